"""Reads and checks the step's inputs."""

from dataclasses import dataclass

import numpy as np

from popsynth.api import Context, Fault, Flags, InputError, Labels, counted, listed, suggest
from popsynth_threeway.impute_crosstab import conflicts
from popsynth_threeway.impute_crosstab.conflicts import Conflict
from popsynth_threeway.impute_crosstab.layout import Layout, Margin
from popsynth_threeway.impute_crosstab.long_tables import LongTable, all_areas, code_table
from popsynth_threeway.impute_crosstab.options import CrosstabOptions
from popsynth_threeway.impute_crosstab.parents import Links, Parents
from popsynth_threeway.impute_crosstab.spread import spread_for_draws

MOST_CELLS_AT_ONCE = 50_000_000
"""In the tables and draws of zones that are solved together."""


@dataclass(frozen=True)
class Plan:
    layout: Layout
    margins: list[Margin]
    parents: Parents
    allowed: Flags
    zone_conflicts: dict[int, Conflict]
    parent_conflicts: dict[int, Conflict]
    spread: float


def gather(options: CrosstabOptions, context: Context) -> Plan:
    sources, parent, links = [], None, None
    for name in options.margins:
        with context.checking():
            sources.append(LongTable.margin(name, options, context))
    with context.checking():
        parent = LongTable.parent(options, context)
    with context.checking():
        links = Links.checked(options, context)
    context.stop_if_faulty()

    _match_zones(sources, options, context)
    if parent and links:
        _match_parents(sources, parent, links, options.zone, context)
    layout = _layout(sources, parent, options, context)
    allowed = _allowed(layout, options, context)
    context.stop_if_faulty()

    parents = Parents.read(parent, links, layout, context)
    _check_parents(parents, allowed, layout, options, context)
    zones = code_table(layout.zones.names, np.arange(len(layout.zones)), context)
    margins = [
        Margin(each.name, each.dimensions, each.array(zones, layout, context).astype(np.int64))
        for each in sources
    ]
    in_zones = conflicts.in_zones(margins, allowed, layout)
    in_parents = conflicts.in_parents(margins, parents, layout) if options.add_up else {}
    conflicts.announce(in_zones, layout.zones, "zone", options, context)
    conflicts.announce(in_parents, parents.ids, "parent", options, context)
    spread = spread_for_draws(margins, parents, allowed, options, context)
    return Plan(layout, margins, parents, allowed, in_zones, in_parents, spread)


def _match_zones(sources: list[LongTable], options: CrosstabOptions, context: Context) -> None:
    """A zone with people must be in every margin. To skip such a zone is left to the conflicts."""
    if options.on_conflict == "skip":
        return
    hint = "Add its rows, or set 'on_conflict: skip'."
    for source, other in zip(sources, sources[1:] + sources[:1], strict=True):
        cause = f"A zone is missing from '{other.name}'"
        fault = source.table.unknown_ids(
            options.zone, other.table, options.zone, cause, hint, f"{source.count} > 0"
        )
        _refuse(fault, context)


def _match_parents(
    sources: list[LongTable], parent: LongTable, links: Links, zone: str, context: Context
) -> None:
    wanted = f"{links.zone} IN (FROM {context.store(all_areas(sources)).sql})"
    hint = "It is left out. To keep an empty zone, give it a row with a count of 0."
    context.warn(links.table.fault(f"NOT {wanted}", "A zone is in no margin", zone, hint))
    cause, hint = f"A parent is not in '{parent.name}'", "Add its table."
    _refuse(
        links.table.unknown_ids(links.column, parent.table, links.column, cause, hint, wanted),
        context,
    )
    cause, hint = "A zone has no parent", f"Add it to {links.table.place}."
    orphans = (each.table.unknown_ids(zone, links.table, zone, cause, hint) for each in sources)
    _refuse(next(filter(None, orphans), None), context)


def _refuse(fault: Fault | None, context: Context) -> None:
    if fault:
        context.error(fault.cause, fault.place, fault.hint)


def _layout(
    sources: list[LongTable], parent: LongTable | None, options: CrosstabOptions, context: Context
) -> Layout:
    zones = Labels(context.query(all_areas(sources))["id"], exact=True)
    tables = [*sources, *filter(None, [parent])]
    found = [
        [(each, each.distinct(axis, context)) for each in tables if axis in each.labels]
        for axis in range(len(options.by))
    ]
    for column, labelled in zip(options.by, found, strict=True):
        if not labelled:
            known = [name for each in tables for name in each.table.columns]
            context.error(f"No margin has a column '{column}'.", column, suggest(column, known))
    categories = [Labels(*(labels for _, labels in labelled)) for labelled in found]
    layout = Layout(zones, list(options.by), categories)
    layout.check_size(len(zones), "zone", options)
    for column, every, labelled in zip(options.by, categories, found, strict=True):
        for source, labels in labelled:
            absent = np.delete(every.names, every.codes(labels))
            if len(absent):
                cause = (
                    f"'{source.name}' has no row with the {column} {listed(map(_quoted, absent))}."
                )
                hint = "It counts 0 there. If that is wrong, spell it the same in every table."
                context.warn(cause, source.table, hint)
    return layout


def _quoted(label: str) -> str:
    return f"'{label}'"


def _allowed(layout: Layout, options: CrosstabOptions, context: Context) -> Flags:
    axes = {name.strip().casefold(): axis for axis, name in enumerate(options.by)}
    allowed = np.ones(layout.shape, bool)
    for entry in options.structural_zeros:
        chosen = [np.arange(size) for size in layout.shape]
        for column, labels in entry.items():
            if (axis := axes.get(column.strip().casefold())) is None:
                cause = f"There is no dimension '{column}'."
                context.error(cause, labels[0], suggest(column, options.by))
                continue
            categories = layout.categories[axis]
            chosen[axis] = categories.codes([label.strip() for label in labels])
            for label, code in zip(labels, chosen[axis], strict=True):
                if code < 0:
                    cause = f"No table has the {column} '{label}'."
                    context.error(cause, label, suggest(label, categories.names))
        allowed[np.ix_(*chosen)] = False
    return allowed


def _check_parents(
    parents: Parents, allowed: Flags, layout: Layout, options: CrosstabOptions, context: Context
) -> None:
    forbidden = parents.tables.sum(axis=0) * ~allowed
    if options.parent and forbidden.any():
        cell = np.argwhere(forbidden)[0].tolist()
        cause = (
            f"'{options.parent.table}' counts {forbidden.sum():,.10g} in structural zeros, "
            f"first {layout.describe(frozenset(range(3)), cell)}."
        )
        if options.add_up:
            context.error(cause, options.parent, "Zones cannot add up to that. Correct either.")
        else:
            context.warn(cause, options.parent, "The zones get none there.")
    together = int(np.bincount(parents.parent).max()) if options.add_up else 1
    if together * layout.cells * (1 + options.draws) > MOST_CELLS_AT_ONCE:
        raise InputError(
            f"{counted(together, 'zone')} of {counted(layout.cells, 'cell')} with "
            f"{counted(options.draws, 'draw')} would be solved together, which is past the limit "
            f"of {MOST_CELLS_AT_ONCE:,} cells.",
            options,
            "Ask for fewer draws, or use smaller parents.",
        )
