"""A population's checked inputs, and the problem of each of its areas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from popsynth.arrays import Floats
from popsynth.context import Context
from popsynth.contracts.fitting import FitProblem, Margin
from popsynth.errors import InputError
from popsynth.steps.synthesize.consistency import check_consistency
from popsynth.steps.synthesize.controls import BoundControl, bind_control, bind_expressions
from popsynth.steps.synthesize.figures import Figures, PublishedRows, read_rows
from popsynth.steps.synthesize.options import Control, Sample, Total
from popsynth.steps.synthesize.sample import SampleList, read_sample
from popsynth.tables.zones import Zones

_ZONES_PER_TASK = 1000
_WEIGHTS_PER_TASK = 1_000_000


@dataclass(frozen=True)
class Area:
    """What one task fits: a sample area, or a run of zones where all share the sample."""

    key: str
    zones: slice
    """Its finest zones."""
    records: slice


@dataclass(frozen=True)
class Population:
    zones: Zones
    sample: SampleList
    totals: Figures
    """Finest zones x universes."""
    controls: list[BoundControl]

    @property
    def top(self) -> int:
        """The largest level inside a task. Controls above it span tasks."""
        return self.sample.area_level or 0

    @cached_property
    def inhabited(self) -> Floats:
        return (self.totals.target + self.totals.slack + self.totals.variance).sum(axis=1) > 0

    def areas(self, together: bool = False) -> list[Area]:
        """The areas that have anyone in them. `together` keeps a shared sample in one."""
        holder, sample = self.zones.holder[self.top], self.sample
        starts = np.flatnonzero(np.diff(holder, prepend=-1))
        if sample.area_level is None:
            most = np.clip(_WEIGHTS_PER_TASK // max(len(sample.weight), 1), 50, _ZONES_PER_TASK)
            starts = starts[np.unique(starts // most, return_index=True)[1]]
            starts = starts[:1] if together else starts
        areas = []
        for first, end in zip(starts, [*starts[1:], len(holder)], strict=True):
            code = 0 if sample.area_level is None else holder[first]
            records = slice(*map(int, np.searchsorted(sample.area, [code, code + 1])))
            if self.inhabited[first:end].any() and records.stop > records.start:
                key = str(self.zones.keys[self.top][holder[first]])
                areas.append(Area(key, slice(int(first), int(end)), records))
        return areas

    def rows(self, area: Area, level: int) -> slice:
        """The area's zones at a level, or the one zone that holds it."""
        holder = self.zones.holder[level, area.zones]
        return slice(int(holder[0]), int(holder[-1]) + 1)

    def problem(self, area: Area, shares: dict[int, Figures] | None = None) -> FitProblem:
        """`shares` gives the area's part of each control above it, by the control's index."""
        universe = self.sample.universe[area.records]
        count, finest = len(universe), self.zones.finest - self.top
        one_each = sparse.csr_array(
            (np.ones(count), universe, np.arange(count + 1)), (count, len(self.sample.universes))
        )
        totals = self.totals.rows(area.zones)
        margins = [
            Margin(finest, one_each, totals.target, np.inf, 1, totals.slack, totals.variance)
        ]
        for index, incidence in enumerate(self._incidences(area)):
            control = self.controls[index]
            figures = (shares or {}).get(index) or control.figures.rows(
                self.rows(area, control.level)
            )
            margins.append(
                Margin(
                    max(control.level - self.top, 0),
                    incidence,
                    figures.target,
                    control.options.priority,
                    control.unit,
                    figures.slack,
                    figures.variance,
                )
            )
        zones = self.zones.holder[self.top :, area.zones]
        return FitProblem(self.sample.weight[area.records], zones - zones[:, :1], tuple(margins))

    def _incidences(self, area: Area) -> list[sparse.csr_array]:
        first, end = area.records.start, area.records.stop
        found = {}
        for of_members, table in enumerate((self.sample.records, self.sample.members)):
            mine = {
                i: each for i, each in enumerate(self.controls) if each.of_members == of_members
            }
            if table is None or not mine:
                continue
            columns = {"record": f"__record - {first}"}
            columns |= {f"kind{i}": each.kind_sql for i, each in mine.items()}
            columns |= {f"value{i}": each.value_sql for i, each in mine.items() if each.value_sql}
            rows = table.read(columns, f"__record >= {first} AND __record < {end}")
            record = rows["record"].to_numpy()
            for i, each in mine.items():
                found[i] = each.incidence(
                    record, rows[f"kind{i}"], rows.get(f"value{i}"), end - first
                )
        return [found[index] for index in range(len(self.controls))]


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
                bound.append(bind_control(name, control, rows, listed, inhabited, context))
            elif records := sample.counted_by(control):
                bind_expressions(control, context.table(records.table), context)
    context.stop_if_faulty()
    assert listed is not None
    parts = zip(*((each.target, each.slack, each.variance) for each in figures), strict=True)
    shape = len(inhabited), 1
    together = Figures(
        *(np.hstack([np.broadcast_to(one, shape) for one in part]) for part in parts)
    )
    _refuse_unsampled_areas(listed, together.target, totals, zones, context)
    bound = [
        _rescaled(each, together, listed, zones) if each.options.rescale else each for each in bound
    ]
    check_consistency(bound, together, listed, zones, context)
    return Population(zones, listed, together, bound)


def _read_control(control: Control, zones: Zones, context: Context) -> PublishedRows:
    level = zones.geography.level(control.level) if control.level else zones.finest
    columns, labels = list(control.columns or [control.column]), list(control.by or [])
    return read_rows(control, columns, labels, zones, level, context, signed=bool(control.sum))


def _rescaled(
    control: BoundControl, totals: Figures, sample: SampleList, zones: Zones
) -> BoundControl:
    if control.of_members:
        raise InputError("Persons in households have no total to be scaled to.", control.options)
    total = zones.sum_to(control.level, totals.target[:, sample.universes.index(control.counts)])
    return replace(control, figures=control.figures.scaled_to(total))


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
