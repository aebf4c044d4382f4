"""The zones' polygons among the downloads: a Shapefile, as the Bureau ships them, or GeoJSON."""

import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from popsynth_acs.estimates import LEVELS
from popsynth_acs.files import File

_ID = r"GEOID(?:[12]0)?"
_FIELD_BYTES = 32


@dataclass(frozen=True)
class Boundaries:
    file: File
    column: str
    level: str


def find_boundaries(
    files: list[File], zones: Collection[str]
) -> tuple[Boundaries | None, list[File]]:
    """The file that draws most of the zones at the finest level, and the files that draw none."""
    digits = len(next(iter(zones)))
    found: list[tuple[int, int, Boundaries]] = []
    for file in files:
        column, ids = _ids(file, files)
        for level, width in LEVELS.items():
            if width <= digits and (drawn := sum(zone[:width] in ids for zone in zones)):
                found.append((drawn, width, Boundaries(file, column, level)))
    best = max(found, key=lambda each: each[:2])[2] if found else None
    return best, [file for file in files if all(file != each.file for _, _, each in found)]


def _ids(file: File, files: list[File]) -> tuple[str, set[str]]:
    """The column of GEOIDs, and its values."""
    name = str(file).lower()
    if name.endswith(".shp"):
        for table in (each for each in files if str(each).lower() == f"{name[:-4]}.dbf"):
            with table.bytes() as stream:
                return next(_dbf_ids(stream.read()), ("", set()))
    if file.is_json and '"Feature' in file.start:
        with file.text() as text:
            pairs = re.findall(rf'"({_ID})"\s*:\s*"(\d+)"', text.read(), re.IGNORECASE)
        return pairs[0][0] if pairs else "", {zone for _, zone in pairs}
    return "", set()


def _dbf_ids(content: bytes) -> Iterator[tuple[str, set[str]]]:
    """A dBase file lists its fields, and then has records of fixed width."""
    first, width = struct.unpack("<8xHH", content[:12].ljust(12, b"\0"))
    offset = 1
    for at in range(_FIELD_BYTES, min(first, len(content)) - _FIELD_BYTES, _FIELD_BYTES):
        name, size = content[at : at + 11].split(b"\0")[0].decode("latin-1"), content[at + 16]
        if re.fullmatch(_ID, name, re.IGNORECASE) and width:
            starts = range(first + offset, len(content), width)
            yield name, {content[each : each + size].decode("latin-1").strip() for each in starts}
        offset += size
