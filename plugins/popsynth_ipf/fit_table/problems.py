"""The checked inputs, cut into batches of zones, and the problem of each batch."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popsynth.api import FitProblem, Floats, Ints, Margin, TableLayout, Zones
from popsynth_ipf.fit_table.margins import TableMargin
from popsynth_ipf.pooling import with_pooled_start

_CELLS_PER_TASK = 10_000
_TOLERANCE = 1e-8
_ROUGH_TOLERANCE = 0.01
"""For uncertain figures with no range to keep within. Further digits cost much and say nothing."""
_PRECISION = 1e-14
"""The tolerance is no finer than this share of the population, or it could never be reached."""


@dataclass(frozen=True)
class ZoneBatch:
    """The zones of one task."""

    zones: slice
    """Its finest zones."""
    area: int
    """Its row of `TableProblems.start`."""


@dataclass(frozen=True)
class TableProblems:
    """The checked inputs of `fit_table`, from which each batch's problem is made."""

    zones: Zones
    layout: TableLayout
    margins: list[TableMargin]
    start: Floats
    """Areas x cells. There is one area where all zones share the start."""
    area_level: int | None
    size: Floats
    """Roughly each finest zone's total."""
    pools: bool = False
    """No start was given, so the zones start from their pooled figures."""

    def batches(self) -> list[ZoneBatch]:
        """Cut the zones into tasks: together if they share a margin, apart if starts differ."""
        level = self.area_level
        parent = self.zones.holder[min(margin.level for margin in self.margins)]
        area = np.zeros_like(parent) if level is None else self.zones.holder[level]
        part = np.searchsorted(parent, parent) * self.layout.size() // _CELLS_PER_TASK
        firsts = np.flatnonzero(np.diff(part + area, prepend=-1)).tolist()
        ends = [*firsts[1:], len(parent)]
        return [ZoneBatch(slice(a, b), int(area[a])) for a, b in zip(firsts, ends, strict=True)]

    def cells(self, batch: ZoneBatch) -> Ints:
        """The cells that the batch's start lets be filled."""
        return np.flatnonzero(self.start[batch.area])

    def problem(self, batch: ZoneBatch) -> FitProblem:
        """The batch's fitting problem, whose records are the cells that may be filled."""
        problem = self._unpooled(batch)
        if not self.pools:
            return problem
        pooled = self._pooled
        parents = self.zones.rows(batch.zones, pooled.tilt_level)
        tilt = None if pooled.tilt is None else pooled.tilt[parents]
        return replace(problem, weight=pooled.weight, tilt=tilt, tilt_level=pooled.tilt_level)

    @cached_property
    def _pooled(self) -> FitProblem:
        return with_pooled_start(self._unpooled(ZoneBatch(slice(0, len(self.size)), 0)))

    def _unpooled(self, batch: ZoneBatch) -> FitProblem:
        cells = self.cells(batch)
        totals = [m for m in self.margins if not m.axes and m.level == self.zones.finest][:1]
        others = (margin for margin in self.margins if not totals or margin is not totals[0])
        margins = (
            self._total(batch, self._margin(batch, totals[0]) if totals else None),
            *(self._margin(batch, margin) for margin in others),
        )
        zones = self.zones.holder[:, batch.zones]
        start = self.start[batch.area, cells]
        return FitProblem(start, zones - zones[:, :1], margins, tolerance=self._tolerance(batch))

    def _tolerance(self, batch: ZoneBatch) -> float:
        options = (margin.options for margin in self.margins)
        treatments = {each.treatment for each in options if each.rounded_to or each.moe}
        if treatments and "range" not in treatments:
            # The zones have the last word, which can leave a parent's sum a few tolerances off.
            has_parents = any(each.level < self.zones.finest for each in self.margins)
            return _ROUGH_TOLERANCE / (3 if has_parents else 1)
        return max(_TOLERANCE, _PRECISION * self.size[batch.zones].sum())

    def _margin(self, batch: ZoneBatch, margin: TableMargin) -> Margin:
        rows = self.zones.rows(batch.zones, margin.level)
        incidence = self.layout.incidence(self.cells(batch), margin.axes)
        return margin.figures.margin(rows, margin.level, incidence, margin.options.priority)

    def _total(self, batch: ZoneBatch, published: Margin | None) -> Margin:
        """The margin of the zones' totals. An unpublished one only scales the start."""
        size, every = self.size[batch.zones, None], self.layout.incidence(self.cells(batch), ())
        given = published or Margin(self.zones.finest, every, np.full_like(size, np.nan))
        free = np.isnan(given.target)
        return Margin(
            given.level,
            every,
            np.where(free, size, given.target),
            np.inf,
            slack=np.where(free, np.inf, given.slack),
            variance=np.where(free, 0.0, given.variance),
            keep_sums=given.keep_sums,
        )
