"""A table in the store, as a step sees it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from popsynth.errors import Fault, InputError, Place, suggest
from popsynth.tables import checks, expressions
from popsynth.tables.sql import LINE, quote, select_list

if TYPE_CHECKING:
    import pandas as pd

    from popsynth.tables.store import Store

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
    _facts: dict[str, object] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, str]:
        """Each column's DuckDB type. Names that start with two underscores are hidden."""
        return {name: kind for name, kind in self._types.items() if not name.startswith("__")}

    @property
    def place(self) -> Place:
        """The file that it was read from, or its name."""
        return Place(self._origin)

    def has(self, name: str) -> bool:
        return name.strip().casefold() in map(str.casefold, self.columns)

    def column(self, name: str) -> str:
        """The table's own spelling of a column's name, whatever its case and outer spaces."""
        for column in self.columns:
            if column.casefold() == name.strip().casefold():
                return column
        cause = f"{self._origin} has no column '{name}'."
        raise InputError(cause, name, suggest(name, self.columns))

    def text(self, name: str) -> str:
        """SQL for a column as the text that was typed: for labels."""
        column = self.column(name)
        as_text = f"CAST({quote(column)} AS VARCHAR)"
        is_float = self.columns[column] in ("DOUBLE", "FLOAT")
        return rf"regexp_replace({as_text}, '\.0$', '')" if is_float else as_text

    def ids(self, name: str, *, unique: bool = False) -> str:
        """SQL for a column of ids, as text. None is blank."""
        return checks.ids(self, name, unique)

    def numbers(self, name: str) -> str:
        """SQL for a column as DOUBLE, with NULL where it is blank."""
        return checks.numbers(self, name)

    def counts(self, name: str, *, whole: bool = False, blank: str | None = None) -> str:
        """SQL for a column of counts or weights: none negative, and none blank.

        `blank` is SQL for what a blank means, where the scenario allows blanks: "0" or "NULL".
        """
        return checks.counts(self, name, whole, blank)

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
        return self._store.view(whole, parts, self._origin)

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

    def _queries(self, columns: Mapping[str, str] | None = None, where: str = "true") -> list[str]:
        shown = {name: quote(name) for name in self.columns} if columns is None else columns
        return [f"SELECT {select_list(shown)} FROM {part} WHERE {where}" for part in self._parts]
