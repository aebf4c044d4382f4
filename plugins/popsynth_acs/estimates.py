"""A table's published figures by zone and line, from whichever files hold them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pandas as pd

from popsynth.api import InputError, quoted
from popsynth_acs.downloads import TableFile
from popsynth_acs.files import File

LEVELS = {"block_group": 12, "tract": 11}
"""The digits of each level's GEOID, finest first."""
_GEOID = re.compile(r"(?:1[45]0\d{2,4}US)?(\d{11,12})")
_OTHER_LEVEL = re.compile(r"\w{3,7}US\w*|Geography|Id2?|Geographic Identifier", re.IGNORECASE)
_PARTS = {"STATE": 2, "COUNTY": 3, "TRACT": 6, "BLOCK GROUP": 1}
_CONTROLLED = ("*****", "-555555555")
_BLANK = re.compile(r"|null|none|nan|n/?a|n|-|\.|\*+|\(x\)|-(\d)\1{8}(\.0)?", re.IGNORECASE)
_WHOLE = re.compile(r"(\d{1,3}(,\d{3}){1,2}|\d{1,10})(\.0)?")
_MOST = 10**10


@dataclass(frozen=True)
class Estimates:
    """Frames of zones x lines. A line or a zone that has no figure at all is left out."""

    figures: pd.DataFrame
    margins: pd.DataFrame
    file: File
    """The first of its files."""
    is_national: bool

    def joined(self, other: Estimates, table: str) -> Estimates:
        mine, theirs = self.figures.align(other.figures, join="inner")
        for zone, line in np.argwhere(((mine - theirs).abs() > 0).to_numpy())[:1]:
            raise InputError(
                f"Line {mine.columns[line]} of {table} is {theirs.iat[zone, line]:,.0f} for"
                f" {mine.index[zone]}, but {mine.iat[zone, line]:,.0f} in {self.file}.",
                other.file.place(),
                "Are they of different years? Keep one.",
            )
        figures = self.figures.combine_first(other.figures)
        margins = self.margins.combine_first(other.margins).reindex_like(figures)
        return Estimates(figures, margins, self.file, self.is_national and other.is_national)

    def by_tract(self) -> Estimates:
        """Block groups added up. A tract has no figure where one of them has none."""

        def summed(frame: pd.DataFrame) -> pd.DataFrame:
            tract = frame.index.str[: LEVELS["tract"]]
            return frame.groupby(tract).sum().mask(frame.isna().groupby(tract).any())

        margins = summed(self.margins**2) ** 0.5
        return Estimates(summed(self.figures), margins, self.file, self.is_national)


def read_estimates(
    files: Iterable[TableFile], states: Callable[[], Collection[str]]
) -> dict[str, dict[str, Estimates]]:
    """By table and level. Of a national file, only the rows of `states` are read."""
    found: dict[str, dict[str, Estimates]] = defaultdict(dict)
    for source in files:
        cells = _read(source, states() if source.is_national else ())
        for table in sorted(source.tables):
            for level, digits in LEVELS.items():
                rows = cells[cells.index.str.len() == digits]
                figures, margins = (_lines(rows, source, table, kind) for kind in "EM")
                figures = figures.dropna(how="all").dropna(how="all", axis=1)
                if figures.size:
                    margins = margins.reindex_like(figures)
                    new = Estimates(figures, margins, source.file, source.is_national)
                    old = found[table].get(level)
                    found[table][level] = old.joined(new, table) if old else new
    return dict(found)


def _lines(rows: pd.DataFrame, source: TableFile, table: str, kind: str) -> pd.DataFrame:
    at = {line: at for at, (of, line, as_) in source.columns.items() if (of, as_) == (table, kind)}
    return rows[list(at.values())].set_axis(list(at), axis=1)


def _read(source: TableFile, states: Collection[str]) -> pd.DataFrame:
    """The tracts and block groups x the positions of the columns."""
    file, positions = source.file, list(source.columns)
    zone_of, pick = _zone_reader(file), itemgetter(*positions, positions[0])
    wanted = "|".join(map(re.escape, sorted(states)))
    skip = re.compile(rf"(?!1[45]00000US(?:{wanted}))\w{{7}}US") if states else None
    rows: dict[str, np.ndarray] = {}
    for number, row in file.rows(skip):
        if not (zone := zone_of(number, row)):
            continue
        try:
            values = np.array(list(map(int, pick(row)[:-1])), dtype=float)
            is_plain = values.min() >= 0 and values.max() < _MOST
        except (ValueError, OverflowError):
            is_plain = False
        if not is_plain:
            values = np.array([_number(source, row[at], number, at) for at in positions])
        first = rows.setdefault(zone, values)
        if first is not values and not np.array_equal(first, values, equal_nan=True):
            cause = f"The zone {zone} has two rows, with different figures."
            raise InputError(cause, file.place(number), "Keep one.")
    values = np.array(list(rows.values())).reshape(len(rows), len(positions))
    return pd.DataFrame(values, pd.Index(list(rows), dtype=object), positions).sort_index()


def _number(source: TableFile, cell: str, line: int, at: int) -> float:
    cell = cell.strip()
    if _WHOLE.fullmatch(cell):
        return float(cell.replace(",", ""))
    if cell.removesuffix(".0") in _CONTROLLED and source.columns[at][2] == "M":
        return 0.0
    if _BLANK.fullmatch(cell):
        return np.nan
    place = source.file.place(line, source.file.header[at])
    raise InputError(f"{quoted(cell)} is not a count.", place, "Download the table again.")


def _zone_reader(file: File) -> Callable[[int, list[str]], str | None]:
    """Gives a row's GEOID, or None for the row of labels and for zones of other levels."""
    header = file.header
    whole = next((header.index(n) for n in ("GEO_ID", "GEO.ID", "GEOID") if n in header), None)
    parts = {header.index(name): digits for name, digits in _PARTS.items() if name in header}

    def zone(line: int, row: list[str]) -> str | None:
        if whole is None:
            text = "".join(row[at].strip().zfill(digits) for at, digits in parts.items())
            return text if len(text) in LEVELS.values() and text.isdecimal() else None
        text = row[whole].strip()
        if match := _GEOID.fullmatch(text):
            return match[1]
        if _OTHER_LEVEL.fullmatch(text) or re.fullmatch(r"\d{2}|\d{5}", text):
            return None
        hint = "Download the table again, and do not save it from a spreadsheet."
        raise InputError(f"{quoted(text)} is not a GEOID.", file.place(line, header[whole]), hint)

    return zone
