"""Rows in the database: their columns, their order and where they came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

from popsynth.errors import ColumnError, Fault, Place, quoted, suggest
from popsynth.tables.copied import Copied
from popsynth.tables.database import Database
from popsynth.tables.notation import without_point_zero
from popsynth.tables.spelling import fold
from popsynth.tables.sql import (
    LINE,
    LINES_PER_SOURCE,
    ROW_NUMBER,
    is_float,
    is_number,
    quote,
    select_list,
    without_row_number,
)

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_CELLS_PER_SORT = 8_000_000
"""A sort of many more does not fit in the default memory."""


@dataclass(frozen=True)
class ColumnMetadata:
    """What its file says of a column, beside its values. A copy of the column keeps it."""

    description: str | None = None
    """Its cell in the row of labels under the header."""
    value_labels: Mapping[str, str] = field(default_factory=dict)
    """The label of each code, as a Stata or SPSS file gave it."""
    trailing_zero: bool = False
    """It is a DOUBLE whose whole numbers were typed as 12.0 and not as 12."""
    withheld: bool = False
    """Its blanks are figures that the agency withheld."""


@dataclass(frozen=True, eq=False)
class Relation:
    """Rows in a fixed order. They take SQL as it comes, and judge no value.

    DuckDB keeps no order that a query does not ask for. So each row carries a number from its file
    or its step, and every read sorts by it.
    """

    database: Database
    sql: str
    """What to put after FROM to get the rows in any order."""
    numbered: str
    """The same with `__row_number`, which is unique and ascends in their order, maybe with gaps."""
    types: dict[str, str]
    """Each column's DuckDB type, the hidden ones' too."""
    origin: str
    """The file that it was read from, or its name."""
    unit: str = "line"
    """What the hidden line column counts: a text file's lines, or else rows."""
    _metadata: Mapping[str, ColumnMetadata] = field(default_factory=dict)
    facts: dict[Hashable, Any] = field(default_factory=dict)
    """What `remember` has found."""
    _parts: tuple[str, ...] = ()
    """`numbered` in consecutive runs that are computed one by one, if it is too large for one."""
    _stored: str | None = None
    """The stored rows that the numbers come from, if a range of those can be read alone."""
    _copied: Copied | None = None
    _filtered: bool = False
    """It may lack rows of its `origin`."""
    _sources: tuple[str, ...] = ()
    """The files or sheets that were stacked to make it."""

    @property
    def columns(self) -> dict[str, str]:
        """Each column's DuckDB type. Names that start with two underscores are hidden."""
        return {name: kind for name, kind in self.types.items() if not name.startswith("__")}

    @property
    def place(self) -> Place:
        """Where a fault in the whole table is."""
        return Place(self.origin)

    @property
    def in_order(self) -> str:
        """What to put after FROM to get the rows in their fixed order."""
        queries = self.queries({name: quote(name) for name in self.types})
        return f"({' UNION ALL '.join(f'({query})' for query in queries)})"

    def place_of(self, line: int | None, column: str | None = None) -> Place:
        """The place of a row, by its hidden line number, and of a column in it."""
        source, own = divmod(line or 0, LINES_PER_SOURCE)
        origin = self._sources[source] if own and self._sources else self.origin
        return Place.in_table(origin, self.unit, own, column)

    def has(self, name: str) -> bool:
        """Whether there is a column of this name, whatever its case and spacing."""
        return fold(name) in self._spellings

    def column(self, name: str) -> str:
        """The table's own spelling of a column's name, whatever its case and spacing."""
        if not self.has(name):
            cause = f"{self.origin or 'The table'} has no column {quoted(name)}."
            raise ColumnError(cause, name, suggest(name, self.columns))
        if name in self.types:
            return str(name)
        # Of columns that differ only by case, the reader numbers all but the first: sex.1.
        twins = (each for each in self.types if re.fullmatch(rf"{re.escape(name)}\.\d+", each))
        return next(twins, self._spellings[fold(name)])

    def kind(self, name: str) -> str:
        """A column's DuckDB type."""
        return self.types[self.column(name)]

    def is_numeric(self, name: str) -> bool:
        """Whether a column is stored as numbers."""
        return is_number(self.kind(name))

    def text(self, name: str) -> str:
        """SQL for a column as the text that was typed: for labels."""
        column = self.column(name)
        if is_float(self.types[column]) and not self._metadata_of(column).trailing_zero:
            return without_point_zero(quote(column))
        return f"CAST({quote(column)} AS VARCHAR)"

    def _metadata_of(self, name: str) -> ColumnMetadata:
        """A column's metadata, which is empty if it has none or the table lacks it."""
        found = self._metadata.get(self.column(name)) if self.has(name) else None
        return found or ColumnMetadata()

    def warn(self, fault: Fault | None) -> None:
        """Add a warning to the run, unless it is None."""
        if fault:
            self.database.warn(fault)

    def remember(self, key: Hashable, find: Callable[[], T]) -> T:
        """Return `find()`, computed only the first time that this table is asked for `key`."""
        if key not in self.facts:
            self.facts[key] = find()
        return self.facts[key]

    def count(self, where: str = "true") -> int:
        """The number of rows for which the SQL `where` holds."""
        return self.database.rows(f"SELECT count(*) FROM {self.sql} WHERE {where}")[0][0]

    def select(self, columns: Mapping[str, str] | None = None, where: str = "true") -> Self:
        """A lazy table of named SQL expressions, in this table's order."""
        shown = {name: quote(name) for name in self.columns} if columns is None else dict(columns)
        hidden = {LINE: LINE} if LINE in self.types else {}

        def selected(source: str, carried: Mapping[str, str]) -> str:
            return f"(SELECT {select_list({**shown, **carried})} FROM {source} WHERE {where})"

        whole = selected(self.sql, hidden)
        numbered, *parts = (
            selected(source, hidden | {ROW_NUMBER: ROW_NUMBER})
            for source in (self.numbered, *self._parts)
        )
        copied = {quote(name): each for name, each in self._metadata.items()}
        return replace(
            self,
            sql=whole,
            numbered=numbered,
            types=self.database.types(whole),
            facts={},
            _filtered=self._filtered or where != "true",
            _metadata={name: copied[sql] for name, sql in shown.items() if sql in copied},
            _parts=tuple(parts),
            _copied=self._copied.selected(shown) if self._copied and where == "true" else None,
        )

    def stored(self) -> Self:
        """The same rows, computed now and kept."""
        name = self.database.create(f"FROM {self.numbered}")
        kept = replace(self, sql=without_row_number(name), numbered=name, _stored=name)
        return replace(kept, _parts=(), _copied=None)

    def read(self, columns: Mapping[str, str] | None = None, where: str = "true") -> pd.DataFrame:
        """Named SQL expressions as a DataFrame, in this table's order."""
        import pandas as pd

        frames = [self.database.frame(query) for query in self.queries(columns, where)]
        return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)

    def batches(
        self, columns: Mapping[str, str] | None = None, *, rows: int = 102_400
    ) -> Iterator[pd.DataFrame]:
        """`read`, in pieces of about that many rows."""
        for query in self.queries(columns):
            yield from self.database.batches(query, rows)

    def queries(self, columns: Mapping[str, str] | None = None, where: str = "true") -> list[str]:
        """The queries that `read` runs: one for each run of the rows, in order."""
        shown = {name: quote(name) for name in self.columns} if columns is None else columns
        rows = _CELLS_PER_SORT // max(len(shown), 1)
        parts = self._parts or self.remember((self.numbered, rows), lambda: self._ranges(rows))
        return [
            f"SELECT {select_list(shown)} FROM {part} WHERE {where} ORDER BY {ROW_NUMBER}"
            for part in parts
        ]

    def _ranges(self, rows: int) -> tuple[str, ...]:
        """`numbered` in runs of at most that many rows, if its rows are stored."""
        stored = self._stored
        if not stored or self.database.rows(f"SELECT count(*) FROM {stored}")[0][0] <= rows:
            return (self.numbered,)
        firsts = self.database.rows(
            f"SELECT {ROW_NUMBER} FROM {stored}"
            f" QUALIFY (row_number() OVER (ORDER BY {ROW_NUMBER}) - 1) % {rows} = 0 ORDER BY 1"
        )
        stops = [f" AND {ROW_NUMBER} < {first}" for (first,) in firsts[1:]]
        return tuple(
            f"(FROM {self.numbered} WHERE {ROW_NUMBER} >= {first}{stop})"
            for (first,), stop in zip(firsts, [*stops, ""], strict=True)
        )

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {fold(name): name for name in reversed(self.columns)}
