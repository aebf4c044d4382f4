"""Names that differ only by case. A table numbers all but the first (sex.1); a file need not."""

from collections.abc import Iterable
from itertools import count

from popsynth.api import Table


def numbered(columns: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The SQL of each column, under a name that a table can hold."""
    made: dict[str, str] = {}
    for name, sql in columns:
        taken = set(map(str.casefold, made))
        spare = (f"{name}.{number}" if number else name for number in count())
        made[next(each for each in spare if each.casefold() not in taken)] = sql
    return made


def header(table: Table) -> list[str]:
    """The names as they were spelt."""
    names: list[str] = []
    for name in table.columns:
        stem, _, number = name.rpartition(".")
        is_twin = number.isdigit() and table.has(stem) and stem not in (*table.columns, *names)
        names.append(stem if is_twin else name)
    return names
