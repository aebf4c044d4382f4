"""Reads and checks a population's sample, totals and controls."""

from collections.abc import Sequence

import numpy as np

from popsynth.scheduler.arrays import Floats
from popsynth.context import Context
from popsynth.errors import InputError
from popsynth.microdata.controls.consistency import check_consistency
from popsynth.microdata.controls.binding import BoundControl, bind_control, bind_expressions
from popsynth.microdata.figures import Figures, PublishedRows, read_rows
from popsynth.microdata.options import Control, Sample, Total
from popsynth.microdata.population import Population
from popsynth.microdata.sample.listing import SampleList, read_sample
from popsynth.microdata.controls.unanswered import with_unanswered
from popsynth.microdata.controls.wholes import rescaled
from popsynth.microdata.zones import Zones


def gather_population(
    zones: Zones,
    sample: Sample,
    totals: Sequence[Total | Figures],
    controls: dict[str, Control],
    whole: bool,
    context: Context,
) -> Population:
    """Read and check. `totals` has one entry for each of the sample's universes."""
    listed, figures, bound = None, [], []
    with context.checking():
        listed = read_sample(sample, zones, context)
    for total in totals:
        with context.checking():
            figures.append(
                read_total(total, zones, whole, context) if isinstance(total, Total) else total
            )
    inhabited = np.zeros(zones.count(zones.finest), dtype=bool)
    for each in figures:
        inhabited |= each.target[:, 0] > 0
    for name, control in controls.items():
        rows = None
        with context.checking():
            rows = _read_control(control, zones, context)
        with context.checking():
            if listed and rows:
                bound.append(
                    bind_control(name, control, rows, listed, inhabited, context, not whole)
                )
            elif records := sample.counted_by(control):
                bind_expressions(control, context.table(records.table), context)
    context.stop_if_faulty()
    assert listed is not None
    parts = zip(*((each.target, each.slack, each.variance) for each in figures), strict=True)
    shape = len(inhabited), 1
    target, slack, variance = (
        np.hstack([np.broadcast_to(one, shape) for one in part]) for part in parts
    )
    together = Figures(target, slack, variance)
    _refuse_unsampled_areas(listed, together.target, totals, zones, context)
    bound = [
        _rescaled(each, together, listed, zones, context) if each.options.rescale else each
        for each in bound
    ]
    bound = [
        with_unanswered(each, bound, together.target, listed, zones, context) for each in bound
    ]
    check_consistency(bound, together, listed, zones, context)
    return Population(zones, listed, together, bound)


def _read_control(control: Control, zones: Zones, context: Context) -> PublishedRows:
    level = zones.geography.level(control.level) if control.level else zones.finest
    columns, labels = list(control.columns or [control.column]), list(control.by or [])
    return read_rows(control, columns, labels, zones, level, context, signed=bool(control.sum))


def _rescaled(
    control: BoundControl, totals: Figures, sample: SampleList, zones: Zones, context: Context
) -> BoundControl:
    if control.of_members:
        raise InputError("Persons in households have no total to be scaled to.", control.options)
    total = zones.sum_to(control.level, totals.target[:, sample.universes.index(control.counts)])
    return rescaled(control, total, zones, context)


def read_total(total: Total, zones: Zones, whole: bool, context: Context) -> Figures:
    rows = read_rows(total, [total.column], [], zones, zones.finest, context, whole=whole)
    return rows.figures(np.zeros((1, 1), np.int64), 1, None)


def _refuse_unsampled_areas(
    sample: SampleList,
    counts: Floats,
    totals: Sequence[Total | Figures],
    zones: Zones,
    context: Context,
) -> None:
    level = sample.area_level
    wanted = counts.sum(axis=0, keepdims=True) if level is None else zones.sum_to(level, counts)
    for index, universe in enumerate(sample.universes):
        sampled = np.bincount(sample.area[sample.universe == index], minlength=len(wanted))
        bare = np.flatnonzero((wanted[:, index] > 0) & (sampled == 0))
        if len(bare):
            where = "the region" if level is None else zones.describe(level, bare)
            context.error(
                f"The sample has no {universe} for {where}, where the total asks for "
                f"{wanted[bare, index].sum():,.0f}.",
                totals[index],
                "Check that the ids are spelt alike, or take a larger level as the area.",
            )
