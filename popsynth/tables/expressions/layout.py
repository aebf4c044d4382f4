"""The layout of DuckDB's syntax tree, as far as vetting understands it.

DuckDB may change it in any release. A part that is not listed here could hide an expression from
vetting or change what a node means, so it is refused.
"""

from typing import Any

_COMMON = {"class", "type"}
_OPTIONAL = {"alias", "query_location", "query_location_length", "filter"}
_NAMED = {"catalog", "schema", "qualified_name"}
_FIELDS = {
    "BETWEEN": {"input", "lower", "upper"},
    "CASE": {"case_checks", "else_expr"},
    "CAST": {"child", "try_cast", "type_expr"},
    "COLLATE": {"child", "collation"},
    "COLUMN_REF": {"column_names"},
    "COMPARISON": {"left", "right"},
    "CONJUNCTION": {"children"},
    "CONSTANT": {"literal"},
    "FUNCTION": {
        *(*_NAMED, "function_name", "arguments", "order_bys", "distinct"),
        *("is_operator", "export_state", "is_legacy_function_call"),
    },
    "OPERATOR": {"children"},
    "TYPE": {*_NAMED, "type_name", "children"},
}
_PARTS = (
    {"expression", "name"},
    {"expression", "null_order", "type"},
    {"orders", "type"},
    {"path"},
    {"then_expr", "when_expr"},
)
_LITERALS = ("BIT", "BOOLEAN", "HEX", "INTEGER", "NULL_LITERAL", "NUMERIC", "STRING")
_ALWAYS_REFUSED = ("LAMBDA", "PARAMETER", "POSITIONAL_REFERENCE", "STAR", "SUBQUERY", "WINDOW")


def is_understood(tree: Any) -> bool:
    """Whether every part is known, outside the nodes that vetting refuses whatever they hold."""
    pending = [tree]
    while pending:
        part = pending.pop()
        if isinstance(part, list):
            pending += part
        elif isinstance(part, dict) and part.get("class") not in _ALWAYS_REFUSED:
            if not _is_known(part):
                return False
            pending += part.values()
    return isinstance(tree, dict) and "class" in tree


def _is_known(part: dict[str, Any]) -> bool:
    if part.get("class") in _FIELDS:
        return part.keys() - _OPTIONAL == _COMMON | _FIELDS[part["class"]]
    if part.keys() == {"kind", "text"}:
        return part["kind"] in _LITERALS
    return part.keys() in _PARTS
