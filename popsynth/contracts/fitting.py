"""Margin fitting: a sparse list of records and its margins -> weights per record and zone."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from popsynth.options import Method
from popsynth.scheduler.arrays import Arrays, Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BOUND_TOLERANCE = 1e-4
_AT_REST = 1e-3
"""A zone whose sums change by less in an iteration has stopped, whatever the other zones do."""


@dataclass(frozen=True)
class Margin:
    """A table of targets at one level of zones."""

    level: int
    """Its row of `FitProblem.zones`."""
    incidence: csr_array
    """Records x categories: how much one copy of a record adds to each category."""
    target: Floats
    """The level's zones x categories. NaN leaves a cell free."""
    priority: float = 1.0
    """What missing by one unit costs, beside other margins. Infinite for a zone's total."""
    unit: float = 1.0
    """The size of one unit: 1 for counts, a typical record's value for sums."""
    slack: float | Floats = 0.0
    """Any result within this distance of the target will do."""
    variance: float | Floats = 0.0
    """The target's variance, from rounding or sampling. Such a target is weighed, not met."""
    keep_sums: bool = False
    """Each category's sum over the zones should stay as it is, though uncertain targets move.

    Unless the fitter `holds_sums`, the step sees to that, by fitting again with moved targets.
    """
    is_limit: bool = False
    """The slack marks out limits, not an uncertain figure: the middle is no better than an end."""
    is_bound: bool = False
    """Each record is a category of its own, and the limits are its weight's bounds in each zone."""
    unchanged: bool | Flags = False
    """The cells whose figures are those that a base population was made for."""

    standard_error: float | Floats = 0.0
    """The published figure's, even if it is to be met. A miss costs less where it is large."""

    NEGLIGIBLE: ClassVar[float] = 0.0005
    """The share of those figures that may be missed before an agent of the base is replaced."""

    def __post_init__(self) -> None:
        # A plugin may `replace` the targets by others without knowing of the standard errors.
        if np.shape(self.standard_error) not in ((), self.target.shape):
            object.__setattr__(self, "standard_error", 0.0)

    def mapped(self, change: Callable[[Floats], Floats], **fields: Any) -> Self:
        """Return a copy with `change` applied to each array of figures, and `fields` replaced."""
        for name in ("target", "slack", "variance", "standard_error"):
            fields[name] = change(np.broadcast_to(getattr(self, name), self.target.shape))
        return replace(self, **fields)


@dataclass(frozen=True)
class FitProblem:
    """One area: its sample, its nested zones and their margins."""

    weight: Floats
    """Each record's starting weight, above 0."""
    zones: Ints
    """Levels x finest zones: the zone that holds each finest zone, largest level first.

    A level's zones are numbered from 0, and every row is sorted. The last row is 0, 1, 2, ...
    """
    margins: tuple[Margin, ...]
    """The first holds the finest zones' totals. Each record is in exactly one of its categories."""
    bounds: tuple[Floats, Floats] | None = None
    """The least and the most that each record may weigh, summed over the zones."""
    tolerance: float = 1e-6
    """A margin within this many units of its target is met."""
    traits: Floats | None = None
    """Records x the categories of the sample's columns, whose fitted totals a draw should keep."""

    tilt: Floats | None = None
    """Zones x records: factors for the starting weights, where zones should not all start alike."""
    tilt_level: int = 0
    """The level of those zones."""

    def sum_to_level(self, level: int, by_finest_zone: Floats) -> Floats:
        """Add up the finest zones' rows into a level's."""
        from scipy.sparse import csr_array

        holder = self.zones[level]
        starts = np.searchsorted(holder, np.arange(holder[-1] + 2))
        return csr_array((np.ones(len(holder)), np.arange(len(holder)), starts)) @ by_finest_zone

    def _tally(self, sums: list[Floats], used: Floats) -> Arrays:
        low, high = self.bounds or (0.0, np.inf)
        beyond = (used < low * (1 - _BOUND_TOLERANCE)) | (used > high * (1 + _BOUND_TOLERANCE))
        by_margin = {f"sums{index}": each for index, each in enumerate(sums)}
        for margin, each in zip(self.margins, sums, strict=True):
            if margin.is_bound:
                gap = np.abs(each - margin.target) - margin.slack
                beyond |= (gap > _BOUND_TOLERANCE * np.maximum(margin.target, 1)).any(axis=0)
        return by_margin | {"out_of_bounds": np.array(beyond.sum())}

    def as_one_zone(self) -> Self:
        """The same problem with every margin summed over the area."""
        summed = partial(np.sum, axis=0, keepdims=True)
        margins = tuple(margin.mapped(summed, level=0) for margin in self.margins)
        return replace(self, zones=np.zeros((1, 1), dtype=np.int64), margins=margins, tilt=None)

    def under_one_zone(self) -> Self:
        """The same problem with a new first level, whose one zone holds all the others."""
        margins = tuple(replace(margin, level=margin.level + 1) for margin in self.margins)
        zones = np.pad(self.zones, [(1, 0), (0, 0)])
        return replace(self, zones=zones, margins=margins, tilt_level=self.tilt_level + 1)


@dataclass(frozen=True)
class Weights:
    """Fitted weights: record r weighs `table[z, group[r]] * share[r]` in finest zone z.

    Records that no margin tells apart can share a column, which keeps the table small. The
    records of a group must have equal incidence in every margin.
    """

    table: Floats
    group: Ints
    share: Floats
    """Adds up to 1 over each group."""
    settled: bool = True
    """False when the fitter ran out of iterations while the weights were still changing."""
    change: Floats | None = None
    """If not settled, and where known: how far the last iteration moved each finest zone's sums."""

    concedes: bool = False
    """The figures conflict, and these weights miss them on purpose. So may whole agents."""

    @classmethod
    def by_record(cls, table: Floats, settled: bool = True) -> Self:
        """Make weights from an array of finest zones x records."""
        records = table.shape[1]
        return cls(table, np.arange(records), np.ones(records), settled)

    def dense(self) -> Floats:
        """Return the weights as an array of finest zones x records."""
        return self.table[:, self.group] * self.share

    def members(self) -> Ints:
        """One record of each group."""
        first = np.full(self.table.shape[1], len(self.group))
        np.minimum.at(first, self.group, np.arange(len(self.group)))
        return first

    def sums(self, problem: FitProblem, margin: Margin) -> Floats:
        """What the weights give for a margin, in the shape of its target."""
        return self._at_level(problem, margin.level) @ margin.incidence[self.members()]

    def _at_level(self, problem: FitProblem, level: int) -> Floats:
        is_finest = level == len(problem.zones) - 1
        return self.table if is_finest else problem.sum_to_level(level, self.table)

    def totals(self) -> Floats:
        """Each record's weight, summed over the zones."""
        return self.table.sum(axis=0)[self.group] * self.share

    def moving(self, tolerance: float) -> Flags:
        """For each finest zone, whether more sweeps would still change its weights."""
        change = np.inf if self.change is None else self.change
        return np.full(len(self.table), not self.settled) & (change > max(_AT_REST, tolerance))

    def tally(self, problem: FitProblem) -> Arrays:
        """Sum the weights in each margin's categories, as the arrays `sums0`, `sums1` and so on.

        `out_of_bounds` is the number of records that break their bounds.

        `attainable` is whether these weights meet the very targets, which so cannot conflict.
        """
        members, levels = self.members(), {margin.level for margin in problem.margins}
        # A product with a sparse matrix would copy a table into this order for each margin.
        tables = {at: np.asfortranarray(self._at_level(problem, at)) for at in levels}
        sums = [tables[each.level] @ each.incidence[members] for each in problem.margins]
        is_off = (
            (np.abs(made - each.target) > 2 * problem.tolerance * each.unit).any()
            for made, each in zip(sums, problem.margins, strict=True)
            if not each.is_bound
        )
        return problem._tally(sums, self.totals()) | {"attainable": np.array(not any(is_off))}


class Fitter(Method):
    """Finds the weights nearest to the starting ones that meet the margins."""

    hook: ClassVar[str] = "popsynth_fitters"
    holds_sums: ClassVar[bool] = False
    """It keeps the sums of margins that ask for that. If not, the step calls it several times."""

    @abstractmethod
    def fit(self, problem: FitProblem) -> Weights:
        """Return the fitted weights, even if margins conflict: the step reports what was missed."""
