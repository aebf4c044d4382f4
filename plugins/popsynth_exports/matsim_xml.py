"""The two XML documents. DuckDB builds each record's text, a batch at a time."""

import gzip
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from popsynth.api import Table, literal, quote
from popsynth_exports.population import Population

_SCHEMAS = "http://www.matsim.org/files/dtd"
_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | {
    space: f"&#{ord(space)};" for space in "\t\n\r"
}
_COMPRESSION = 3  # on this text, higher levels take twice as long to save little
_INTEGER = f"BETWEEN {-(2**31)} AND {2**31 - 1}"


@dataclass(frozen=True)
class Document:
    head: str
    records: Table
    """Its column `xml` has each record's text."""
    tail: str

    def write(self, path: Path) -> None:
        with (
            path.open("wb") as file,
            gzip.GzipFile("", "wb", _COMPRESSION, file, mtime=0) as packed,
        ):
            packed.write((_DECLARATION + self.head).encode())
            for batch in self.records.batches():
                packed.write("".join(batch["xml"].tolist()).encode())
            packed.write(self.tail.encode())


def persons(population: Population, crs: str | None, in_households: bool) -> Document:
    table = population.persons
    assert table
    names = {name: name for name in table.columns if name not in ("person_id", "household_id")}
    if in_households and not table.has("householdId"):
        names["householdId"] = "household_id"
    attributes = [_attribute(table, column, name) for name, column in names.items()]
    at_home = "__x" in population.households.types
    shared = {"__x": "__x", "__y": "__y"} if at_home else {}
    for name in () if in_households else ("zone", "building_id"):
        if population.households.has(name) and not table.has(name):
            shared[f"__{name}"] = _attribute(population.households, name, name)
            attributes.append(f"__{name}")
    plan = _join(
        '  <plan selected="yes">\n   <activity type="home" x="{}" y="{}"/>\n  </plan>\n',
        "__x",
        "__y",
    )
    record = _join(
        ' <person id="{}">\n{}{} </person>\n',
        _text(table, "person_id"),
        _attributes(attributes),
        plan if at_home else "''",
    )
    head = f'<!DOCTYPE population SYSTEM "{_SCHEMAS}/population_v6.dtd">\n<population>\n'
    if crs:
        opening = _opening("coordinateReferenceSystem", "String")
        head += f"  <attributes>\n{opening}{_escaped(crs)}</attribute>\n  </attributes>\n"
    return Document(head, population.by_person({"xml": record}, shared), "</population>\n")


def households(population: Population) -> Document:
    table = population.households
    assert population.persons
    member = _join('   <personId refId="{}"/>\n', _text(population.persons, "person_id"))
    members = {"__members": f"string_agg({member}, '' ORDER BY {population.member_order})"}
    income = _join('  <income period="year">{}</income>\n', "income::DECIMAL(18, 2)")
    others = [name for name in table.columns if name not in ("household_id", "income")]
    record = _join(
        ' <household id="{}">\n{}{}{} </household>\n',
        _text(table, "household_id"),
        _unless_blank("__members", _join("  <members>\n{}  </members>\n", "__members")),
        _unless_blank("income", income) if table.has("income") else "''",
        _attributes(_attribute(table, name, name) for name in others),
    )
    head = (
        f'<households xmlns="{_SCHEMAS}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
        f' xsi:schemaLocation="{_SCHEMAS} {_SCHEMAS}/households_v1.0.xsd">\n'
    )
    return Document(head, population.by_household({"xml": record}, members), "</households>\n")


def _attributes(each: Iterable[str]) -> str:
    template = "  <attributes>\n" + "{}" * len(each := list(each)) + "  </attributes>\n"
    return _join(template, *each) if each else "''"


def _attribute(table: Table, column: str, name: str) -> str:
    opening = literal(_opening(name, _java_class(table, column)))
    return _unless_blank(
        quote(column), f"concat({opening}, {_text(table, column)}, '</attribute>\n')"
    )


def _opening(name: str, java_class: str) -> str:
    return f'   <attribute name="{_escaped(name)}" class="java.lang.{java_class}">'


def _escaped(text: str) -> str:
    return "".join(_ENTITIES.get(character, character) for character in text)


def _java_class(table: Table, column: str) -> str:
    kind = table.columns[column]
    if kind.endswith(("INT", "INTEGER")):
        return "Long" if table.count(f"{quote(column)} NOT {_INTEGER}") else "Integer"
    if kind.startswith(("DOUBLE", "FLOAT", "DECIMAL")):
        return "Double"
    return "Boolean" if kind == "BOOLEAN" else "String"


def _text(table: Table, column: str) -> str:
    sql = f"{quote(column)}::VARCHAR"
    if _java_class(table, column) == "String":
        for character, entity in _ENTITIES.items():
            sql = f"replace({sql}, {literal(character)}, {literal(entity)})"
    return sql


def _unless_blank(value: str, sql: str) -> str:
    return f"if({value} IS NULL, '', {sql})"


def _join(template: str, *values: str) -> str:
    """SQL for the template with each {} filled by the next value."""
    first, *rest = map(literal, template.split("{}"))
    pairs = (f"{value}, {text}" for value, text in zip(values, rest, strict=True))
    return f"concat({first}, {', '.join(pairs)})"
