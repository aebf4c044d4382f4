"""The checks of id columns, within one table and between two."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.errors import Fault, quoted
from popsynth.tables.checks import Rule, enforce
from popsynth.tables.sql import is_float, quote

if TYPE_CHECKING:
    from popsynth.tables.table import Table

_FROM_SOURCE = "Take the column from its source again, and keep it as text in spreadsheets."
_UNPADDED = r"regexp_replace({}, '^0+(\d)', '\1')"
_UNPOINTED = r"regexp_replace({}, '^(\d+\.\d*[1-9])0+$|^(\d+)\.0+$', '\1\2')"
_ONE_WAY = "Spell the ids one way in both tables."
_NEAR_MISSES = (
    (_UNPADDED, "leading zeros", _ONE_WAY),
    (_UNPOINTED, "trailing zeros, such as .0", _ONE_WAY),
    (_UNPADDED.format(_UNPOINTED), "leading and trailing zeros", _ONE_WAY),
    ("lower({})", "upper and lower case", _ONE_WAY),
    (
        r"regexp_replace({}, '^\w{{7}}US', '')",
        "a Census prefix",
        "Set 'short_geoids: true' on the table that has it.",
    ),
)


def checked(table: Table, name: str, unique: bool) -> str:
    column = table.column(name)
    rules = table.remember(("ids", column, unique), lambda: _rules(table, column, unique))
    enforce(table, column, rules)
    return table.text(column)


def _rules(table: Table, column: str, unique: bool) -> list[Rule]:
    stored, kind = quote(column), table.kind(column)
    rules = [Rule(f"{stored} IS NULL", "An id is blank", "Fill it in or drop the row.")]
    if unique:
        repeated = f"SELECT {stored} FROM {table.sql} GROUP BY ALL HAVING count(*) > 1"
        rules.append(
            Rule(f"{stored} IN ({repeated})", "An id is used twice", "Give each row its own.")
        )
    if is_float(kind):
        exact_below = 2 ** (53 if kind == "DOUBLE" else 24)
        cause = "An id is a floating-point number too large to hold all its digits"
        rules.append(Rule(f"abs({stored}) >= {exact_below}", cause, _FROM_SOURCE))
    if kind == "VARCHAR":
        rounded = rf"regexp_full_match({stored}, '\d([.,]\d+)?[Ee]\+\d+')"
        rules.append(Rule(rounded, "A spreadsheet has rounded an id", _FROM_SOURCE))
        plain = _UNPADDED.format(rf"regexp_replace({stored}, '^(\d+)\.0+$', '\1')")
        twins = f"SELECT {plain} FROM {table.sql} GROUP BY ALL HAVING min({stored}) < max({stored})"
        if table.count(f"{stored} LIKE '0%' OR {stored} LIKE '%.%0'"):
            cause = "Ids differ only by leading zeros or a trailing .0"
            rules.append(Rule(f"{plain} IN ({twins})", cause, "Spell each id one way."))
    return rules


def unknown(
    table: Table, name: str, other: Table, other_name: str, cause: str, hint: str, where: str
) -> Fault | None:
    ours, theirs = table.text(name), other.text(other_name)
    known = f"(SELECT {theirs} AS id FROM {other.sql} WHERE {theirs} IS NOT NULL)"
    rows = f"({where}) AND {ours} IS NOT NULL AND {ours} NOT IN {known}"
    if table.kind(name) == other.kind(other_name) == "BIGINT":
        # Whole numbers match as their text does, and much faster.
        stored, known_stored = quote(table.column(name)), quote(other.column(other_name))
        present = f"SELECT {known_stored} FROM {other.sql} WHERE {known_stored} IS NOT NULL"
        rows = f"({where}) AND {stored} IS NOT NULL AND {stored} NOT IN ({present})"
    if not table.count(rows):
        return None
    strays = f"(SELECT DISTINCT {ours} AS id FROM {table.sql} WHERE {rows})"
    cause = cause or f"An id is not in column {other.column(other_name)} of {other.place}"
    return table.fault(rows, cause, name, _near_miss(table, strays, known, other) or hint)


def _near_miss(table: Table, strays: str, known: str, other: Table) -> str:
    for key, difference, remedy in _NEAR_MISSES:
        for ours, theirs in table._store.rows(
            f"SELECT a.id, b.id FROM {strays} a JOIN (SELECT DISTINCT id FROM {known}) b"
            f" ON {key.format('a.id')} = {key.format('b.id')} ORDER BY ALL LIMIT 1"
        ):
            match = f"{quoted(ours)} is {quoted(theirs)} in {other.place}"
            return f"{match}: they differ only by {difference}. {remedy}"
    return ""
