"""The DuckDB database of a run: its settings, and SQL in and rows out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from popsynth.errors import Fault, InputError
from popsynth.tables.codebooks import Codebooks
from popsynth.tables.paths import pattern_of
from popsynth.tables.shortages import shortages_apart
from popsynth.tables.sql import LINE, literal, quote, select_list

if TYPE_CHECKING:
    import pandas as pd
    from duckdb import DuckDBPyConnection

DEFAULT_MEMORY = "500MB"
_ROWS_PER_VECTOR = 2048


def connect(**settings: str | int) -> DuckDBPyConnection:
    """Open an in-memory DuckDB that loads no extension, and spills only to a `temp_directory`."""
    import duckdb  # here and elsewhere late, since a worker does without

    offline = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
    }
    return duckdb.connect(config={**offline, "temp_directory": "", **settings})


class Database:
    """Rows in memory, which spill to `folder` past the memory limit."""

    def __init__(
        self,
        folder: Path,
        memory: str | None,
        warn: Callable[[Fault], None],
        codebooks: Codebooks | None = None,
    ) -> None:
        import duckdb

        self.folder = folder
        self.warn = warn
        self.codebooks = codebooks or Codebooks()
        self.connection = connect(temp_directory=str(folder / "spill"))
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
        # DuckDB checks a pattern as it is spelt, before it expands it.
        ours = ", ".join(map(literal, [self.folder, pattern_of(self.folder)]))
        self.connection.execute(f"SET allowed_directories = [{ours}]")
        self.connection.execute("SET enable_external_access = false")
        self.connection.execute("SET lock_configuration = true")

    def close(self) -> None:
        """Close the connection, which drops every table."""
        self.connection.close()

    @shortages_apart()
    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        """A query's rows as tuples."""
        return self.connection.execute(sql).fetchall()

    @shortages_apart()
    def frame(self, sql: str) -> pd.DataFrame:
        """A query's rows as a DataFrame."""
        return self.connection.execute(sql).df()

    def batches(self, sql: str, rows: int) -> Iterator[pd.DataFrame]:
        """A query's result in frames of about that many rows. Other queries may run meanwhile."""
        with self.connection.cursor() as cursor:
            cursor.execute(sql)
            while len(batch := cursor.fetch_df_chunk(max(rows // _ROWS_PER_VECTOR, 1))):
                yield batch

    def arrays(self, sql: str) -> dict[str, Any]:
        """A query's columns as numpy arrays. Any thread may call it."""
        with self.connection.cursor() as cursor:
            return cursor.execute(sql).fetchnumpy()

    def copy(self, sql: str, path: Path, options: str) -> int:
        """Write a query's rows to a file and return their number. Any thread may call it."""
        with self.connection.cursor() as cursor:
            return cursor.execute(f"COPY ({sql}) TO {literal(path)} ({options})").fetchall()[0][0]

    def types(self, source: str) -> dict[str, str]:
        """The type of each column of `source`, which is what to put after FROM."""
        found = self.connection.sql(f"FROM {source}")
        return dict(zip(found.columns, map(str, found.types), strict=True))

    @shortages_apart()
    def create(self, data: str | pd.DataFrame) -> str:
        """Keep a query's rows, or a DataFrame's, and return their name. `rowid` is their order."""
        name = f"t{next(self._numbers)}"
        if isinstance(data, str):
            self.connection.execute(f"CREATE TABLE {name} AS {data}")
        else:
            self.connection.execute(f"CREATE TABLE {name} AS {self.scan(data)}")
            self.release()
        return name

    @shortages_apart()
    def load_lines(self, columns: Mapping[str, str], scan: str, first: int) -> str:
        """Keep some columns of a text file with each row's line, and return the table's name.

        DuckDB stores the rows in the file's order. To number them on the way takes one thread.
        """
        name = f"t{next(self._numbers)}"
        hiding = {each: f"__{each}" for each in columns if each.lower() == "rowid"}
        shown = select_list({hiding.get(each, each): sql for each, sql in columns.items()})
        self.connection.execute(
            f"CREATE TABLE {name} AS FROM {scan} SELECT {shown}, 0::INT8 {LINE}"
        )
        self.connection.execute(f"UPDATE {name} SET {LINE} = rowid + {first}")
        for own, hidden in hiding.items():
            self.connection.execute(f"ALTER TABLE {name} RENAME {hidden} TO {own}")
        return name

    @contextmanager
    def transient(self) -> Iterator[None]:
        """Drop the tables that a block makes."""
        listing = "SELECT table_name FROM duckdb_tables()"
        before = set(self.rows(listing))
        yield
        for (name,) in set(self.rows(listing)) - before:
            self.connection.execute(f"DROP TABLE {quote(name)}")

    @shortages_apart()
    def insert(self, name: str, frame: pd.DataFrame) -> None:
        """Append a DataFrame's rows to a stored table, matching columns by name."""
        self.connection.execute(f"INSERT INTO {name} BY NAME {self.scan(frame)}")
        self.release()

    def scan(self, frame: pd.DataFrame) -> str:
        """A query for a DataFrame's rows, which holds until `release`."""
        self.connection.register("incoming", frame)
        if all(isinstance(each, np.dtype) and each.kind in "biuf" for each in frame.dtypes):
            return "SELECT * FROM incoming"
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
        """Let go of the DataFrame that `scan` registered."""
        self.connection.unregister("incoming")


def _is_text(dtype: Any, kind: str) -> bool:
    return kind.startswith("ENUM") or kind == '"NULL"' or dtype.name in ("str", "string")
