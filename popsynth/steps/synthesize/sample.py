"""The sample as a sparse list: records in a fixed order, area by area, with their persons."""

from dataclasses import dataclass, replace

import numpy as np

from popsynth.arrays import Floats, Ints
from popsynth.context import Context
from popsynth.errors import InputError, counted
from popsynth.steps.synthesize.options import Persons, Records, Sample
from popsynth.tables.sql import in_id_order, quote
from popsynth.tables.table import Table
from popsynth.tables.zones import Zones


@dataclass(frozen=True)
class SampleList:
    records: Table
    """Sorted, with `__record` from 0, `__id`, `__area`, `__universe`, `__weight` and `__size`."""
    members: Table | None
    """Their persons, sorted, with `__record`, `__member` from 0, and `__universe`."""
    universes: list[str]
    area_level: int | None
    area: Ints
    universe: Ints
    weight: Floats
    size: Ints
    """Each record's number of persons."""
    record_columns: list[str]
    member_columns: list[str]
    """The columns to copy to the output."""


def read_sample(sample: Sample, zones: Zones, context: Context) -> SampleList:
    level = zones.geography.level(sample.area) if sample.area else None
    universes = sample.universes()
    queries, columns, sources = [], [], []
    for index, options in enumerate(universes.values()):
        with context.checking():
            sources.append(source := context.table(options.table))
            queries.append(_usable_records(source, options, index, zones, level, context))
            chosen = options.columns if index == 0 else options.columns or []
            columns += _copied(source, chosen, options.id)
    context.stop_if_faulty()
    persons = sample.persons if sample.households else None
    people = _filtered(context.table(persons.table), persons) if persons else None
    home = people.ids(persons.household or "") if people and persons else "NULL::VARCHAR"
    sizes = f"SELECT {home} AS __id, count(*) AS __size" + (f" FROM {people.sql}" if people else "")
    records = context.store(
        f"SELECT * REPLACE (coalesce(__size, 0) AS __size),"
        f" row_number() OVER (ORDER BY __area, __universe, {in_id_order('__id')}) - 1 AS __record"
        f" FROM ({' UNION ALL BY NAME '.join(queries)}) LEFT JOIN ({sizes} GROUP BY 1) USING (__id)"
        " ORDER BY __record"
    )
    records = replace(records, _origin=sources[0].place.file)
    if sample.group_quarters and sample.group_quarters.id:
        twice = f"__id IN (SELECT __id FROM {records.sql} GROUP BY ALL HAVING count(*) > 1)"
        hint = "Tell them apart with 'where'."
        records.reject(twice, "An id is both a household's and a group quarters'", hint=hint)
    members, member_columns = None, []
    if persons and people and sample.households:
        member_columns = _copied(people, persons.columns, persons.household)
        _report_orphans(
            people, persons, list(zip(sources, universes.values(), strict=True)), context
        )
        members = _members(people, persons, records, context)
        hint = "It is used as it is. To leave it out, set the sample's 'where'."
        cause = "A household has no persons"
        context.warn(records.fault("__size = 0", cause, sample.households.id, hint))
    listed = records.read({name: f"__{name}" for name in ("area", "universe", "weight", "size")})
    area, universe, weight, size = (listed[name].to_numpy() for name in listed)
    return SampleList(
        records,
        members,
        list(universes),
        level,
        area.astype(np.int64),
        universe.astype(np.int64),
        weight,
        size,
        list(dict.fromkeys(columns)),
        member_columns,
    )


def _filtered(source: Table, options: Records) -> Table:
    if not options.where:
        return source
    table = source.select(where=source.condition(options.where))
    if not table.count():
        raise InputError(f"No record of {source.place} meets '{options.where}'.", options.where)
    return table


def _usable_records(
    source: Table,
    options: Records,
    universe: int,
    zones: Zones,
    level: int | None,
    context: Context,
) -> str:
    table = _filtered(source, options)
    by_content = ", ".join(map(quote, table.columns))
    ids, weight, area = f"(row_number() OVER (ORDER BY {by_content}))::VARCHAR", "1.0::DOUBLE", "0"
    with context.checking():
        ids = table.ids(options.id, unique=True) if options.id else ids
    with context.checking():
        weight = table.counts(options.weight) if options.weight else weight
    join = ""
    if level is not None:
        key, area = zones.geography.key(table, level), "__zone"
        join = f"JOIN {zones.listing(level)} ON __key = {key}"
        cause = "A record is left out, because its area is not in"
        context.warn(zones.strangers(table, level, None, cause, ""))
    context.stop_if_faulty()
    context.warn(table.fault(f"{weight} = 0", "A record weighs 0", None, "It is left out."))
    return (
        f"SELECT source.*, {ids} AS __id, {area} AS __area, {universe} AS __universe,"
        f" {weight} AS __weight FROM {table.sql} AS source {join} WHERE __weight > 0"
    )


def _copied(source: Table, chosen: list[str] | None, key: str | None) -> list[str]:
    if chosen is not None:
        return [source.column(name) for name in chosen]
    return [name for name in source.columns if not key or name != source.column(key)]


def _report_orphans(
    table: Table, options: Persons, homes: list[tuple[Table, Records]], context: Context
) -> None:
    link = options.household or ""
    ids = (f"SELECT {home.text(records.id or '')} AS id FROM {home.sql}" for home, records in homes)
    known = replace(context.view(" UNION ALL ".join(ids)), _origin=homes[0][0].place.file)
    cause = f"A person is left out, because the household is not in {known.place}"
    if fault := table.unknown_ids(link, known, "id", cause):
        if not table.count(f"{table.text(link)} IN (FROM {known.sql})"):
            cause = f"None of the {counted(table.count(), 'person')} has a household"
            table.require_ids(link, known, "id", cause, "Name the column of household ids.")
        context.warn(fault)


def _members(table: Table, options: Persons, records: Table, context: Context) -> Table:
    first = [table.numbers(options.order)] if options.order else []
    first += [in_id_order(table.ids(options.id, unique=True))] if options.id else []
    order = ", ".join([*first, *map(quote, table.columns)])
    members = context.store(
        f"SELECT source.*, __record, __universe,"
        f" row_number() OVER (PARTITION BY __record ORDER BY {order}) - 1 AS __member"
        f" FROM {table.sql} AS source JOIN (SELECT __id, __record, __universe FROM {records.sql})"
        f" ON __id = {table.text(options.household or '')} ORDER BY __record, __member"
    )
    return replace(members, _origin=table.place.file)
