"""The DuckDB database that holds a run's tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from popsynth.errors import Fault
from popsynth.tables.sql import literal, quote, select_list
from popsynth.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MEMORY = "500MB"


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
                "memory_limit": memory or DEFAULT_MEMORY,
                "temp_directory": str(folder / "spill"),
            }
        )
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

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql).fetchall()

    def frame(self, sql: str) -> pd.DataFrame:
        return self.connection.execute(sql).df()

    def materialize(self, data: str | pd.DataFrame, origin: str = "") -> Table:
        """Store a query's rows, or a DataFrame's, in their order."""
        name = f"t{next(self._numbers)}"
        if isinstance(data, str):
            self.connection.execute(f"CREATE TABLE {name} AS {data}")
        else:
            self.connection.execute(f"CREATE TABLE {name} AS {self._scan(data)}")
            self.connection.unregister("incoming")
        return self._table(name, [name], origin)

    def append(self, table: Table, frame: pd.DataFrame) -> None:
        self.connection.execute(f"INSERT INTO {table.sql} BY NAME {self._scan(frame)}")
        self.connection.unregister("incoming")

    def view(self, query: str, parts: Sequence[str] = (), origin: str = "") -> Table:
        """A table that is computed when read. `parts` are queries for its rows, in order."""
        return self._table(f"({query})", [f"({part})" for part in parts or [query]], origin)

    def drop(self, table: Table) -> None:
        self.connection.execute(f"DROP TABLE {table.sql}")

    def _table(self, sql: str, parts: list[str], origin: str) -> Table:
        relation = self.connection.sql(f"FROM {sql}")
        types = dict(zip(relation.columns, map(str, relation.types), strict=True))
        return Table(self, sql, tuple(parts), types, origin)

    def _scan(self, frame: pd.DataFrame) -> str:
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


def _is_text(dtype: Any, kind: str) -> bool:
    return kind.startswith("ENUM") or kind == '"NULL"' or dtype.name in ("str", "string")
