"""Puts names and text into SQL, where they stay names and text."""

from collections.abc import Mapping

LINE = "__line"
"""The hidden column that holds each row's line in its file."""
LINES_PER_SOURCE = 1 << 40
"""Where files or sheets are stacked, the hidden lines of each start at a multiple of this."""
ROW_NUMBER = "__row_number"
"""The column of `Relation.numbered` that ascends in the table's order."""


def quote(name: str) -> str:
    """A column's name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: object) -> str:
    """Text as an SQL string."""
    return "'" + str(text).replace("'", "''") + "'"


def is_float(kind: str) -> bool:
    """Whether a DuckDB type is a floating-point number."""
    return kind in ("DOUBLE", "FLOAT")


def is_geometry(kind: str) -> bool:
    """Whether a DuckDB type is a geometry, and not a list of them."""
    return kind.startswith("GEOMETRY") and not kind.endswith("]")


def is_number(kind: str) -> bool:
    """Whether a DuckDB type is an integer, a float or a DECIMAL."""
    return is_float(kind) or kind.endswith(("INT", "INTEGER")) or kind.startswith("DECIMAL")


def select_list(columns: Mapping[str, str]) -> str:
    """Named SQL expressions as what follows SELECT."""
    return ", ".join(f"{sql} AS {quote(name)}" for name, sql in columns.items())


def without_row_number(source: str) -> str:
    """What to put after FROM to get a source's rows without their numbers."""
    return f"(SELECT * EXCLUDE ({ROW_NUMBER}) FROM {source})"


def in_id_order(sql: str) -> str:
    """An ORDER BY clause for text ids, under which 9 comes before 10."""
    return f"length({sql}), {sql}"
