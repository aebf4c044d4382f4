"""New columns for a table that is too large to hold."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from popsynth.tables.sql import quote, select_list
from popsynth.tables.table import Table


class Extension:
    """Adds computed columns to a table, part by part, and stores only what they need.

    `key` is SQL for a unique id, and `inputs` are named SQL expressions to compute from. Read them
    from `rows` in any grouping, store the results, and pass those to `joined`.
    """

    rows: Table
    """The inputs, with each row's key as `__id` and its position in the table as `__row`."""

    def __init__(self, table: Table, key: str, inputs: Mapping[str, str]) -> None:
        self._table, self._key, self._ends = table, key, [0]

        def narrow(source: str) -> str:
            columns = {"__row": f"{self._ends[-1]} + __in_part", "__id": key, **inputs}
            # Numbered first, since a subquery among the inputs may reorder the rows.
            numbered = f"SELECT *, row_number() OVER () - 1 AS __in_part FROM {source}"
            return f"SELECT {select_list(columns)} FROM ({numbered})"

        self.rows = self._view(f"{narrow(table.sql)} LIMIT 0").stored()
        for part in table._parts:
            ((added,),) = table.database.rows(f"INSERT INTO {self.rows.sql} {narrow(part)}")
            self._ends.append(self._ends[-1] + added)

    def joined(self, results: Table, columns: Mapping[str, str]) -> Table:
        """The table in its own order and parts, with `columns` replaced or added at the end.

        `results` has `__row`, at most once each, and other columns whose names start with two
        underscores. The SQL in `columns` can use them: they are NULL for a row with no result.
        """
        table = self._table
        new = self._view(
            f"SELECT __row, __id, results.* EXCLUDE (__row) FROM {self.rows.sql}"
            f" LEFT JOIN {results.sql} AS results USING (__row) ORDER BY __row"
        ).stored()
        if new.count() != self._ends[-1]:
            raise ValueError("The results have a row more than once.")
        shown = select_list({name: quote(name) for name in table.columns} | dict(columns))

        def beside(source: str) -> str:
            return f"SELECT {shown} FROM {source} JOIN {new.sql} AS new ON {self._key} = new.__id"

        parts = [
            f"{beside(part)} WHERE new.__row >= {first} AND new.__row < {stop} ORDER BY new.__row"
            for part, (first, stop) in zip(table._parts, pairwise(self._ends), strict=True)
        ]
        return self._view(beside(table.sql), parts)

    def _view(self, query: str, parts: Sequence[str] = ()) -> Table:
        database, sources = self._table.database, tuple(f"({part})" for part in parts or [query])
        return Table(database, f"({query})", sources, database.types(f"({query})"), "")
