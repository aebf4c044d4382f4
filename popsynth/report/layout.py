"""Turns a section's blocks into what the template prints."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

from popsynth.contracts.reporting import Chart, Grid, Highlight, Map, Section, Verdict
from popsynth.report.charts import draw
from popsynth.report.grids import tabulate
from popsynth.report.maps import paint

_KINDS: dict[type, tuple[str, Callable[[Any], object]]] = {
    str: ("paragraphs", str),
    Highlight: ("highlights", lambda highlight: highlight),
    Grid: ("grids", tabulate),
    Chart: ("charts", draw),
    Map: ("maps", paint),
    Verdict: ("verdicts", lambda verdict: verdict),
}


def lay_out(section: Section) -> list[tuple[str, list[object]]]:
    """Each run of blocks of one kind, and the kind's name. What cannot be drawn raises."""
    if not isinstance(section, Section):
        raise TypeError(f"it gave a {type(section).__name__} in place of a Section")
    runs = groupby(section.blocks, _kind)
    return [(name, [prepare(block) for block in blocks]) for (name, prepare), blocks in runs]


def _kind(block: object) -> tuple[str, Callable[[Any], object]]:
    for kind, entry in _KINDS.items():
        if isinstance(block, kind):
            return entry
    raise TypeError(f"a section cannot hold a {type(block).__name__}")
