"""The sample as a sparse list: records in a fixed order, area by area, with their persons."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from popsynth.context import Context
from popsynth.errors import InputError, counted, listed
from popsynth.microdata.sample import amounts, household_sizes, links, sample_areas
from popsynth.microdata.sample.options import Persons, Records, Sample
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Floats, Ints
from popsynth.tables import ids
from popsynth.tables.checks import may_repeat
from popsynth.tables.sql import ROW_NUMBER, in_id_order, quote
from popsynth.tables.table import Table

Number = TypeVar("Number", np.int64, np.float64)
_WEIGHT_NAME = re.compile("weight|wgt|wght|wt|factor|expan|gewicht|poids|peso|pond", re.IGNORECASE)


@dataclass(frozen=True)
class SampleList:
    """The seed sample, checked and sorted. The arrays have an entry for each record."""

    records: Table
    """Sorted, with `__record` from 0, `__id`, `__area`, `__universe`, `__weight` and `__size`."""
    members: Table | None
    """Their persons, sorted, with `__record`, `__member` from 0, `__area` and `__universe`."""
    universes: list[str]
    """What its records are, such as households and group_quarters."""
    area_level: int | None
    area: Ints
    universe: Ints
    weight: Floats
    size: Ints
    """Each record's number of persons."""
    record_columns: list[str]
    member_columns: list[str]
    """The columns to copy to the output."""
    identifying_columns: list[str]
    """What finds a record in its table, where `__id` is not one of its columns."""

    @cached_property
    def _first_member(self) -> Ints:
        """Where each record's persons start, and then where the last one's end."""
        return np.append(0, np.cumsum(self.size))

    @property
    def top(self) -> int:
        """The level of the sample areas, or 0 if there are none. Controls above it span areas."""
        return self.area_level or 0

    @staticmethod
    def is_amount(
        values: Floats, most_codes: int, name: str | None = None, *, lenient: bool = False
    ) -> bool:
        """Guess whether a column's values, without its blanks, are amounts rather than codes.

        Up to `most_codes` distinct values are codes. Given the column's `name`, so are any number
        of integers, unless that name or a long tail says otherwise. With `lenient`, integers that
        seldom repeat or form a long run, as ages do, are amounts unless the name says not.
        """
        return amounts.is_amount(values, most_codes, name, lenient)


@dataclass(frozen=True)
class _Universe:
    options: Records
    source: Table
    table: Table
    """The rows that meet `where`."""
    wanted: bool
    """Some zone's total asks for such records."""


def read_sample(sample: Sample, wanted: list[bool], zones: Zones, context: Context) -> SampleList:
    """Read, check and sort the sample, and link its persons to their households.

    `wanted` says of each universe whether some zone's total asks for it.
    """
    level = zones.level(sample.area) if sample.area else None
    repeated = None if sample.area_only else level
    persons = sample.persons if sample.households else None
    people = None
    with context.checking():
        people = _filtered(context.table(persons.table), persons) if persons else None
    universes, queries, columns, identifying = [], [], [], []
    for index, options in enumerate(sample.universes().values()):
        with context.checking():
            source = context.table(options.table)
            universe = _Universe(options, source, _filtered(source, options), wanted[index])
            universes.append(universe)
            queries.append(_usable_records(universe, index, sample, people, zones, level, context))
            chosen = options.columns if index == 0 else options.columns or []
            columns += _copied(source, chosen, options.id)
            identifying += _copied(source, None if not options.id else [], None)
            identifying += _copied(source, options.id, None) if len(options.id or ()) > 1 else []
    context.stop_if_faulty()
    home_id, sizes = "", "SELECT NULL::VARCHAR AS __id, 0::BIGINT AS __size"
    if persons and people:
        home_id = _household_id(people, persons, universes, context)
        sizes = f"SELECT __id, count(*) AS __size FROM (SELECT {home_id} AS __id FROM {people.sql})"
        sizes += " GROUP BY 1"
    # Sorting and then numbering takes one sort, where a window's own order would take two.
    records = context.store(
        "SELECT * REPLACE (coalesce(__size, 0) AS __size),"
        f" row_number() OVER () - 1 AS __record, __record AS {ROW_NUMBER}"
        f" FROM (FROM ({' UNION ALL BY NAME '.join(queries)}) LEFT JOIN ({sizes}) USING (__id)"
        f" ORDER BY __area, __universe, {in_id_order('__id')})"
    )
    filtered = any(each.options.where for each in universes)
    records = replace(records, origin=universes[0].source.place.file, _filtered=filtered)
    if sample.group_quarters and sample.group_quarters.id and may_repeat(records, ["__id"]):
        twice = f"__id IN (SELECT __id FROM {records.sql} GROUP BY ALL HAVING count(*) > 1)"
        hint = "Tell them apart with 'where'."
        records.reject(twice, "An id is both a household's and a group quarters'", hint=hint)
    members, member_columns, misjoined = None, [], None
    if persons and people and sample.households:
        members = _members(people, persons, home_id, records, context)
        member_columns = _copied(people, persons.columns, persons.household)
        member_columns = sample_areas.without_repeats(member_columns, members, zones, repeated)
        misjoined = links.misjoined(records, members, sample, zones, level, context)
        context.warn(misjoined)
    if sample.households:
        household_sizes.check_vacant(records, sample.households, bool(persons), context)
    if persons and not misjoined:
        household_sizes.check_against_persons(records, sample, context)
    # One at a time, and no zeros, since these are the largest arrays that a run holds.
    area = _array(records, "area", np.int64)
    is_mixed = len(universes) > 1
    return SampleList(
        records,
        members,
        list(sample.universes()),
        level,
        area,
        _array(records, "universe", np.int64) if is_mixed else np.zeros(len(area), np.int64),
        _array(records, "weight", np.float64),
        _array(records, "size", np.int64),
        sample_areas.without_repeats(columns, records, zones, repeated),
        member_columns,
        sample_areas.without_repeats(identifying, records, zones, level),
    )


def _array(records: Table, name: str, kind: type[Number]) -> NDArray[Number]:
    return records.read({name: f"__{name}"})[name].to_numpy(kind, copy=True)


def _filtered(source: Table, options: Records) -> Table:
    if not options.where:
        return source
    table = source.select(where=source.condition(options.where))
    if not table.count():
        raise InputError(f"No record of {source.place} meets '{options.where}'.", options.where)
    return table


def _usable_records(
    universe: _Universe,
    index: int,
    sample: Sample,
    people: Table | None,
    zones: Zones,
    level: int | None,
    context: Context,
) -> str:
    table, options = universe.table, universe.options
    by_content = ", ".join(map(quote, table.columns))
    key, weight, area = f"(row_number() OVER (ORDER BY {by_content}))::VARCHAR", "1.0::DOUBLE", "0"
    with context.checking():
        key = links.record_ids(table, options, sample, context) if options.id else key
    with context.checking():
        if options.weight:
            weight = _weight(universe, options.weight, sample, people, context)
    join, inside, area_id = "", "true", "NULL"
    if level is not None:
        area, area_id = "__zone", zones.key(table, level)
        join = f"JOIN {zones.listing(level)} ON __key = __area_id"
        cause = "A record is left out, because its area is not in"
        context.warn(zones.strangers(table, level, None, cause, ""))
        inside = sample_areas.inside_area(table, zones, level, sample.area_only, context)
    context.stop_if_faulty()
    if fault := table.fault(f"{weight} = 0", "A record weighs 0", None, "It is left out."):
        context.warn(fault)
        inside += f" AND {weight} > 0"
    return (
        f"SELECT source.* EXCLUDE (__area_id), {key} AS __id, {area} AS __area,"
        f" {index} AS __universe, {weight} AS __weight"
        f" FROM (SELECT *, {area_id} AS __area_id FROM {table.sql}) AS source {join} WHERE {inside}"
    )


def _weight(
    universe: _Universe, name: str, sample: Sample, people: Table | None, context: Context
) -> str:
    """SQL for the weights. Group quarters may take the mean of their residents'."""
    table, key = universe.table, universe.options.id or []
    residents = people if universe.options is sample.group_quarters else None
    if residents and sample.persons and not table.has(name) and residents.has(name):
        home_id = residents.ids(sample.persons.household or [], spelt_as=(table, key))
        residents = residents.select(
            where=f"{home_id} IN (SELECT {table.ids(key)} FROM {table.sql})"
        )
        means = context.store(
            f"SELECT {home_id} AS __home, list_avg(list_sort(list({residents.counts(name)})))"
            f" AS __mean FROM {residents.sql} GROUP BY 1"
        )
        own = f"SELECT min(__mean) FROM {means.sql} WHERE __home = {table.ids(key)}"
        weight = f"coalesce(({own}), 0)"
    else:
        weight = table.counts(name)
    if universe.wanted and table.count() and not table.count(f"{weight} > 0"):
        hint = "Name another column, or remove 'weight' to weigh all records alike."
        if residents:
            likely = [each for each in residents.columns if _WEIGHT_NAME.search(each)]
            others = [each for each in likely or residents.columns if not table.has(each)]
            hint = (
                "Surveys often weigh group quarters by their residents: give 'weight' the column"
                f" of person weights in {residents.place}, which has {listed(others, most=12)}."
            )
        elif universe.options is sample.group_quarters:
            hint = "Add 'persons', and give 'weight' their weight, which in a PUMS is PWGTP."
        raise InputError(f"Every chosen record of {table.place} weighs 0 by '{name}'.", name, hint)
    return weight


def _copied(source: Table, chosen: list[str] | None, key: list[str] | None) -> list[str]:
    """By default all columns, less an id that is one column: the results have that anyway."""
    if chosen is not None:
        return [source.column(name) for name in chosen]
    return [name for name in source.columns if [name] != list(map(source.column, key or ()))]


def _household_id(
    people: Table, options: Persons, universes: list[_Universe], context: Context
) -> str:
    """SQL for each person's household id. Persons who have none are reported."""
    link = options.household or []
    key = [f"id{index}" for index in range(len(link))]

    def households(tables: list[Table]) -> Table:
        keyed = (
            table.select(dict(zip(key, map(table.text, each.options.id or ()), strict=True)))
            for table, each in zip(tables, universes, strict=True)
        )
        query = " UNION ALL ".join(f"SELECT {', '.join(key)} FROM {each.sql}" for each in keyed)
        return replace(context.view(query), origin=tables[0].place.file)

    known = households([each.source for each in universes])
    home_id = people.ids(link, spelt_as=(known, key))
    cause = f"A person is left out, because the household is not in {known.place}"
    if fault := people.unlinked_ids(link, known, key, cause):
        if not people.count(f"{home_id} IN (SELECT {ids.text(known, key)} FROM {known.sql})"):
            cause = f"None of the {counted(people.count(), 'person')} has a household"
            hint = "Name the column of household ids."
            raise InputError.of([people.unlinked_ids(link, known, key, cause, hint) or fault])
        context.warn(fault)
    return home_id


def _members(
    table: Table, options: Persons, home_id: str, records: Table, context: Context
) -> Table:
    order = [table.numbers(options.order)] if options.order else []
    if options.keep_order:
        order.append(ROW_NUMBER)
    if options.id:
        table.ids(list(dict.fromkeys([*(options.household or ()), *options.id])), unique=True)
        order += [in_id_order(table.ids(name)) for name in options.id]
    if not options.keep_order and (not order or may_repeat(table, [home_id, *order])):
        order += map(quote, table.columns)
    households = (
        "SELECT __id, __record, __area, __universe,"
        " (sum(__size) OVER (ORDER BY __record))::BIGINT - __size AS __before"
        f" FROM {records.sql}"
    )
    members = context.store(
        f"SELECT * EXCLUDE (__before), {ROW_NUMBER} - __before AS __member FROM ("
        f"SELECT *, row_number() OVER () - 1 AS {ROW_NUMBER} FROM ("
        f"SELECT source.* EXCLUDE ({ROW_NUMBER}, __home), __record, __area, __universe, __before"
        # A padded id is a subquery. In a join's condition, that would pair every two rows.
        f" FROM (SELECT *, {home_id} AS __home FROM {table.numbered}) AS source"
        f" JOIN ({households}) ON __id = __home ORDER BY __record, {', '.join(order)}))"
    )
    filtered = table._filtered or records._filtered
    return replace(members, origin=table.place.file, _filtered=filtered)
