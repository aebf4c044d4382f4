"""Reads the margins and the start, and checks them against each other."""

import numpy as np

from popsynth.api import Context, Floats, InputError, Labels, Zones, listed, suggest
from popsynth_ipf.fit_table.layout import Layout
from popsynth_ipf.fit_table.margins import Source, TableMargin, read_source, redrawn
from popsynth_ipf.fit_table.options import FitTableOptions
from popsynth_ipf.fit_table.plan import Plan
from popsynth_ipf.fit_table.start import StartRows, read_start

MOST_CELLS_IN_ALL_ZONES = 50_000_000


def read_plan(step: FitTableOptions, context: Context) -> Plan:
    zones = Zones.read(step.geography, context)
    _refuse_unknown_dimensions(step, context)
    sources, rows = [], None
    for name, options in step.margins.items():
        with context.checking():
            sources.append(read_source(name, options, step.by, zones, context))
    with context.checking():
        rows = read_start(step.start, step.by, zones, context) if step.start else None
    context.stop_if_faulty()
    layout = _layout(step, sources, rows, zones, context)
    margins = []
    for source in sources:
        with context.checking():
            margins += source.margins(layout)
    allowed = layout.allowed(step.structural_zeros)
    context.stop_if_faulty()
    margins = redrawn(margins, context) if context.replicate else margins
    start = np.where(allowed, rows.table(layout) if rows else 1.0, 0).reshape(-1, layout.size())
    size = _sizes(step, margins, zones)
    plan = Plan(zones, layout, margins, start, rows.level if rows else None, size)
    _check_start(step, plan, context)
    return plan


def _refuse_unknown_dimensions(step: FitTableOptions, context: Context) -> None:
    known = [name for options in step.margins.values() for name in options.across]
    tables = [options.table for options in step.margins.values()]
    for table in [*tables, step.start.table] if step.start else tables:
        with context.checking():
            known += context.table(table).columns
    context.stop_if_faulty()
    for name in step.by:
        if Labels.key(name) not in map(Labels.key, known):
            context.error(f"No margin has the dimension '{name}'.", name, suggest(name, known))
    context.stop_if_faulty()


def _layout(
    step: FitTableOptions,
    sources: list[Source],
    start: StartRows | None,
    zones: Zones,
    context: Context,
) -> Layout:
    tables = [(source.options.table, source.labels) for source in sources]
    tables += [(step.start.table, start.labels)] if step.start and start else []
    names = []
    for axis, dimension in enumerate(step.by):
        columns = [(table, own[axis]) for table, own in tables if axis in own]
        labels = Labels(*(column for _, column in columns))
        if not len(labels):
            raise InputError(f"The dimension '{dimension}' has only subtotals.", dimension)
        for table, column in columns:
            lacking = labels.names[Labels(column).codes(labels.names) < 0]
            if 0 < len(lacking) < len(labels):
                cause = f"'{table}' lacks labels of {dimension} that another table has"
                hint = "They are taken for zero there. Check the spelling."
                context.warn(f"{cause}: {listed(lacking)}.", table, hint)
        names.append(labels.names.tolist())
    layout = Layout(step.by, names)
    layout.refuse_if_large(step)
    if (cells := layout.size() * zones.count(zones.finest)) > MOST_CELLS_IN_ALL_ZONES:
        cause = f"The zones have {cells:,} cells; the limit is {MOST_CELLS_IN_ALL_ZONES:,}."
        raise InputError(cause, step, "Fit a part of the region at a time.")
    return layout


def _sizes(step: FitTableOptions, margins: list[TableMargin], zones: Zones) -> Floats:
    """Roughly each finest zone's total, from its coarsest margin that has every figure."""
    size = np.full(zones.count(zones.finest), np.nan)
    targets = [each.figures.target for each in margins if each.level == zones.finest]
    for target in targets:
        size = np.fmax(size, np.where(np.isnan(target).all(axis=1), np.nan, np.nansum(target, 1)))
    for target in sorted(targets, key=lambda target: -target.shape[1]):
        size = np.where(np.isnan(target).any(axis=1), size, target.sum(axis=1))
    if np.isnan(size).any():
        unknown = zones.describe(zones.finest, np.flatnonzero(np.isnan(size)))
        hint = "Add their totals as a margin, or leave them out of the geography."
        raise InputError(f"No margin has a figure for {unknown}.", step, hint)
    return size


def _check_start(step: FitTableOptions, plan: Plan, context: Context) -> None:
    zones, level = plan.zones, plan.area_level
    if len(bare := np.flatnonzero(~plan.start.any(axis=1))):
        where = "" if level is None else f" in {zones.describe(level, bare)}"
        cause = f"The start and the structural zeros leave no cell to fill{where}."
        raise InputError(cause, step.start or step)
    for margin in plan.margins:
        if level is not None and margin.level < level:
            cause = f"The margin '{margin.name}' is for larger zones than the start's area."
            context.error(cause, margin.options.level, "Give the start for its level, or above.")
            continue
        area = np.zeros(zones.count(margin.level), np.int64)
        area[zones.holder[margin.level]] = 0 if level is None else zones.holder[level]
        others = tuple(1 + axis for axis in range(len(step.by)) if axis not in margin.axes)
        possible = plan.start.reshape(-1, *plan.layout.shape).sum(axis=others) > 0
        lost = (margin.figures.target > 0) & ~possible.reshape(len(possible), -1)[area]
        if lost.any():
            categories = np.array(margin.categories)[lost.any(axis=0)]
            context.warn(
                f"The margin '{margin.name}' counts {listed(map(repr, categories.tolist()))} in "
                f"{zones.describe(margin.level, np.flatnonzero(lost.any(axis=1)))}, where the "
                "start or the structural zeros allow none.",
                margin.options,
                "Those cells stay empty.",
            )
