"""Adds up a table's rows by group, to the same bytes whatever their order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from popsynth.context import Context
from popsynth.errors import InputError, quoted
from popsynth.microdata.figures.sums import margin_column
from popsynth.tables.reading.naming import check_name
from popsynth.tables.spelling import tidy
from popsynth.tables.sql import quote, select_list
from popsynth.tables.table import Table

_LARGEST_WHOLE = 2**53


def grouped(
    table: Table, by: Sequence[str], sums: Mapping[str, str], moe: str | None, context: Context
) -> Table:
    """A row for each group, in the order of its keys. `sums` are the user's expressions."""
    columns: dict[str, str] = {}
    order = []
    for name in by:
        with context.checking():
            columns[table.column(name)] = quote(table.column(name))
            order.append(table.id_order(name))
    keys = f"GROUP BY {', '.join(columns.values())} ORDER BY {', '.join(order)}" if by else ""
    for name, expression in sums.items():
        with context.checking():
            check_name(name, columns)
            amount = table.quantity(expression)
            columns[tidy(name)] = _sum(table, amount, expression, context)
            if moe:
                margin = margin_column(table, moe, name)
                check_name(margin, columns)
                columns[margin] = _margin(table, amount, _margins_of(table, moe, expression))
    context.stop_if_faulty()
    result = context.store(f"SELECT {select_list(columns)} FROM {table.sql} {keys}")
    return replace(result, _pointed=table._pointed.intersection(map(table.column, by)))


def _sum(table: Table, amount: str, expression: str, context: Context) -> str:
    ((blanks, is_whole),) = table.database.rows(
        f"SELECT count(*) - count(x), bool_and(x % 1 = 0) IS NOT FALSE"
        f" AND coalesce(max(abs(x)), 0) < {_LARGEST_WHOLE}"
        f" AND coalesce(sum(abs(x)), 0) < 9e18 FROM (SELECT {amount} AS x FROM {table.sql})"
    )
    if blanks:
        hint = "It adds nothing, and a sum of blanks alone is blank. Say so with coalesce."
        context.warn(table.fault(f"{amount} IS NULL", f"{quoted(expression)} is blank", None, hint))
    return f"sum({amount}::BIGINT)::BIGINT" if is_whole else _in_order(amount)


def _in_order(amount: str) -> str:
    """A sum of floats depends on the order of its terms."""
    return f"fsum({amount} ORDER BY {amount})"


def _margins_of(table: Table, pattern: str, expression: str) -> str:
    if not table.has(expression):
        cause = f"{quoted(expression)} is not a column, so it has no margin of error."
        raise InputError(cause, expression, "With 'moe', list only columns under 'sum'.")
    return table.counts(margin_column(table, pattern, expression), blank="NULL")


def _margin(table: Table, amount: str, margin: str) -> str:
    """The rule of `combined_margin`, down a group's rows."""
    unknown = f"{amount} IS NOT NULL AND {margin} IS NULL"
    hint = "The margin of its sum is blank."
    table.warn(table.fault(unknown, "A figure has no margin of error", None, hint))
    squares = _in_order(f"if({amount} = 0, 0, {margin} ^ 2)")
    of_zeros = f"max(if({amount} = 0, {margin}, 0)) ^ 2"
    return f"CASE WHEN NOT bool_or({unknown}) THEN sqrt({squares} + {of_zeros}) END"
