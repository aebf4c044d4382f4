"""The user's SQL expressions: parsed by DuckDB, vetted, and bound to a table's columns.

Codes such as `08` are stored as text, to keep their zeros. A condition or a quantity sees them as
numbers where it can; any other expression sees them as text where it can.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import duckdb

from popsynth.errors import InputError, Located, place_of
from popsynth.tables.sql import literal, quote

if TYPE_CHECKING:
    from popsynth.tables.table import Table

Node = dict[str, Any]
_ROW_BY_ROW = frozenset(
    [
        "BETWEEN",
        "CASE",
        "CAST",
        "COLLATE",
        "COLUMN_REF",
        "COMPARISON",
        "CONJUNCTION",
        "CONSTANT",
        "FUNCTION",
        "OPERATOR",
        "TYPE",
    ]
)


def condition(table: Table, expression: str) -> str:
    sql, kind = _bind(table, expression, (_as_number, _as_stored, _as_text))
    if kind != "BOOLEAN":
        raise InputError(f"'{expression}' is not true or false.", expression, "Compare it: x > 0.")
    return f"coalesce({sql}, false)"


def quantity(table: Table, expression: str) -> str:
    sql, _ = _bind(table, expression, (_as_number, _as_stored, _as_text), "CAST({} AS DOUBLE)")
    return sql


def value(table: Table, expression: str) -> str:
    sql, _ = _bind(table, expression, (_as_stored, _as_number, _as_text))
    return sql


def _bind(
    table: Table,
    expression: str,
    views: tuple[Callable[[Table, str], str], ...],
    wrapper: str = "({})",
) -> tuple[str, str]:
    failures = []
    for view in views:
        sql = wrapper.format(_rewrite(table, expression, view))
        try:
            # Running it once over every row brings a failed cast to light now, not mid-run.
            kind = str(table._store.connection.sql(f"SELECT {sql} FROM {table.sql}").types[0])
            table.count(f"hash({sql}) = 0")
        except (duckdb.ProgrammingError, duckdb.DataError) as error:
            failures.append(str(error).splitlines()[0].partition("Error: ")[2])
        else:
            return sql, kind
    raise InputError(f"'{expression}' fails on {table.place}: {failures[0]}", expression)


def _rewrite(table: Table, expression: str, view: Callable[[Table, str], str]) -> str:
    if table.has(expression):
        return view(table, table.column(expression))
    statement = _parse(table, expression)
    for node in list(_nodes(statement["statements"][0]["node"]["select_list"])):
        if node["class"] not in _ROW_BY_ROW:
            cause = f"'{expression}' looks beyond its own row."
            raise InputError(cause, expression, "Use no subquery, window, star or lambda.")
        if node["class"] == "COLUMN_REF":
            name = ".".join(node["column_names"])
            place = place_of(expression)
            column = table.column(Located.at(name, place) if place else name)
            replacement = _parse(table, view(table, column))["statements"][0]["node"]
            node.clear()
            node.update(replacement["select_list"][0])
    ((sql,),) = table._store.rows(f"SELECT json_deserialize_sql({literal(json.dumps(statement))})")
    return sql.removeprefix("SELECT ")


def _parse(table: Table, expression: str) -> Node:
    query = literal(f"SELECT ({expression}\n)")
    statement = json.loads(table._store.rows(f"SELECT json_serialize_sql({query})")[0][0])
    if statement["error"]:
        raise InputError(f"'{expression}' is not SQL: {statement['error_message']}.", expression)
    node, *others = (each["node"] for each in statement["statements"])
    if others or len(node.get("select_list", [])) != 1 or node["from_table"]["type"] != "EMPTY":
        raise InputError(f"'{expression}' is not one SQL expression.", expression)
    return statement


def _nodes(tree: Any) -> Iterator[Node]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _nodes(branch)


def _as_stored(table: Table, column: str) -> str:
    return quote(column)


def _as_text(table: Table, column: str) -> str:
    return table.text(column)


def _as_number(table: Table, column: str) -> str:
    name = quote(column)
    if table.columns[column] != "VARCHAR":
        return name
    if column not in table._facts:
        table._facts[column] = not table.count(
            f"{name} IS NOT NULL AND TRY_CAST({name} AS DOUBLE) IS NULL"
        )
    return f"CAST({name} AS DOUBLE)" if table._facts[column] else name
