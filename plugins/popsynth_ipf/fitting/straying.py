"""The cost of straying from the sample, for an area whose figures conflict.

Relative entropy lets a record's weight grow tenfold for the price of missing a figure by a quarter
of a household. So the cheapest way to close a gap is to copy the few most extreme records. Once
figures are known to conflict, two more costs apply, each with the square of the distance:

- of a record's weight in the whole area, from a band round its raked weight. Raking soon meets the
  area's figures that agree, however far from the sample. Those that conflict move the log weights
  by as much again in every round, so that drift is taken out;
- of a record's weight in one zone, above an eighth of that zone. This is for survey estimates only:
  an exact figure may well fill a zone with one kind of household.
"""

from dataclasses import replace

import numpy as np

from popsynth.api import FitProblem, Flags, Floats, Ints
from popsynth_ipf.fitting.constraint import Constraint
from popsynth_ipf.fitting.iteration import iterate
from popsynth_ipf.fitting.tree import Tree, starting_mass
from popsynth_ipf.grouping import first_members
from popsynth_ipf.objective import Price

_LEAST_CONFLICT = 0.005
"""The share of an area's total by which its figures must be missed, for these costs to apply."""
_SURE_CONFLICT = 0.05
"""Survey estimates that are missed by this share early in a fit will not be met later."""
_LEAST_SHORTFALL = 2.0
"""They also apply if figures that no record is in ask for this many typical records' weights."""
_RAKING_ROUNDS = 4
_MOST_DRIFT = 10.0
_BAND = 2.0
"""The factor by which a record's total may move at no cost. Zones that differ need about this."""
_MOST_UNCOUNTED = 1 / 3
_STIFFNESS = 10.0
"""The marginal cost of straying by a whole raked weight, in misses at the median price."""
_FLOOR_PRICE = 0.9
"""The marginal cost of a record that vanishes, in misses at the highest price."""
_LARGEST_SHARE = 1 / 8
_ANY_ZONE_FACTOR, _ANY_ZONE_COPIES = 4.0, 10.0
"""A record may always have this many times its starting weight in a zone, or so many copies."""
_WATCHED = 0.25
"""Only a class that has reached this share of a ceiling is given one, which saves time."""


def least_conflict(problem: FitProblem) -> float:
    """By how many units the fit may miss the figures before they are taken to conflict.

    It is below 0 if there are figures that no record is in: those of a table that counts everyone
    would otherwise go to whichever record is in none of its categories.
    """
    size, shortfall = problem.margins[0].target.sum(), 0.0
    for margin in problem.margins[1:]:
        unsampled = np.bincount(margin.incidence.indices, None, margin.target.shape[1]) == 0
        shortfall += np.nansum((margin.target - margin.slack)[:, unsampled].clip(0)) / margin.unit
    is_short = shortfall > _LEAST_SHORTFALL * size / len(problem.weight)
    return -1.0 if is_short else _LEAST_CONFLICT * size


def sure_conflict(problem: FitProblem) -> float:
    """By how many units an early fit must miss the figures, to end at once as a conflict."""
    return _SURE_CONFLICT * problem.margins[0].target.sum() if _are_estimates(problem) else np.inf


def has_limited_rise(problem: FitProblem) -> bool:
    """Whether these costs may raise the miss only a little: the user's bounds say what is too far.

    Estimates are no better for being met, nor are figures whose shortfall goes to a stray record.
    """
    return bool(problem.bounds) and not _are_estimates(problem) and least_conflict(problem) > 0


def _are_estimates(problem: FitProblem) -> bool:
    return any(np.any(margin.standard_error) for margin in problem.margins)


def add_straying_costs(tree: Tree, problem: FitProblem, prices: list[Price]) -> None:
    """Add both costs to a fit that is under way."""
    finite = [each.first for each in prices if each.first < np.inf] or [1.0]
    stiffness = _STIFFNESS * float(np.median(finite))
    for layer in tree.layers if _are_estimates(problem) else ():
        ceilings = _ceilings(problem, layer.classes, layer.zones)
        watched = np.flatnonzero((layer.mass > _WATCHED * ceilings).any(axis=1))
        if len(watched):
            high = ceilings[watched]
            limits = np.full_like(high, -np.inf), high, high, stiffness
            layer.add(Constraint.on_classes(watched, len(ceilings), *limits))
    raked = np.bincount(tree.group, _raked(problem, prices)).astype(float) + 1e-9
    floor = np.where(_is_uncounted(problem)[first_members(tree.group)], 0.0, raked / _BAND)
    # A record may vanish for the sake of the highest priority, which may have no other way.
    tree.limit_groups(floor, np.full_like(raked, np.inf), floor + 1e-9, _FLOOR_PRICE * max(finite))
    tree.limit_groups(np.full_like(raked, -np.inf), raked * _BAND, raked, stiffness)


def _is_uncounted(problem: FitProblem) -> Flags:
    """The records that a table of nearly everyone has no category for. They may rightly vanish."""
    marks = problem.margins[0].incidence
    uncounted = np.zeros(len(problem.weight), bool)
    for margin in problem.margins[1:]:
        is_left_out = np.diff(margin.incidence.indptr) == 0
        share = (is_left_out @ marks) / np.maximum(marks.sum(axis=0), 1)
        uncounted |= is_left_out & (share[marks.indices] < _MOST_UNCOUNTED)
    return uncounted


def _raked(problem: FitProblem, prices: list[Price]) -> Floats:
    """Each record's weight when the area is raked as one zone, less the drift of a conflict."""
    area = replace(problem.as_one_zone(), bounds=None)
    tree = Tree(area, prices, holds_sums=False)
    once, twice = (
        tree.weights(iterate(tree, area.tolerance, _RAKING_ROUNDS)).totals() + 1e-100
        for _ in range(2)
    )
    steady = once * np.minimum(once / twice, _MOST_DRIFT)
    marks = area.margins[0].incidence
    return steady * ((once @ marks) / (steady @ marks + 1e-100))[marks.indices]


def _ceilings(problem: FitProblem, classes: Ints, zones: Ints) -> Floats:
    """Classes x zones: the weight at which a class's heaviest record has its largest share."""
    start = starting_mass(problem, classes, zones)
    universe = problem.margins[0].incidence.indices
    sizes = np.add.reduceat(problem.margins[0].target, np.flatnonzero(np.diff(zones, prepend=-1)))
    heaviest, of_class = np.zeros(len(start)), np.zeros(len(start), np.int64)
    np.maximum.at(heaviest, classes, problem.weight / np.bincount(classes, problem.weight)[classes])
    of_class[classes] = universe
    copies = np.maximum(_LARGEST_SHARE * sizes.T[of_class], _ANY_ZONE_COPIES)
    return np.maximum(copies / heaviest[:, None], _ANY_ZONE_FACTOR * start)
