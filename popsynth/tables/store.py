"""A run's database, as the maker of its tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from popsynth.tables.database import Database
from popsynth.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


class Store(Database):
    def materialize(self, data: str | pd.DataFrame, origin: str = "") -> Table:
        """Store a query's rows, or a DataFrame's, in their order."""
        name = self.create(data)
        return Table(self, name, (name,), self.types(name), origin)

    def view(self, query: str, parts: Sequence[str] = (), origin: str = "") -> Table:
        """A table that is computed when read. `parts` are queries for its rows, in order."""
        sources = tuple(f"({part})" for part in parts or [query])
        return Table(self, f"({query})", sources, self.types(f"({query})"), origin)

    def append(self, table: Table, frame: pd.DataFrame) -> None:
        self.insert(table.sql, frame)
        table.facts.clear()
