"""The DuckDB database that holds a run's tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from popsynth.errors import Fault, InputError
from popsynth.tables.shortages import shortages_apart
from popsynth.tables.sql import literal, quote, select_list
from popsynth.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MEMORY = "500MB"
_MOST_ALTERED = 8


class Store:
    """Tables in memory, which spill to `folder` past the memory limit."""

    def __init__(self, folder: Path, memory: str | None, warn: Callable[[Fault], None]) -> None:
        self.folder = folder
        self.warn = warn
        self.connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "python_enable_replacements": False,
                "temp_directory": str(folder / "spill"),
            }
        )
        try:
            self.connection.execute(f"SET memory_limit = {literal(memory or DEFAULT_MEMORY)}")
        except duckdb.Error:
            self.connection.close()
            cause = f"'{memory}' is not an amount of memory."
            raise InputError(cause, hint="Give one such as 500MB or 2GB.") from None
        self.connection.execute("SET GLOBAL TimeZone = 'UTC'")
        self.connection.execute("SET GLOBAL error_on_division_by_zero = false")
        self.connection.execute("SET enable_progress_bar = false")
        self._numbers = count()

    def lock(self) -> None:
        """Shut out the network and every file but our own, before any of the user's SQL runs."""
        self.connection.execute(f"SET allowed_directories = [{literal(self.folder)}]")
        self.connection.execute("SET enable_external_access = false")
        self.connection.execute("SET lock_configuration = true")

    def close(self) -> None:
        self.connection.close()

    @shortages_apart()
    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql).fetchall()

    @shortages_apart()
    def frame(self, sql: str) -> pd.DataFrame:
        return self.connection.execute(sql).df()

    @shortages_apart()
    def materialize(self, data: str | pd.DataFrame, origin: str = "") -> Table:
        """Store a query's rows, or a DataFrame's, in their order."""
        name = f"t{next(self._numbers)}"
        if isinstance(data, str):
            self.connection.execute(f"CREATE TABLE {name} AS {data}")
        else:
            self.connection.execute(f"CREATE TABLE {name} AS {self.scan(data)}")
            self.release()
        return self._table(name, [name], origin)

    @shortages_apart()
    def append(self, table: Table, frame: pd.DataFrame) -> None:
        self.connection.execute(f"INSERT INTO {table.sql} BY NAME {self.scan(frame)}")
        self.release()
        table._facts.clear()

    def alter(self, table: Table, changes: Mapping[str, tuple[str, str]]) -> Table:
        """Replace some columns of a stored table, each by a type and SQL, and use the result."""
        if len(changes) > _MOST_ALTERED:
            casts = {name: f"CAST({sql} AS {kind})" for name, (kind, sql) in changes.items()}
            copy = self.materialize(f"SELECT * REPLACE ({select_list(casts)}) FROM {table.sql}")
            self.drop(table)
            return replace(table, sql=copy.sql, _parts=copy._parts, _types=copy._types, _facts={})
        # In place, a large table is never held twice.
        for name, (kind, sql) in changes.items():
            self.rows(f"ALTER TABLE {table.sql} ALTER {quote(name)} TYPE {kind} USING {sql}")
        kinds = {name: kind for name, (kind, _) in changes.items()}
        return replace(table, _types=table._types | kinds, _facts={})

    def view(self, query: str, parts: Sequence[str] = (), origin: str = "") -> Table:
        """A table that is computed when read. `parts` are queries for its rows, in order."""
        return self._table(f"({query})", [f"({part})" for part in parts or [query]], origin)

    def drop(self, table: Table) -> None:
        self.connection.execute(f"DROP TABLE {table.sql}")

    def scan(self, frame: pd.DataFrame) -> str:
        """A query for a DataFrame's rows, which holds until `release`."""
        self.connection.register("incoming", frame)
        incoming = self.connection.sql("FROM incoming")
        # Categoricals and empty text columns would otherwise come in as ENUM and INTEGER.
        columns = {
            name: quote(name) + ("::VARCHAR" if _is_text(dtype, str(kind)) else "")
            for name, kind, dtype in zip(
                incoming.columns, incoming.types, frame.dtypes, strict=True
            )
        }
        return f"SELECT {select_list(columns)} FROM incoming"

    def release(self) -> None:
        self.connection.unregister("incoming")

    def _table(self, sql: str, parts: list[str], origin: str) -> Table:
        relation = self.connection.sql(f"FROM {sql}")
        types = dict(zip(relation.columns, map(str, relation.types), strict=True))
        return Table(self, sql, tuple(parts), types, origin)


def _is_text(dtype: Any, kind: str) -> bool:
    return kind.startswith("ENUM") or kind == '"NULL"' or dtype.name in ("str", "string")
