"""Every margin of every level, and the weight bounds, as one array of cells for the repair."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from popsynth.api import FitProblem, Flags, Floats, Ints, Margin, Weights
from popsynth_ipf.fitting.kernels import Places
from popsynth_ipf.integerizing.kernels import COUNT, HIGH, LOW, PRICE
from popsynth_ipf.tallies import margin_sums

KernelArrays = tuple[Floats, Places, Places, Places, Places, Floats]
_SUM_TOLERANCE = 0.02  # of a typical record's value
_SNAP = 1e-6
_UNSETTLED_UNITS, _UNSETTLED_SHARE = 0.5, 0.001
"""A fit that misses a figure by less has only stopped early, and concedes nothing."""
_WIDEST_RATIO = 1e10
"""Of two prices. Much past it, the lower is lost in the rounding error of their sum."""


@dataclass(frozen=True)
class LevelCounts:
    """The cells of one level."""

    level: int
    """The problem's level, or -1 for the bounds and the retention penalty."""
    holder: Ints
    """The zone of this level that holds each finest zone."""
    incidence: sparse.csr_array
    """Groups x categories."""
    cells: Floats
    """Zones x categories x (count, least, most, price)."""


class ControlCounts:
    """What the agents add up to in every cell, and what would do there."""

    def __init__(self, problem: FitProblem, weights: Weights, group: Ints, members: Ints) -> None:
        controls = [margin for margin in problem.margins[1:] if not margin.is_bound]
        figures = replace(problem, margins=tuple(controls))
        sums = margin_sums(weights.tally(figures), figures)
        self.fitted: dict[int, list[Floats]] = {}
        """By level: what the weights give for each of its controls."""
        for margin, each in zip(controls, sums, strict=True):
            self.fitted.setdefault(margin.level, []).append(each)
        if weights.concedes:
            controls = list(map(_conceded, controls, sums))
        prices = _prices([margin.priority for margin in controls])
        self.tiers = []
        """Finest first."""
        for level in sorted({margin.level for margin in controls}, reverse=True):
            margins = [margin for margin in controls if margin.level == level]
            incidence = sparse.hstack([each.incidence for each in margins], format="csr")[members]
            cells = np.concatenate([_cells(each, prices[each.priority]) for each in margins], 1)
            self.tiers.append(LevelCounts(level, problem.zones[level], incidence, cells))
        if problem.bounds:
            low, high = (np.bincount(group, side).astype(float) for side in problem.bounds)
            price = np.full_like(low, self.largest_swap_cost() + 1)
            cells = np.stack([np.zeros_like(low), low, high, price], axis=-1)[None]
            each_group = sparse.eye_array(len(members), format="csr")
            self.tiers.append(LevelCounts(-1, np.zeros_like(problem.zones[0]), each_group, cells))
        for margin in (each for each in problem.margins if each.is_bound):
            cells = _cells(margin, 1.0)[:, members]
            cells[..., PRICE] = self.largest_swap_cost() + 1
            each_group = sparse.eye_array(len(members), format="csr")
            self.tiers.append(LevelCounts(-1, problem.zones[margin.level], each_group, cells))
        self._finest = problem.zones[-1]
        self._lay_out()

    def add_retention_penalty(self, held: Floats) -> int:
        """Add a tier that wants at least `held` agents, by finest zone and group. Its index."""
        for tier in self.tiers:
            if tier.level < 0:  # the bounds must outweigh the retention penalty as well
                tier.cells[..., PRICE] *= 4
        cells = np.zeros((*held.shape, 4))
        cells[..., LOW], cells[..., HIGH] = held, np.inf
        self.tiers.append(
            LevelCounts(-1, self._finest, sparse.eye_array(held.shape[1], format="csr"), cells)
        )
        self._lay_out()
        return len(self.tiers) - 1

    def cells_of(self, index: int) -> Floats:
        """A tier's part of `cells`, as zones x categories."""
        first, end = self._firsts[index : index + 2]
        return self.cells[first:end].reshape(self.tiers[index].cells.shape)

    def accept(self, index: int, where: Flags | bool = True) -> None:
        """From now on, let a tier's cells be as far off as they are, and no further."""
        cells = self.cells_of(index)
        for side, widen in ((LOW, np.minimum), (HIGH, np.maximum)):
            widen(cells[..., side], cells[..., COUNT], out=cells[..., side], where=where)

    def _lay_out(self) -> None:
        flat = [tier.cells.reshape(-1, 4) for tier in self.tiers]
        self.cells = np.concatenate([np.empty((0, 4)), *flat])
        self._firsts = np.cumsum([0, *map(len, flat)])
        self._bases = np.zeros((len(self._finest), len(self.tiers)), np.uint32)
        for index, tier in enumerate(self.tiers):
            self._bases[:, index] = self._firsts[index] + tier.holder * tier.cells.shape[1]

    def arrays(self, indices: list[int]) -> KernelArrays:
        """What the kernels need to keep count in these tiers."""
        blocks = [self.tiers[index].incidence for index in indices]
        entries = sparse.hstack(blocks, format="csr")
        tier = np.repeat(indices, [block.shape[1] for block in blocks])
        column = np.concatenate([np.arange(block.shape[1]) for block in blocks])
        places = entries.indptr, tier[entries.indices], column[entries.indices]
        starts, tiers, columns = (each.astype(np.uint32) for each in places)
        return self.cells, self._bases, starts, tiers, columns, entries.data

    def largest_swap_cost(self, indices: list[int] | None = None) -> float:
        """The most that one swap can cost or gain in these tiers, by default the controls'."""
        controls = [tier for tier in self.tiers if tier.level >= 0]
        tiers = controls if indices is None else [self.tiers[index] for index in indices]
        prices = (abs(tier.incidence) @ tier.cells[0, :, PRICE] for tier in tiers)
        return 2 * sum(price.max() for price in prices)


def _prices(priorities: list[float]) -> dict[float, float]:
    """Each priority as a multiple of the lowest. If they span too much, the widest steps shrink."""
    ranks = np.unique(priorities)
    prices = ranks / ranks[:1]
    if len(ranks) and _WIDEST_RATIO < prices[-1] < np.inf:
        steps = np.diff(np.log(ranks))
        narrower = np.cumsum([0, *np.sort(steps)[:-1]])
        widest = np.max((np.log(_WIDEST_RATIO) - narrower) / np.arange(len(steps), 0, -1))
        prices = np.exp(np.cumsum([0, *np.minimum(steps, widest)]))
    return dict(zip(ranks, prices, strict=True))


def _conceded(margin: Margin, fitted: Floats) -> Margin:
    """The margin with each figure widened to reach the sum that the fit chose in its place.

    The fit has traded these misses against straying from the sample. Chasing them further would
    undo that, with copies of the few records that close the gap.
    """
    low, high = margin.target - margin.slack, margin.target + margin.slack
    with np.errstate(invalid="ignore"):
        miss = np.abs(fitted - np.clip(fitted, low, high))
        is_conceded = miss > _UNSETTLED_UNITS * margin.unit + _UNSETTLED_SHARE * np.abs(fitted)
        fitted = fitted.round() if margin.unit == 1 else fitted
        low, high = np.minimum(low, fitted), np.maximum(high, fitted)
        target = np.where(is_conceded, (low + high) / 2, margin.target)
        return replace(
            margin, target=target, slack=np.where(is_conceded, high - target, margin.slack)
        )


def _cells(margin: Margin, price: float) -> Floats:
    low, high = margin.target - margin.slack, margin.target + margin.slack
    if margin.unit == 1:
        # Either neighbour of a fraction will do: always taking the nearer would lose rare kinds.
        low, high = np.floor(low + _SNAP), np.ceil(high - _SNAP)
    else:
        low, high = low - _SUM_TOLERANCE * margin.unit, high + _SUM_TOLERANCE * margin.unit
    free = np.isnan(margin.target) | (
        np.bincount(margin.incidence.indices, None, low.shape[1]) == 0
    )
    prices = np.full_like(low, price / margin.unit)
    limits = np.where(free, -np.inf, low), np.where(free, np.inf, high)
    return np.stack([np.zeros_like(low), *limits, prices], axis=-1)
