"""Draw, balance and repair: whole agents that meet the margins, with no integer program."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popsynth.api import Agents, FitProblem, Flags, Floats, Ints, Weights
from popsynth_ipf.grouping import classes_but_for_one_margin, nested_classes
from popsynth_ipf.integerizing import kernels
from popsynth_ipf.integerizing.balancing import ZoneControls, balanced
from popsynth_ipf.integerizing.control_counts import ControlCounts, KernelArrays
from popsynth_ipf.integerizing.kernels import COUNT, HIGH, LOW, PRICE
from popsynth_ipf.integerizing.record_assignment import assign_records

_EVERYONE = slice(None)
_PROPOSALS = 16
_DRAWN_TURNS = (200, 0.5)  # without a gain: so many, and so many more for each agent
_SCORED_TURNS = (30, 0.05)
_TRIES = (50_000, 200)  # in all, so that time follows the agents however many controls are off
_USUAL_ENTRIES = 20  # where an agent counts in more categories, a try costs more
_EFFORT_ONCE_BALANCED = 0.05
_FEWEST_ENTRIES = 6
"""Where agents count in fewer categories, the repair meets the controls without balancing."""
_WIDEST_BALANCED_RATIO = 10.0
"""Of two controls' prices while balancing. The fit has settled their conflicts by then."""


def draw_and_repair(
    problem: FitProblem, weights: Weights, effort: float, rng: np.random.Generator
) -> Agents:
    """Whole agents near the weights, which miss the figures no more than the weights do."""
    search = Search(problem, weights, effort, rng)
    levels, bounds = search.levels, search.bounds
    records = search.balance()
    for tier in bounds:
        search.repair(tier, bounds, thorough=True)
    # From the finest level up, by swaps that the levels below cannot see.
    for tier in levels:
        search.repair(tier, [tier, *bounds], hidden_from_below=True)
    # What is left is a conflict between levels, which their priorities settle. A large zone takes
    # what it needs from all its agents at random. Then it is held as it is, or the first small zone
    # to be repaired would give it all the rest. Crowded zones can then regain nothing.
    conflicting = levels[1:] if search.is_crowded else levels
    for tier in conflicting[::-1] if len(levels) > 1 else []:
        search.repair(tier, levels + bounds)
        search.counts.accept(tier)
    return search.agents(records)


class Search:
    """An area's agents, each a zone and a group of records, and the swaps that move them."""

    def __init__(
        self, problem: FitProblem, weights: Weights, effort: float, rng: np.random.Generator
    ) -> None:
        self._near_peers: list[tuple[Ints, Ints]] = []
        """Once crowded zones are balanced: the groups that differ in only one control, for each.

        Balancing has then left little that a swap with any other group could repair.
        """
        self._problem, self._fitted, self._effort, self._rng = problem, weights, effort, rng
        figures = (margin for margin in problem.margins if not margin.is_bound)
        self._classes = nested_classes(replace(problem, margins=tuple(figures)))
        total = problem.margins[0]
        self._universe = total.incidence.indices
        members = weights.members()
        order = np.lexsort((self._classes[min(self._classes)][members], self._universe[members]))
        self._members = members[order]
        self._group = np.argsort(order)[weights.group]
        self.counts = ControlCounts(problem, weights, self._group, self._members)
        self.levels = [at for at, tier in enumerate(self.counts.tiers) if tier.level >= 0]
        self.bounds = [at for at, tier in enumerate(self.counts.tiers) if tier.level < 0]

        self._weights = np.ascontiguousarray(weights.table)
        if (np.diff(order) < 0).any():
            self._weights = np.take(self._weights, order, axis=1)
        self._cumulative = running_sums(self._weights)
        totals = total.target.astype(np.int64)
        self._edges = np.searchsorted(self._universe[self._members], range(totals.shape[1] + 1))
        self._zones = np.repeat(np.arange(len(totals)), totals.sum(axis=1))
        offsets = rng.random(totals.shape)
        self._drawn = kernels.draw(self._cumulative, self._edges, totals, offsets)

    @property
    def is_crowded(self) -> bool:
        """Whether the finest zones were balanced with many controls of their own."""
        return bool(self._near_peers)

    def count(self, tiers: list[int]) -> None:
        """Bring these tiers' counts up to date."""
        self._recount(tiers, self.counts.arrays(tiers))

    def _recount(self, tiers: list[int], arrays: KernelArrays) -> None:
        for index in tiers:
            self.counts.cells_of(index)[..., COUNT] = 0
        kernels.tally(self._drawn, self._zones, *arrays)

    def balance(self) -> Ints | None:
        """Swap towards the fitted crosstabs. Returns each agent's record, or None if needless."""
        problem, controls = self._problem, self._zone_controls()
        is_crowded = controls.incidence.nnz >= _FEWEST_ENTRIES * len(self._group)
        is_wanted = is_crowded or problem.traits is not None
        # Balancing keeps a record's bounds in the area, but knows none in a smaller zone.
        if not is_wanted or not len(self._drawn) or any(each.is_bound for each in problem.margins):
            return None
        records = balanced(problem, self._fitted, controls, self.agents(), self._effort, self._rng)
        self._drawn = self._group[records]
        if is_crowded:
            self._near_peers = list(map(_peers, classes_but_for_one_margin(problem, self._members)))
        return records

    def _zone_controls(self) -> ZoneControls:
        finest = len(self._problem.zones) - 1
        if not self.levels or self.counts.tiers[0].level < finest:
            nothing = np.zeros((len(self._weights), 0))
            return ZoneControls(sparse.csr_array((len(self._group), 0)), nothing)
        incidence, cells = self.counts.tiers[0].incidence, self.counts.cells_of(0)
        own = (m for m in self._problem.margins[1:] if m.level == finest and not m.is_bound)
        units = np.concatenate([np.full(each.target.shape[1], each.unit) for each in own])
        prices = cells[0, :, PRICE] * units
        scale = np.sqrt(np.minimum(prices / prices.min(), _WIDEST_BALANCED_RATIO)) / units
        fitted = np.hstack(self.counts.fitted[finest])
        shortfall = np.clip(fitted, cells[..., LOW], cells[..., HIGH]) - fitted
        return ZoneControls(incidence.multiply(scale).tocsr()[self._group], shortfall * scale)

    def repair(
        self,
        index: int,
        priced: list[int],
        hidden_from_below: bool = False,
        thorough: bool = False,
        movable: Flags | slice = _EVERYONE,
        offers: Floats | None = None,
    ) -> None:
        """Work on one tier's misses, and weigh each swap by its effect on the `priced` tiers.

        Replacements are drawn by `offers`, zones x groups, or else by the fitted weights.
        """
        drawn, zones = self._drawn[movable], self._zones[movable]
        if not len(drawn):
            return
        weights = self._weights if offers is None else offers
        cumulative = self._cumulative if offers is None else running_sums(offers)
        tier = self.counts.tiers[index]
        arrays = self.counts.arrays(priced)
        self._recount(priced, arrays)
        below = [level for level in self._classes if hidden_from_below and level > tier.level]
        classes = (self._classes[min(below)] if below else self._universe)[self._members]
        zone_count, width, _ = tier.cells.shape
        spans = np.searchsorted(tier.holder[zones], np.arange(zone_count + 1))
        sizes = np.diff(spans)

        def swap(peers: tuple[Ints, Ints], proposals: int, patience: Floats, effort: float) -> None:
            budget = effort * (_TRIES[0] + _TRIES[1] * sizes)
            budget *= min(1, _USUAL_ENTRIES * len(self._members) / max(tier.incidence.nnz, 1))
            limits = np.ceil(patience).astype(np.int64), budget, proposals
            choices = cumulative, weights, *peers
            kernels.swap(drawn, zones, *arrays, *choices, index, width, spans, *limits, self._rng)

        drawn_turns, scored_turns = (a + b * sizes for a, b in (_DRAWN_TURNS, _SCORED_TURNS))
        for near in [] if below else self._near_peers:
            swap(near, 0, np.minimum(self._effort * drawn_turns, sizes), self._effort)
        effort = self._effort * (_EFFORT_ONCE_BALANCED if self.is_crowded else 1)
        peers, most = (np.arange(len(classes)), _runs(classes)), np.inf if thorough else effort
        swap(peers, _PROPOSALS, effort * drawn_turns, most)
        swap(peers, 0, sizes if thorough else np.minimum(effort * scored_turns, sizes), most)
        self._drawn[movable] = drawn

    def agents(self, earlier: Ints | None = None) -> Agents:
        """The agents with their records. One whose group is as it was keeps its `earlier` one."""
        records = np.zeros_like(self._drawn) if earlier is None else earlier.copy()
        stays = (self._group[records] == self._drawn) & (earlier is not None)
        if bounds := self._problem.bounds:
            # The repair holds the bounds by group, so a group whose records break them is redealt.
            kept = np.bincount(records[stays], minlength=len(self._group))
            needed = np.bincount(self._group, np.maximum(kept, bounds[0]))
            is_broken = needed > np.bincount(self._drawn, minlength=len(needed))
            is_broken[self._group[kept > bounds[1]]] = True
            stays &= ~is_broken[self._drawn]
        records[~stays] = self._records_beside(
            records[stays], self._zones[~stays], self._drawn[~stays]
        )
        return Agents(self._zones, records)

    def _records_beside(self, kept: Ints, zones: Ints, groups: Ints) -> Ints:
        """Records for more agents, which with the `kept` ones follow the shares and the bounds."""
        group, share, bounds = self._group, self._fitted.share, self._problem.bounds
        copies = np.bincount(kept, minlength=len(group))
        wanted = np.bincount(self._drawn, minlength=len(self._members))[group] * share
        room = (np.maximum(bounds[0] - copies, 0), bounds[1] - copies) if bounds else None
        lacking = np.maximum(wanted - copies, 1e-6 * share)
        return assign_records(zones, groups, group, lacking, room, self._rng)


def running_sums(weights: Floats) -> Floats:
    """Each row's sums from its start, the first of which is 0."""
    cumulative = np.zeros((len(weights), weights.shape[1] + 1))
    np.cumsum(weights, axis=1, out=cumulative[:, 1:])
    return cumulative


def _peers(classes: Ints) -> tuple[Ints, Ints]:
    """The groups in the order of their classes, and where each group's class starts and ends."""
    order = np.argsort(classes, kind="stable")
    runs = np.empty((len(order), 2), np.int64)
    runs[order] = _runs(classes[order])
    return order, runs


def _runs(classes: Ints) -> Ints:
    """For each position: where its run of equal classes starts and ends."""
    starts = np.flatnonzero(np.diff(classes, prepend=classes[0] - 1))
    sizes = np.diff(starts, append=len(classes))
    return np.column_stack([starts, starts + sizes]).repeat(sizes, axis=0)
