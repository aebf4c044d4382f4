"""New columns for a table that is too large to hold."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from popsynth.tables.sql import quote, select_list
from popsynth.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_ROWS_PER_PIECE = 250_000


class Extension:
    """Adds computed columns to a table, part by part, and stores only what they need.

    `key` is SQL for a unique id, if there is one, and `inputs` are named SQL expressions to compute
    from. Read them from `rows` in any grouping, and pass the results to `joined`.
    """

    rows: Table
    """The inputs, with each row's key as `__id` and its position in the table as `__row`."""

    def __init__(self, table: Table, key: str | None, inputs: Mapping[str, str]) -> None:
        self._table, self._key, self._ends = table, key, [0]

        def narrow(source: str) -> str:
            columns = {"__row": f"{self._ends[-1]} + __in_part", "__id": key or "NULL", **inputs}
            # Numbered first, since a subquery among the inputs may reorder the rows.
            numbered = f"SELECT *, row_number() OVER () - 1 AS __in_part FROM {source}"
            return f"SELECT {select_list(columns)} FROM ({numbered})"

        self.rows = self._view(f"{narrow(table.sql)} LIMIT 0").stored()
        for part in table._parts:
            ((added,),) = table.database.rows(f"INSERT INTO {self.rows.sql} {narrow(part)}")
            self._ends.append(self._ends[-1] + added)

    def joined(
        self, results: Table | pd.DataFrame, columns: Mapping[str, str], lookup: Table | None = None
    ) -> Table:
        """The table in its own order, with `columns` replaced or added at the end.

        `results` has `__row`, at most once each, and other columns whose names start with two
        underscores. The SQL in `columns` can use them: they are NULL for a row with no result. It
        can also use those of the row of `lookup` that agrees in the columns that the two share.
        """
        table, new = self._table, self._for_every_row(results)
        shown = select_list({name: quote(name) for name in table.columns} | dict(columns))
        more = ""
        if lookup:
            shared = ", ".join(quote(name) for name in lookup.types if name in new.types)
            more = f"LEFT JOIN {lookup.sql} USING ({shared})"
        # Only a subquery or a window can reorder the rows, and sorting whole rows is slow.
        order = "ORDER BY __row" if re.search(r"\b(select|from|over)\b", shown, re.I) else ""
        parts = [
            f"SELECT {shown} FROM {piece} POSITIONAL JOIN (FROM {new.sql} {more}"
            f" WHERE __row >= {first} AND __row < {stop} ORDER BY __row) {order}"
            for piece, first, stop in self._pieces()
        ]
        # A table that is computed is read much faster in any order, which takes the key.
        rows = (
            f"{table.sql} JOIN (SELECT __row, __id FROM {self.rows.sql}) ON {self._key} = __id"
            f" JOIN {new.sql} USING (__row)"
            if self._key and len(table._parts) > 1
            else f"{table.in_order} POSITIONAL JOIN {new.sql}"
        )
        return self._view(f"SELECT {shown} FROM {rows} {more}", parts)

    def _for_every_row(self, results: Table | pd.DataFrame) -> Table:
        if isinstance(results, Table):
            joined = f"{self.rows.sql} LEFT JOIN {results.sql} AS results USING (__row)"
            new = self._view(
                f"SELECT __row, results.* EXCLUDE (__row) FROM {joined} ORDER BY __row"
            ).stored()
            if new.count() != self._ends[-1]:
                raise ValueError("The results have a row more than once.")
            return new
        import pandas as pd

        row, result = np.arange(self._ends[-1]), np.full(self._ends[-1], -1)
        result[results["__row"]] = row[: len(results)]
        if np.count_nonzero(result >= 0) != len(results):
            raise ValueError("The results have a row more than once.")
        columns = {
            name: pd.array(column.values).take(result, allow_fill=True)
            for name, column in results.items()
            if name != "__row"
        }
        frame = pd.DataFrame({"__row": row, **columns}, copy=False)
        return self._view(f"FROM {self._table.database.create(frame)}")

    def _pieces(self) -> Iterator[tuple[str, int, int]]:
        """The table's parts with the rows that they span. A stored one is cut up."""
        table, size = self._table, self._ends[-1]
        part, *others = table._parts
        is_stored = not (others or part.startswith("(") or table.has("rowid"))
        if is_stored and table.database.rows(f"SELECT max(rowid) FROM {part}") == [(size - 1,)]:
            for first, stop in pairwise([*range(0, size, _ROWS_PER_PIECE), size]):
                yield f"(FROM {part} WHERE rowid >= {first} AND rowid < {stop})", first, stop
        else:
            yield from zip(table._parts, self._ends, self._ends[1:], strict=False)

    def _view(self, query: str, parts: Sequence[str] = ()) -> Table:
        database, sources = self._table.database, tuple(f"({part})" for part in parts or [query])
        return Table(database, f"({query})", sources, database.types(f"({query})"), "")
