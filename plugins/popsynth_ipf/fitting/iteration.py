"""Runs the sweeps: plainly, as the paper does, or with momentum."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from popsynth.api import Floats
from popsynth_ipf.fitting.tree import Tree

_CALMING_SWEEPS = 4
FEWEST_SWEEPS_TO_JUDGE = 32
"""A miss after fewer does not show that figures conflict."""
_STALLED = 0.7
_SHARING_SWEEPS, _SHARING_PACE = 10, 0.3
_SWEEPS_PER_PRICE = 16
_NEAR = 0.85
"""A price that is nearly as high, as that of a record's floor is, still takes part."""
_MOST_GROWTH = 10.0


def iterate(tree: Tree, tolerance: float, most_sweeps: int) -> bool:
    """Sweep until no sum changes any more, met or not. False if that never came."""
    still = np.zeros(tree.branch_count)
    before = np.array(np.inf)
    for _ in range(most_sweeps):
        tree.sweep(still)
        sums = np.concatenate([level.sums.ravel() for level in tree.levels])
        if np.abs(sums - before).max() < tolerance:
            return True
        before = sums
    return False


def accelerate(
    tree: Tree,
    tolerance: float,
    most_sweeps: int,
    least_conflict: float = np.inf,
    sure_conflict: float = np.inf,
    is_under_way: bool = False,
) -> bool:
    """Sweep with Nesterov's momentum until no margin pulls any more. False if that never came.

    It also ends on a conflict: a miss of over `least_conflict` units that twice as many sweeps have
    hardly lessened, or one of over `sure_conflict`. Where figures can be met, that many sweeps at
    least halve a miss.

    Margins that conflict pull against each other until the weaker one's multiplier reaches its
    limit. Momentum cuts that long, even walk to about its square root. Each branch of the tree
    keeps its own, and loses it when a sweep works against it, or when the corrections grow.
    On sweeps that all run one way momentum spirals outwards, so the controls are taken in a random
    order, which is the same in every run. The last sweeps are plain ones.
    A fit that `is_under_way` keeps the momentum that it had.
    """
    age = np.full(tree.branch_count, FEWEST_SWEEPS_TO_JUDGE if is_under_way else 0)
    rng = np.random.default_rng(0)
    least = np.full(tree.branch_count, np.inf)
    checked, missed = FEWEST_SWEEPS_TO_JUDGE // 2, np.inf
    for sweep in range(most_sweeps):
        is_calming = sweep >= most_sweeps - _CALMING_SWEEPS
        momentum = age / (age + 3) * (not is_calming)
        largest, ascent, step_norm = tree.sweep(momentum, None if is_calming else rng)
        if largest < tolerance:
            return True
        if sweep == checked:
            before, missed, checked = missed, tree.missed(), 2 * checked
            is_sure = missed > sure_conflict and sweep >= FEWEST_SWEEPS_TO_JUDGE
            if is_sure or missed > max(least_conflict, _STALLED * before):
                return False
        steady = (ascent > 0) & (step_norm <= _MOST_GROWTH * least)
        least = np.where(steady, np.minimum(least, step_norm), np.inf)
        age = np.where(steady, age + 1, 0)
    return False


def share_out_conflicts(tree: Tree, prices: Iterable[float], tolerance: float) -> None:
    """End an unsettled fit near where its multipliers are heading.

    Until they arrive, a sweep leaves each conflict with the figures that come first in it. Short
    steps share it among all, in proportion to their size. Then the figures of each higher price are
    met in turn, while the cheaper ones stand still.
    """
    for rank, least in enumerate(sorted({price for price in prices if price < np.inf})):
        for level in tree.levels:
            level.set_pace(partial(_paces, least) if rank else _short_paces)
        if rank:
            accelerate(tree, tolerance, _SWEEPS_PER_PRICE)
        else:
            iterate(tree, tolerance, _SHARING_SWEEPS)


def _short_paces(prices: Floats) -> Floats:
    return np.where(prices < np.inf, _SHARING_PACE, 1.0)


def _paces(least: float, prices: Floats) -> Floats:
    return np.where(prices < _NEAR * least, 0.0, 1.0)
