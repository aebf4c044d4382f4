"""A table's published figures by zone and line, from whichever files hold them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from struct import Struct

import numpy as np
import pandas as pd

from popsynth.api import Figures, InputError, quoted
from popsynth_acs.codebook import declared
from popsynth_acs.downloads import TableFile
from popsynth_acs.files import File

LEVELS = {"block_group": 12, "tract": 11}
"""The digits of each level's GEOID, finest first."""
_GEOID = re.compile(r"(?:1[45]0\d{2,4}US)?(\d{11,12})")
_OTHER_LEVEL = re.compile(r"\w{3,7}US\w*|Geography|Id2?|Geographic Identifier", re.IGNORECASE)
_PARTS = {"STATE": 2, "COUNTY": 3, "TRACT": 6, "BLOCK GROUP": 1}
_BLANK = re.compile(r"|null|none|nan|n/?a|n|-|\.|\*+|\(x\)|-(\d)\1{8}(\.0)?", re.IGNORECASE)
_WHOLE = re.compile(r"(\d{1,3}(,\d{3}){1,2}|\d{1,10})(\.0)?")
_NONE, _EXACT = -1.0, -2.0
"""Stand-ins for a blank, and for the margin of an estimate that has no error."""
_MOST_FILES_KEPT = 100


@dataclass(frozen=True)
class Estimates:
    """Frames of zones x lines. A line or a zone that has no figure at all is left out."""

    figures: pd.DataFrame
    margins: pd.DataFrame
    file: File
    """The first of its files."""
    is_national: bool

    def joined(self, other: Estimates, table: str) -> Estimates:
        """The figures of both. It is an error if they differ where they overlap."""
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
        """The block groups added up by tract. A tract has no figure where one of them has none."""
        tract = self.figures.index.str[: LEVELS["tract"]]
        by_tract = self.figures.groupby(tract)
        figures = by_tract.sum().mask(self.figures.isna().groupby(tract).any())
        combined = Figures.combined_margins(
            self.figures.to_numpy(), self.margins.to_numpy(), by_tract.ngroup().to_numpy()
        )
        margins = pd.DataFrame(combined, figures.index, figures.columns)
        return Estimates(figures, margins, self.file, self.is_national)


def read_estimates(
    files: Iterable[TableFile], states: Callable[[], Collection[str]]
) -> dict[str, dict[str, Estimates]]:
    """The estimates by table and level. Of a national file, only the rows of `states` are read."""
    found: dict[str, dict[str, Estimates]] = defaultdict(dict)
    for source in files:
        cells = _read(source, states() if source.is_national else ())
        widths = np.fromiter(map(len, cells.index), int)
        for level, digits in LEVELS.items():
            rows = cells[widths == digits]
            for table in sorted(source.tables) if len(rows) else ():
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
    status = (source.file.folder / source.file.name).stat()
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    margins = tuple((at, kind == "M") for at, (_, _, kind) in source.columns.items())
    return _frame(source.file, margins, tuple(sorted(states)), stamp)


@lru_cache(maxsize=_MOST_FILES_KEPT)
def _frame(
    file: File, columns: tuple[tuple[int, bool], ...], states: tuple[str, ...], stamp: object
) -> pd.DataFrame:
    """Kept while the file's `stamp` holds, since the loader reads it and then the step."""
    positions, is_margin = map(list, zip(*columns, strict=True))
    # One cell too many, since an itemgetter of one item gives no tuple.
    zone_of, pick = _zone_reader(file), itemgetter(*positions, positions[0])
    wanted = "|".join(map(re.escape, states))
    skip = re.compile(rf"(?!1[45]00000US(?:{wanted}))\w{{7}}US") if states else None
    numbers, pack = _Numbers(), Struct(f"{len(positions) + 1}d").pack
    rows: dict[str, bytes] = {}
    for line, row in file.rows(skip):
        if not (zone := zone_of(line, row)):
            continue
        try:
            values = pack(*itemgetter(*pick(row))(numbers))
        except KeyError as error:
            at = next(at for at in positions if row[at] == error.args[0])
            place, hint = file.place(line, file.header[at]), "Download the table again."
            raise InputError(f"{quoted(row[at])} is not a count.", place, hint) from None
        if rows.setdefault(zone, values) != values:
            cause = f"The zone {zone} has two rows, with different figures."
            raise InputError(cause, file.place(line), "Keep one.")
    cells = np.frombuffer(b"".join(rows.values())).reshape(len(rows), len(positions) + 1)[:, :-1]
    cells = np.where((cells == _EXACT) & is_margin, 0, np.where(cells < 0, np.nan, cells))
    return pd.DataFrame(cells, pd.Index(list(rows), dtype=object), positions).sort_index()


class _Numbers(dict[str, float]):
    """What each spelling of a cell means, worked out once. A table has few of them."""

    def __missing__(self, cell: str) -> float:
        text = cell.strip()
        if _WHOLE.fullmatch(text):
            return self.setdefault(cell, float(text.replace(",", "")))
        if text.removesuffix(".0") in declared()["zero_margins"]:
            return self.setdefault(cell, _EXACT)
        if _BLANK.fullmatch(text):
            return self.setdefault(cell, _NONE)
        raise KeyError(cell)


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
