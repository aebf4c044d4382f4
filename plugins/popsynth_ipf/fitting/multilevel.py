"""The default fit: all levels at once, at the least cost of `objective.py`."""

from dataclasses import replace

import numpy as np

from popsynth.api import FitProblem, Weights
from popsynth_ipf.fitting import newton, straying
from popsynth_ipf.fitting.iteration import FEWEST_SWEEPS_TO_JUDGE, accelerate, share_out_conflicts
from popsynth_ipf.fitting.tree import Tree, constraints_at, finished, starting_mass
from popsynth_ipf.grouping import first_members, nested_classes
from popsynth_ipf.objective import Price
from popsynth_ipf.tallies import margin_sums

_LOWEST_PRICE = 10.0
"""In units of relative entropy: a figure holds until weights have moved by e to this power."""
_MOST_RISE = 1.15
"""The factor by which staying near the sample may raise the summed miss, where that is limited."""
_SWEEPS_PER_DIGIT = 125
_SWEEPS_IN_CONFLICT = 0.6
"""The share of those that follow once a conflict is found."""
_SMALL_TREE, _SWEEPS_OF_SMALL_TREE = 5000, 600
"""A conflict among so few weights gets more sweeps, which cost next to nothing."""


def fit(problem: FitProblem, max_sweeps: int | None) -> Weights:
    """The weights of least cost. Figures that can be met are, however far from the sample."""
    digits = max(1.0, -np.log10(problem.tolerance))
    most_sweeps = max_sweeps or round(_SWEEPS_PER_DIGIT * digits**2)
    # Even the weakest margin must be able to shrink a zone's total to the tolerance.
    totals = problem.margins[0].target
    lowest = max(_LOWEST_PRICE, np.log(totals.max(initial=1.0) / problem.tolerance))
    prices = [price.times(lowest) for price in Price.of_margins(problem)]
    if _suits_newton(problem):
        return _by_newton(problem, prices, most_sweeps)

    tree, least_conflict = Tree(problem, prices, True), straying.least_conflict(problem)
    conflicts = least_conflict, straying.sure_conflict(problem)
    settled = accelerate(tree, problem.tolerance, most_sweeps, *conflicts)
    is_too_soon = not settled and most_sweeps <= FEWEST_SWEEPS_TO_JUDGE
    if is_too_soon or tree.missed() <= least_conflict:
        return tree.weights(settled)

    rough_miss = tree.missed()
    if not max_sweeps and sum(layer.mass.size for layer in tree.layers) <= _SMALL_TREE:
        most_sweeps, rough_miss = max(most_sweeps, _SWEEPS_OF_SMALL_TREE), 0.0
    elif not max_sweeps:
        most_sweeps = round(_SWEEPS_IN_CONFLICT * most_sweeps)

    # The fit without straying costs is well on its way, and may yet be needed.
    unspread = tree.copy() if straying.has_limited_rise(problem) else None
    straying.add_straying_costs(tree, problem, prices)
    weights = _to_the_end(tree, problem, prices, most_sweeps)
    if unspread and (miss := _summed_miss(problem, weights)) > rough_miss:
        closest = _to_the_end(unspread, problem, prices, most_sweeps // 2)
        weights = _with_limited_rise(problem, weights, miss, closest)
    return replace(weights, concedes=True)


def _to_the_end(tree: Tree, problem: FitProblem, prices: list[Price], most_sweeps: int) -> Weights:
    settled = accelerate(tree, problem.tolerance, most_sweeps, is_under_way=True)
    if not settled:
        share_out_conflicts(tree, (price.first for price in prices), problem.tolerance)
    return tree.weights(settled)


def _with_limited_rise(
    problem: FitProblem, spread: Weights, miss: float, closest: Weights
) -> Weights:
    """The `spread` weights, mixed with as much of the `closest` as keeps the rise in its limit.

    A miss is convex in the weights, so a mix misses by no more than the same mix of the misses.
    """
    least = _summed_miss(problem, closest)
    if miss <= _MOST_RISE * least:
        return spread
    part = (_MOST_RISE - 1) * least / (miss - least)
    table = part * spread.table + (1 - part) * closest.table
    return finished(problem, table, spread.group, spread.settled, spread.change)


def _summed_miss(problem: FitProblem, weights: Weights) -> float:
    sums = margin_sums(weights.tally(problem), problem)
    return sum(
        np.nansum((np.abs(made - each.target) - each.slack).clip(0)) / each.unit
        for made, each in zip(sums, problem.margins, strict=True)
        if not each.is_bound
    )


def _suits_newton(problem: FitProblem) -> bool:
    """Whether each zone is a table of its own, with weighed figures that outnumber its cells."""
    margins, finest = problem.margins, len(problem.zones) - 1
    if problem.bounds or any(margin.level < finest for margin in margins):
        return False
    if not any(np.any(margin.variance) for margin in margins):
        return False
    figures = sum(margin.target.shape[1] for margin in margins)
    return nested_classes(problem)[finest].max() < min(figures, newton.MOST_CLASSES)


def _by_newton(problem: FitProblem, prices: list[Price], most_steps: int) -> Weights:
    ((level, group),) = nested_classes(problem).items()
    start = starting_mass(problem, group, problem.zones[level]).T
    solver = newton.NewtonFit(
        start, constraints_at(problem, level, first_members(group), prices, True)
    )
    settled = solver.run(problem.tolerance, most_steps)
    table = np.where(start > 0, solver.table, 0.0)
    return finished(problem, table, group, settled, None if settled else solver.change)
