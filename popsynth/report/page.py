"""Lays the report out as one HTML page."""

from collections.abc import Sequence
from html import escape

from popsynth.contracts.reporting import Section
from popsynth.runs.manifest import Manifest

FILE = "report.html"


def render(manifest: Manifest, sections: Sequence[Section]) -> str:
    lines = [*manifest.notes, *manifest.warnings]
    return "<!doctype html>" + "".join(f"<p>{escape(line)}</p>" for line in lines)
