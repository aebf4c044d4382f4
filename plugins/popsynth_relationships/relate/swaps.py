"""Brings gaps within their limits, by a local search over swaps that change no control's count."""

from collections.abc import Callable
from functools import partial

import numpy as np

from popsynth.api import FitProblem, Floats, Ints
from popsynth_relationships.ordering import inverse, stable_order
from popsynth_relationships.relate.limits import Limit
from popsynth_relationships.relate.pools import Pools, hashed

_ROUNDS = 100
_LEAST_GAIN = 0.02
"""A search ends once so many rounds have repaired less than this share of what was left."""


class Swaps:
    """One population's members in their units' places, which are numbered unit by unit as slots."""

    def __init__(
        self, limits: list[Limit], profile: Ints, unit: Ints, record: Ints, rng: np.random.Generator
    ) -> None:
        """Member records with the same `profile` agree equally well with any unit's row."""
        self._limits, self._profile, self._rng = limits, profile, rng
        values = np.array([side for each in limits for side in (each.of, each.less)])
        self._limited = np.isfinite(values).sum(axis=0) > 0
        self._agent = stable_order(unit)
        self._unit, self._record = unit[self._agent], record[self._agent]
        self._size = np.bincount(unit)
        self._first = np.cumsum(self._size) - self._size
        self._breaching = np.empty(0, np.int64)

    def repair(
        self, zone: Ints, kind: Ints, alike: Ints, members: FitProblem, infeasible: Ints
    ) -> tuple[Ints, Ints]:
        """Each member's unit and record, after the search. `zone` has the units' zones.

        The mildest change comes first: two members of one `kind` and zone swap places. Then two
        that are `alike` in every figure swap records. Last, such a record is drawn anew. All three
        are tried within a profile before they are across profiles.
        """
        cost = self._cost(np.flatnonzero(self._size))
        self._breaching = np.flatnonzero(self._size)[cost > 0]
        for profile in (self._profile, 0 * self._profile)[: 1 + self._profile.any()]:
            if len(self._breaching):
                keys = zone[self._unit], kind[self._record], profile[self._record]
                pools = Pools(hashed(*keys))
                self._search(partial(self._swap, pools, [self._record, self._agent]), infeasible)
            if len(self._breaching):
                pools = Pools(hashed(alike, profile)[self._record])
                self._search(partial(self._swap, pools, [self._record]), infeasible)
            if len(self._breaching) and not members.bounds:
                pools = Pools(hashed(alike, profile), members.weight)
                self._search(partial(self._redraw, pools), infeasible)
        slot = inverse(self._agent)
        return self._unit[slot], self._record[slot]

    def _search(self, change: Callable[[Ints], None], infeasible: Ints) -> None:
        before, hopeless = np.inf, np.intersect1d(self._breaching, infeasible)
        while 0 < (cost := self._cost(self._breaching).sum()) < (1 - _LEAST_GAIN) * before:
            before = cost
            for _ in range(_ROUNDS):
                slots, _ = self._slots(self._breaching)
                slots = self._rng.permutation(slots[self._limited[self._record[slots]]])
                # A unit that cannot be fully repaired gets one try in each pass, not each round.
                self._breaching = np.setdiff1d(self._breaching, hopeless)
                change(self._rng.permutation(slots[_firsts(self._unit[slots])]))
                self._breaching = self._breaching[self._cost(self._breaching) > 0]
                if not len(self._breaching):
                    break
            self._breaching = np.union1d(self._breaching, hopeless)

    def _swap(self, pools: Pools, swapped: list[Ints], slots: Ints) -> None:
        pairs = np.column_stack([slots, pools.draw(pools.keys[slots], self._rng)])
        once = np.zeros(pairs.size, bool)
        once[_firsts(self._unit[pairs].ravel())] = True
        pairs = pairs[once.reshape(-1, 2).all(axis=1)]
        units = self._unit[pairs].ravel()
        before = self._cost(units)
        for each in swapped:
            each[pairs] = each[pairs[:, ::-1]]
        after = self._cost(units)
        change, profiles = (
            (after - before).reshape(-1, 2).sum(axis=1),
            self._profile[self._record[pairs]],
        )
        worse = (change > 0) | ((change == 0) & (profiles[:, 0] != profiles[:, 1]))
        for each in swapped:
            each[pairs[worse]] = each[pairs[worse, ::-1]]
        self._breaching = np.union1d(self._breaching, units[(after > 0) & ~worse.repeat(2)])

    def _redraw(self, pools: Pools, slots: Ints) -> None:
        old, before = self._record[slots], self._cost(self._unit[slots])
        self._record[slots] = pools.draw(pools.keys[old], self._rng)
        no_better = self._cost(self._unit[slots]) >= before
        self._record[slots[no_better]] = old[no_better]

    def _cost(self, units: Ints) -> Floats:
        """Each unit's cost: 1 for a breach, and under 1 more by size, so that progress counts."""
        slots, unit = self._slots(units)
        excesses = (limit.excess(unit, self._record[slots]) for limit in self._limits)
        costs = sum((excess > 0) + excess / (1 + excess) for excess in excesses)
        return np.bincount(unit, costs, len(units)).astype(float)

    def _slots(self, units: Ints) -> tuple[Ints, Ints]:
        """These units' seats, and for each its unit's position among them."""
        sizes = self._size[units]
        unit = np.repeat(np.arange(len(units)), sizes)
        return np.arange(len(unit)) + (self._first[units] - np.cumsum(sizes) + sizes)[unit], unit


def _firsts(values: Ints) -> Ints:
    return np.unique(values, return_index=True)[1]
