"""A table in the store, as a step sees it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from popsynth.errors import Fault, InputError, Place, quoted, suggest
from popsynth.tables import checks, expressions, ids, numbers, vintages
from popsynth.tables.ids import Columns
from popsynth.tables.notation import without_point_zero
from popsynth.tables.spelling import fold
from popsynth.tables.sql import LINE, is_float, is_number, quote, select_list

if TYPE_CHECKING:
    import pandas as pd

    from popsynth.tables.store import Store

T = TypeVar("T")
_VECTORS_PER_BATCH = 50  # of 2,048 rows each


@dataclass(frozen=True, eq=False)
class Table:
    """Rows in a fixed order.

    The methods that take the user's column names and expressions check them, and return SQL to
    pass to `read`, `select` or a query of your own. They raise an `InputError` that points at the
    scenario's line or the file's.
    """

    _store: Store
    sql: str
    """What to put after FROM."""
    _parts: tuple[str, ...]
    _types: dict[str, str]
    _origin: str
    _unit: str = "line"
    """What the hidden line column counts: a text file's lines, or else rows."""
    _pointed: frozenset[str] = frozenset()
    """The DOUBLE columns whose whole numbers were typed as 12.0 and not as 12."""
    _facts: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str]:
        """Each column's DuckDB type. Names that start with two underscores are hidden."""
        return {name: kind for name, kind in self._types.items() if not name.startswith("__")}

    @property
    def place(self) -> Place:
        """The file that it was read from, or its name."""
        return Place(self._origin)

    @property
    def in_order(self) -> str:
        """What to put after FROM to get the rows in their fixed order."""
        first, *others = self._parts
        return (
            f"({' UNION ALL '.join(f'FROM {part}' for part in self._parts)})" if others else first
        )

    def place_of(self, line: int | None, column: str | None = None) -> Place:
        """The place of a row, by its hidden line number, and of a column in it."""
        return Place.in_table(self._origin, self._unit, line, column)

    def has(self, name: str) -> bool:
        return fold(name) in self._spellings

    def column(self, name: str) -> str:
        """The table's own spelling of a column's name, whatever its case and spacing."""
        if not self.has(name):
            cause = f"{self._origin or 'The table'} has no column {quoted(name)}."
            raise InputError(cause, name, suggest(name, self.columns))
        return str(name) if name in self._types else self._spellings[fold(name)]

    def kind(self, name: str) -> str:
        """A column's DuckDB type."""
        return self._types[self.column(name)]

    def is_numeric(self, name: str) -> bool:
        """Whether a column is stored as numbers."""
        return is_number(self.kind(name))

    def text(self, name: str) -> str:
        """SQL for a column as the text that was typed: for labels."""
        column = self.column(name)
        if is_float(self._types[column]) and column not in self._pointed:
            return without_point_zero(quote(column))
        return f"CAST({quote(column)} AS VARCHAR)"

    def ids(
        self,
        name: Columns,
        *,
        unique: bool = False,
        spelt_as: tuple[Table, Columns] | None = None,
    ) -> str:
        """SQL for ids, as text: none blank, rounded or spelt in two ways.

        An id of several columns reads `2021/17`. `spelt_as` is the table and the id that these
        refer to: where that has `007`, a `7` or `7.0` here becomes `007`.
        """
        vintages.warn_of_other_years(self, list(map(self.column, ids.parts(name))))
        return ids.checked(self, name, unique, spelt_as)

    def unknown_ids(
        self,
        name: str,
        other: Table,
        other_name: str,
        cause: str = "",
        hint: str = "",
        where: str = "true",
    ) -> Fault | None:
        """One fault for the ids in this table, among the rows `where`, that `other` lacks.

        If zeros, case or a Census prefix explain it, the fault says so in place of `hint`.
        """
        return ids.unknown(self, name, other, other_name, cause, hint, where)

    def unlinked_ids(
        self, link: Columns, other: Table, key: Columns, cause: str, hint: str = ""
    ) -> Fault | None:
        """`unknown_ids`, for ids that may have several columns and match whatever their padding."""
        return ids.unlinked(self, link, other, key, cause, hint)

    def require_ids(
        self, name: str, other: Table, other_name: str, cause: str = "", hint: str = ""
    ) -> None:
        """Raise `unknown_ids`, if there are any."""
        if found := self.unknown_ids(name, other, other_name, cause, hint):
            raise InputError.of([found])

    def numbers(self, name: str) -> str:
        """SQL for a column as DOUBLE, with NULL for a blank or a survey's code for one."""
        return numbers.checked(self, name)

    def censored(self, name: str) -> str:
        """SQL for 1 where a number is top-coded (250,000+), -1 where bottom-coded, or else 0."""
        return numbers.censored(self, name)

    def counts(self, name: str, *, whole: bool = False, blank: str | None = None) -> str:
        """SQL for a column of counts or weights: none negative, and none blank.

        `blank` is SQL for what a blank means, where the scenario allows blanks: "0" or "NULL".
        """
        return numbers.counts(self, name, whole, blank)

    def condition(self, expression: str) -> str:
        """SQL for the user's condition: true or false, never NULL."""
        return expressions.condition(self, expression)

    def quantity(self, expression: str) -> str:
        """SQL for the user's numeric expression, or a column's name, as DOUBLE."""
        return expressions.quantity(self, expression)

    def value(self, expression: str) -> str:
        """SQL for the user's expression of any type, or a column's name."""
        return expressions.value(self, expression)

    def fault(
        self, rows: str, cause: str, column: str | None = None, hint: str = ""
    ) -> Fault | None:
        """One fault for all the rows where the SQL `rows` holds, with the first one's line."""
        return checks.fault(self, rows, cause, column, hint)

    def reject(self, rows: str, cause: str, column: str | None = None, hint: str = "") -> None:
        """Raise `fault`, if there is one."""
        if found := self.fault(rows, cause, column, hint):
            raise InputError.of([found])

    def warn(self, fault: Fault | None) -> None:
        if fault:
            self._store.warn(fault)

    def remember(self, key: Hashable, find: Callable[[], T]) -> T:
        """A fact about these rows, found only once."""
        if key not in self._facts:
            self._facts[key] = find()
        return self._facts[key]

    def count(self, where: str = "true") -> int:
        return self._store.rows(f"SELECT count(*) FROM {self.sql} WHERE {where}")[0][0]

    def select(self, columns: Mapping[str, str] | None = None, where: str = "true") -> Table:
        """A lazy table of named SQL expressions, in this table's order."""
        shown = {name: quote(name) for name in self.columns} if columns is None else dict(columns)
        hidden = {LINE: LINE} if LINE in self._types else {}
        whole, *parts = (
            f"SELECT {select_list(shown | hidden)} FROM {source} WHERE {where}"
            for source in (self.sql, *self._parts)
        )
        kept = {quote(name) for name in self._pointed}
        pointed = frozenset(name for name, sql in shown.items() if sql in kept)
        view = self._store.view(whole, parts, self._origin)
        return replace(view, _unit=self._unit, _pointed=pointed)

    def stored(self) -> Table:
        """The same rows, computed now and kept."""
        table = self._store.materialize(f"FROM {self.in_order}")
        return replace(self, sql=table.sql, _parts=table._parts)

    def read(self, columns: Mapping[str, str] | None = None, where: str = "true") -> pd.DataFrame:
        """Named SQL expressions as a DataFrame, in this table's order."""
        import pandas as pd

        frames = [self._store.frame(query) for query in self._queries(columns, where)]
        return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)

    def batches(self, columns: Mapping[str, str] | None = None) -> Iterator[pd.DataFrame]:
        """`read`, in pieces of about 100,000 rows."""
        with self._store.connection.cursor() as cursor:
            for query in self._queries(columns):
                cursor.execute(query)
                while len(batch := cursor.fetch_df_chunk(_VECTORS_PER_BATCH)):
                    yield batch

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {fold(name): name for name in reversed(self.columns)}

    def _queries(self, columns: Mapping[str, str] | None = None, where: str = "true") -> list[str]:
        shown = {name: quote(name) for name in self.columns} if columns is None else columns
        return [f"SELECT {select_list(shown)} FROM {part} WHERE {where}" for part in self._parts]
