"""A lower bound on the misses of any population of this sample with these zone totals.

Let a zone have the figures t, and the total n[u] of each universe u. Let a[r] be what record r adds
to each category. For any dual values y between -1 and 1, one for each category:

    sum |t - result|  >=  y . t  -  sum over u of n[u] * (the largest y . a[r] in u)

This is weak duality for the linear program that minimizes the summed miss with fractions of records
allowed, and that program's own dual values give the best bound. Zones contradict themselves in the
same few ways, so the values that were found for a few zones are tried on all. The constants only
limit the work: they can weaken the bound, and never make it wrong.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations
from typing import TypeVar

import numpy as np
from scipy import sparse

from popsynth.microdata.arrays import one_hot
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Floats
from popsynth.validation.comparison import Comparison, control_of
from popsynth.validation.measures import is_sum
from popsynth.validation.synthetic_population import SyntheticPopulation

Matrix = TypeVar("Matrix", Floats, sparse.csr_array)
_WORK = 150_000
"""The budget for linear programs, in matrix entries. A time limit would make runs differ."""
_FREE_GAIN = 0.003
"""A program that explains this share of all misses is not charged, until `_MOST_WORK` is spent."""
_MOST_WORK = 4_000_000
_LARGEST = 500_000
"""No program of more entries is solved."""
_WORK_OF_ANY = 5000
"""The fixed charge for a program, beside its entries."""
_MOST_PAIRED = 12
"""Among so many controls, each pair is tried against each other without a program."""
_MOST_SHARED_CLASSES = 20_000
"""With more record classes in the region, no program is solved above the sample areas."""
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class LowerBound:
    """The least by which a population's controls must be missed."""

    controls: list[Comparison]
    """Those that count. A sum has another unit, and is left out."""
    unsampled: list[Floats]
    """For each, zones x categories: the figures that the area's sample has no record for."""
    alone: list[float]
    """For each: the least that it is missed by, were it the only control."""
    by_zone: list[Floats]
    """For each level: the least miss of each zone and those inside it, with the `unsampled`."""


def lower_bound(population: SyntheticPopulation) -> LowerBound:
    """Bound from below the misses of a population's counts, by control and by zone."""
    controls = [each for each in population.controls if not is_sum(each)]
    search = _Search(population, controls)
    if any(each.gap.any() for each in controls):
        search.run()
    return search.result()


class _Search:
    """The search for dual values, area by area.

    A record class is a distinct row of the incidence. Its first columns mark its universe.
    """

    def __init__(self, population: SyntheticPopulation, controls: list[Comparison]) -> None:
        self._inputs, self._controls = population.inputs, controls
        self._totals = population.totals.result
        self._zones, self._universes = population.inputs.zones, len(population.totals.categories)
        edges = np.cumsum([0, *(len(each.categories) for each in controls)])
        self._columns = [slice(*pair) for pair in pairwise(edges)]
        self._level = np.repeat([each.level for each in controls], np.diff(edges))
        self._targets = [each.figures.target.copy() for each in controls]
        self._alone = [np.zeros(len(each)) for each in self._targets]
        levels = range(self._zones.finest + 1)
        self._own, self._joint = ([np.zeros(self._zones.count(at)) for at in levels] for _ in "12")
        self._gaps = [misses_within(self._zones, controls, level) for level in levels]
        ones = [np.repeat(row, np.diff(edges)) for row in np.eye(len(controls))]
        pairs = (one - other for one, other in permutations(ones[:_MOST_PAIRED], 2))
        self._duals = [*ones, *(-each for each in ones), *pairs]
        self._attainable, self._budget, self._spent = population.attainable, 0.0, 0

    def run(self) -> None:
        """Bound each area that has a miss, and then the levels above the areas."""
        sample, zones, top = self._inputs.sample, self._zones, self._inputs.sample.top
        above = [level for level in np.unique(self._level) if level < top]
        within = [level for level in np.unique(self._level) if level >= top]
        all_gaps = sum(self._gaps[level].sum() for level in (*above, *within))
        shared: sparse.csr_array | None = sparse.csr_array((0, self._universes + len(self._level)))
        bound = [control for control in map(control_of, self._controls) if control]
        for number, area in enumerate(self._inputs.areas):
            has_miss = self._gaps[top][zones.rows(area.zones, top)].any()
            may_conflict = has_miss and number not in self._attainable
            if not above and not may_conflict:
                continue
            in_universe = one_hot(sample.universe[area.records], self._universes)
            counts = [each.incidence(sample, area.records) for each in bound]
            classes = distinct_rows(sparse.hstack([in_universe, *counts], "csr"))
            for level in within[::-1] if may_conflict else []:
                rows = zones.rows(area.zones, level)
                if gap := self._gaps[level][rows].sum():
                    self._budget += _WORK * gap / all_gaps
                    self._bound(level, rows, classes)
            if above and shared is not None:
                shared = distinct_rows(sparse.vstack([shared, classes], "csr"))
                shared = shared if shared.shape[0] <= _MOST_SHARED_CLASSES else None
        # Above the areas, every zone may draw on every area's sample.
        for level in above[::-1] if shared is not None and shared.shape[0] else []:
            self._budget += _WORK * self._gaps[level].sum() / all_gaps
            self._bound(level, slice(0, zones.count(level)), shared)

    def result(self) -> LowerBound:
        """The bounds that were found, added up from the finest level to the largest."""
        zones, controls, by_zone = self._zones, self._controls, list[Floats]()
        for each, target, alone in zip(controls, self._targets, self._alone, strict=True):
            target[:, each.unmatched & np.ones(target.shape[1], bool)] *= 0
            empty = zones.sum_to(each.level, self._totals).sum(axis=1) == 0
            alone[empty] = np.nansum(np.abs(target[empty]), axis=1)
        unsampled = [
            np.nan_to_num(np.abs(each.figures.target - target))
            for each, target in zip(controls, self._targets, strict=True)
        ]
        lacking = below = np.zeros(zones.count(zones.finest))
        for level in range(zones.finest, -1, -1):
            lacking, below = (
                zones.sum_to(level, each, min(level + 1, zones.finest)) for each in (lacking, below)
            )
            mine = [index for index, each in enumerate(controls) if each.level == level]
            own = np.maximum(self._own[level], sum(self._alone[index] for index in mine))
            below = np.maximum(self._joint[level], own + below)
            lacking = lacking + sum(unsampled[index].sum(axis=1) for index in mine)
            by_zone.insert(0, below + lacking)
        least = [float(a.sum() + b.sum()) for a, b in zip(self._alone, unsampled, strict=True)]
        return LowerBound(controls, unsampled, least, by_zone)

    def _bound(self, level: int, rows: slice, classes: sparse.csr_array) -> None:
        """Bound a run of zones: by their own figures, and with those of all zones inside them."""
        zones = self._zones
        finest = np.searchsorted(zones.holder[level], [rows.start, rows.stop])
        parent = zones.holder[:, slice(*finest)]
        first = np.flatnonzero(np.diff(parent[level], prepend=-1))
        figures = np.full((len(first), len(self._level)), np.nan)
        sampled = np.bincount(classes.indices, minlength=classes.shape[1])[self._universes :] > 0
        lacking = np.zeros(len(first))
        for each, target, columns in zip(self._controls, self._targets, self._columns, strict=True):
            if each.level >= level:
                own = slice(parent[each.level, 0], parent[each.level, -1] + 1)
                starts = parent[each.level, first] - own.start
                target[own, ~sampled[columns]] *= 0
                figures[:, columns] = np.add.reduceat(target[own], starts)
                removed = np.nansum(np.abs(each.figures.target[own] - target[own]), axis=1)
                lacking += np.add.reduceat(removed, starts)
        problem = _Relaxation(
            classes, figures, np.add.reduceat(self._totals[slice(*finest)], first)
        )
        least = problem.least(np.array(self._duals) * (self._level >= level))
        unexplained = (self._gaps[level][rows] - lacking) * problem.totals.any(axis=1)
        work = classes.nnz + _WORK_OF_ANY
        while self._budget > 0 and work < _LARGEST and (unexplained - least).max() > _NEGLIGIBLE:
            zone = int(np.argmax(unexplained - least))
            unexplained[zone], self._spent = 0, self._spent + work
            found = problem.least((duals := problem.best_duals(zone))[None])
            gain = np.maximum(found - least, 0).sum() / self._gaps[0].sum()
            self._budget -= work if gain < _FREE_GAIN or self._spent > _MOST_WORK else 0
            if found[zone] > least[zone] + _NEGLIGIBLE:
                self._duals.append(duals)
                least = np.maximum(least, found)
        self._joint[level][rows], known = least, np.array(self._duals)
        is_lowest = level == self._level.max()
        by_own = least if is_lowest else problem.least(known * (self._level == level))
        self._own[level][rows] = by_own
        for each, alone, columns in zip(self._controls, self._alone, self._columns, strict=True):
            if each.level == level and each.gap[rows].any():
                only = np.zeros_like(known)
                only[:, columns] = known[:, columns]
                alone[rows] = problem.least(only)


@dataclass(frozen=True)
class _Relaxation:
    """The problem of the least summed miss in some zones, with fractions of records allowed."""

    classes: sparse.csr_array
    figures: Floats
    """Zones x categories. NaN is free."""
    totals: Floats
    """Zones x universes."""

    @cached_property
    def _counts_by_universe(self) -> list[sparse.csc_array]:
        universes = self.totals.shape[1]
        counts, marks = self.classes[:, universes:], self.classes[:, :universes].toarray()
        return [counts[mine].tocsc() for mine in marks.T > 0]

    def least(self, duals: Floats) -> Floats:
        """Each zone's best bound from these rows of dual values."""
        used = np.flatnonzero(duals.any(axis=0))
        duals, figures = distinct_rows(duals[:, used]).T, self.figures[:, used]
        values = (counts[:, used] @ duals for counts in self._counts_by_universe)
        largest = [each.max(axis=0) if len(each) else each.sum(axis=0) for each in values]
        bounds = np.nan_to_num(figures) @ duals - self.totals @ np.array(largest)
        uses_free_cell = np.isnan(figures) @ np.abs(duals) > 0
        return np.where(uses_free_cell, 0, bounds).max(axis=1, initial=0)

    def best_duals(self, zone: int) -> Floats:
        """Solve one zone's linear program and return its dual values, or zeros if that fails."""
        from scipy.optimize import linprog

        universes, given = self.totals.shape[1], ~np.isnan(self.figures[zone])
        wanted = np.append(self.totals[zone], self.figures[zone])
        rows = np.flatnonzero(~np.isnan(wanted))
        misses = sparse.eye_array(len(rows), format="csc")[:, universes:]
        matrix = sparse.hstack([distinct_rows(self.classes[:, rows]).T, misses, -misses])
        cost = np.arange(matrix.shape[1]) >= matrix.shape[1] - 2 * given.sum()
        options = {"presolve": False, "maxiter": 20 * len(rows) + 100}
        found = linprog(cost, A_eq=matrix, b_eq=wanted[rows], method="highs-ds", options=options)
        duals = np.zeros(len(given))
        if found.success:
            duals[given] = found.eqlin.marginals[universes:].round(9).clip(-1, 1)
        return duals


def misses_within(zones: Zones, controls: list[Comparison], level: int) -> Floats:
    """Each zone's summed miss, with that of the zones inside it."""
    gaps = (
        zones.sum_to(level, each.gap.sum(axis=1), each.level)
        for each in controls
        if each.level >= level
    )
    return sum(gaps, np.zeros(zones.count(level)))


def distinct_rows(rows: Matrix) -> Matrix:
    """The distinct rows, told apart by their products with one fixed random vector."""
    digests = rows @ np.random.default_rng(0).random(rows.shape[1])
    return rows[np.unique(digests, return_index=True)[1]]
