"""The checks that every step makes of a column, worded once."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.errors import Fault, InputError, Place, counted, listed
from popsynth.tables.sql import LINE, quote

if TYPE_CHECKING:
    from popsynth.tables.table import Table

LARGEST_COUNT = 1e11


def fault(table: Table, rows: str, cause: str, column: str | None, hint: str) -> Fault | None:
    line = LINE if LINE in table._types else "NULL"
    shown = table.text(column) if column else "NULL"
    ((found, lines, values),) = table._store.rows(
        f"SELECT count(*), min({line}, 5), min(DISTINCT {shown}, 4) FROM {table.sql} WHERE {rows}"
    )
    if not found:
        return None
    details = [listed((f"'{value}'" for value in values), most=4)] if values else []
    if found > 1:
        details.append(
            counted(found, "row") + (f", first on lines {listed(lines)}" if lines else "")
        )
    place = Place(table.place.file, lines[0] if lines else None, column and f"column {column}")
    return Fault(f"{cause} ({'; '.join(details)})." if details else f"{cause}.", place, hint)


def ids(table: Table, name: str, unique: bool) -> str:
    text = table.text(name)
    repeated = f"{text} IN (SELECT {text} FROM {table.sql} GROUP BY ALL HAVING count(*) > 1)"
    _raise_any(
        table.fault(f"{text} IS NULL", "An id is blank", name, "Fill it in or drop the row."),
        table.fault(repeated, "An id is used twice", name, "Give each row its own.")
        if unique
        else None,
    )
    return text


def numbers(table: Table, name: str) -> str:
    _raise_any(_not_a_number(table, name))
    return _as_number(table, name)


def counts(table: Table, name: str, whole: bool, blank: str | None) -> str:
    number = _as_number(table, name)
    rules = [
        (f"{number} < 0", "A count is negative", "Correct it."),
        (f"{number} > {LARGEST_COUNT}", f"A count is past the limit of {LARGEST_COUNT:,.0f}", ""),
    ]
    if whole:
        rules.append((f"{number} % 1 <> 0", "A count is not a whole number", "Round it."))
    if blank is None:
        is_blank = f"{quote(table.column(name))} IS NULL"
        rules.append((is_blank, "A count is blank", "Fill it in: a blank is not taken for zero."))
    found = (table.fault(rows, cause, name, hint) for rows, cause, hint in rules)
    _raise_any(_not_a_number(table, name), *found)
    return number if blank is None else f"coalesce({number}, {blank})"


def _as_number(table: Table, name: str) -> str:
    return f"TRY_CAST({quote(table.column(name))} AS DOUBLE)"


def _not_a_number(table: Table, name: str) -> Fault | None:
    column, number = quote(table.column(name)), _as_number(table, name)
    hint = "Correct it, or list it under the table's 'missing' key."
    rows = f"{column} IS NOT NULL AND isfinite({number}) IS NOT TRUE"
    return table.fault(rows, "A value is not a number", name, hint)


def _raise_any(*faults: Fault | None) -> None:
    if found := [fault for fault in faults if fault]:
        raise InputError.of(found)
