"""The two XML documents. DuckDB builds each record's text, a batch at a time."""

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
_COMPRESSION = 2  # on this text, higher levels take twice as long to save little
_RECORDS_AT_ONCE = 4096  # their text stays in the processor's cache
_BLOCK = 1 << 18
_INTEGER = f"BETWEEN {-(2**31)} AND {2**31 - 1}"


@dataclass(frozen=True)
class Document:
    head: str
    records: Table
    """Its column `xml` has each record's text."""
    tail: str

    def write(self, path: Path) -> None:
        from zlib_ng.gzip_ng import GzipFile

        text = bytearray((_DECLARATION + self.head).encode())
        with path.open("wb") as file, GzipFile("", "wb", _COMPRESSION, file, mtime=0) as packed:
            for batch in self.records.batches(rows=_RECORDS_AT_ONCE):
                text += "".join(batch["xml"].to_numpy(object)).encode()
                # The packed bytes depend on where the text is cut, and batches vary in size.
                while len(text) >= _BLOCK:
                    packed.write(text[:_BLOCK])
                    del text[:_BLOCK]
            packed.write(text + self.tail.encode())


def persons(population: Population, crs: str | None, in_households: bool) -> Document:
    table = population.persons
    assert table
    names = {name: name for name in table.columns if name not in ("person_id", "household_id")}
    if in_households and not table.has("householdId"):
        names["householdId"] = "household_id"
    attributes = [_attribute(table, column, name) for name, column in names.items()]
    at_home = "__x" in population.households.types
    shared = {name: f"{name}::VARCHAR" for name in ("__x", "__y") if at_home}
    for name in () if in_households else ("zone", "building_id"):
        if population.households.has(name) and not table.has(name):
            shared[f"__{name}"] = f"concat({_attribute(population.households, name, name)})"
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
    return Document(
        head, population.by_person({"xml": f"concat({record})"}, shared), "</population>\n"
    )


def households(population: Population) -> Document:
    table = population.households
    assert population.persons
    opening, closing = '   <personId refId="', '"/>\n'
    ids = f"list({_text(population.persons, 'person_id')} ORDER BY {population.member_order})"
    if population.persons.kind("person_id") == "BIGINT":
        ids = "list_sort(list(person_id))"  # several times as fast
    members = {"__members": f"array_to_string({ids}, {literal(closing + opening)})"}
    listing = _join(f"  <members>\n{opening}{{}}{closing}  </members>\n", "__members")
    income = _join('  <income period="year">{}</income>\n', "income::DECIMAL(18, 2)")
    others = [name for name in table.columns if name not in ("household_id", "income")]
    record = _join(
        ' <household id="{}">\n{}{}{} </household>\n',
        _text(table, "household_id"),
        _unless_blank("__members", listing),
        _unless_blank("income", income) if table.has("income") else "''",
        _attributes(_attribute(table, name, name) for name in others),
    )
    head = (
        f'<households xmlns="{_SCHEMAS}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
        f' xsi:schemaLocation="{_SCHEMAS} {_SCHEMAS}/households_v1.0.xsd">\n'
    )
    return Document(
        head, population.by_household({"xml": f"concat({record})"}, members), "</households>\n"
    )


def _attributes(each: Iterable[str]) -> str:
    template = "  <attributes>\n" + "{}" * len(each := list(each)) + "  </attributes>\n"
    return _join(template, *each) if each else "''"


def _attribute(table: Table, column: str, name: str) -> str:
    opening = literal(_opening(name, _java_class(table, column)))
    pieces = f"{opening}, {_text(table, column)}, '</attribute>\n'"
    has_blanks = table.count(f"{quote(column)} IS NULL")
    return _unless_blank(quote(column), pieces) if has_blanks else pieces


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
    special = f"regexp_matches({sql}, {literal('[' + ''.join(_ENTITIES) + ']')})"
    if _java_class(table, column) == "String" and table.count(special):
        for character, entity in _ENTITIES.items():
            sql = f"replace({sql}, {literal(character)}, {literal(entity)})"
    return sql


def _unless_blank(value: str, pieces: str) -> str:
    return f"if({value} IS NULL, '', concat({pieces}))"


def _join(template: str, *values: str) -> str:
    """The template with each {} filled by the next value, as arguments for `concat`.

    They are joined only at the end, since each `concat` copies all the text.
    """
    first, *rest = map(literal, template.split("{}"))
    pairs = (f"{value}, {text}" for value, text in zip(values, rest, strict=True))
    return ", ".join([first, *pairs])
