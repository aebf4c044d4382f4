"""Brings gaps within their limits, by changes to the members that no figure can see."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from popsynth.api import FitProblem, Floats, Ints, Link
from popsynth_relationships.relate.limits import Limit

_ROUNDS = 100
_LEAST_GAIN = 0.02
"""A search ends once so many rounds have mended less than this share of what was left."""


class Trades:
    """One population's members in their places. A seat is a place, and seats run unit by unit."""

    def __init__(
        self, limits: list[Limit], link: Link, unit: Ints, record: Ints, rng: np.random.Generator
    ) -> None:
        self._limits, self._link, self._rng = limits, link, rng
        values = np.array([side for each in limits for side in (each.of, each.less)])
        self._limited = np.isfinite(values).sum(axis=0) > 0
        self._agent = np.argsort(unit, kind="stable")
        self._unit, self._record = unit[self._agent], record[self._agent]
        self._size = np.bincount(unit)
        self._first = np.cumsum(self._size) - self._size
        self._breaching = np.empty(0, np.int64)

    def mend(
        self, zone: Ints, members: FitProblem, holds: Link | None, hopeless: Ints
    ) -> tuple[Ints, Ints]:
        """Each member's unit and record. `zone` has the units' zones; `holds`, the next link.

        The mildest change comes first: two members of one kind and zone trade places. Then two
        that no figure tells apart trade records. Last, such a record is drawn anew.
        """
        kind, alike = self._link.kind, _alike(self._link.kind, members, holds)
        stratum = zone[self._unit] * (kind.max() + 1) + kind[self._record]
        self._search(partial(self._trade, _Pools(stratum), [self._record, self._agent]), hopeless)
        self._search(partial(self._trade, _Pools(alike[self._record]), [self._record]), hopeless)
        if not members.bounds:
            self._search(partial(self._redraw, _Pools(alike, members.weight)), hopeless)
        seat = np.argsort(self._agent)
        return self._unit[seat], self._record[seat]

    def _search(self, change: Callable[[Ints], None], hopeless: Ints) -> None:
        units, before = np.flatnonzero(self._size), np.inf
        while True:
            cost = self._cost(units)
            if not 0 < cost.sum() < (1 - _LEAST_GAIN) * before:
                return
            before = cost.sum()
            # A unit that cannot be mended whole gets one try in each spell, not one in each round.
            self._breaching = units[cost > 0]
            for _ in range(_ROUNDS):
                seats, _ = self._seats(self._breaching)
                seats = self._rng.permutation(seats[self._limited[self._record[seats]]])
                self._breaching = np.setdiff1d(self._breaching, hopeless)
                change(self._rng.permutation(seats[_firsts(self._unit[seats])]))
                self._breaching = self._breaching[self._cost(self._breaching) > 0]
                if not len(self._breaching):
                    break

    def _trade(self, pools: "_Pools", traded: list[Ints], seats: Ints) -> None:
        pairs = np.column_stack([seats, pools.draw(seats, self._rng)])
        once = np.zeros(pairs.size, bool)
        once[_firsts(self._unit[pairs].ravel())] = True
        pairs = pairs[once.reshape(-1, 2).all(axis=1)]
        units = self._unit[pairs].ravel()
        before = self._cost(units)
        for each in traded:
            each[pairs] = each[pairs[:, ::-1]]
        after = self._cost(units)
        worse = (after - before).reshape(-1, 2).sum(axis=1) > 0
        for each in traded:
            each[pairs[worse]] = each[pairs[worse, ::-1]]
        self._breaching = np.union1d(self._breaching, units[(after > 0) & ~worse.repeat(2)])

    def _redraw(self, pools: "_Pools", seats: Ints) -> None:
        old, before = self._record[seats], self._cost(self._unit[seats])
        self._record[seats] = pools.draw(old, self._rng)
        no_better = self._cost(self._unit[seats]) >= before
        self._record[seats[no_better]] = old[no_better]

    def _cost(self, units: Ints) -> Floats:
        """A breach costs 1, and less than 1 more by its size, so that a step towards it counts."""
        seats, unit = self._seats(units)
        excesses = (limit.excess(unit, self._record[seats]) for limit in self._limits)
        costs = sum((excess > 0) + excess / (1 + excess) for excess in excesses)
        return np.bincount(unit, costs, len(units)).astype(float)

    def _seats(self, units: Ints) -> tuple[Ints, Ints]:
        """These units' seats, and for each its unit's position among them."""
        sizes = self._size[units]
        unit = np.repeat(np.arange(len(units)), sizes)
        return np.arange(len(unit)) + (self._first[units] - np.cumsum(sizes) + sizes)[unit], unit


class _Pools:
    """Draws, for an item, another of the same pool."""

    def __init__(self, pool: Ints, weight: Floats | None = None) -> None:
        self._pool, self._order = pool, np.argsort(pool, kind="stable")
        self._sorted = pool[self._order]
        weight = np.ones(len(pool)) if weight is None else weight[self._order]
        self._running = np.append(0, np.cumsum(weight))

    def draw(self, items: Ints, rng: np.random.Generator) -> Ints:
        first, end = (np.searchsorted(self._sorted, self._pool[items] + past) for past in (0, 1))
        point = rng.uniform(self._running[first], self._running[end])
        return self._order[(np.searchsorted(self._running, point) - 1).clip(first, end - 1)]


def _alike(kind: Ints, members: FitProblem, holds: Link | None) -> Ints:
    """Equal numbers for the records of a kind that count alike and have the same places."""
    blocks = [margin.incidence for margin in members.margins] + ([holds.places] if holds else [])
    rows = sparse.hstack(blocks, format="csr").sorted_indices()
    digest = rows @ np.random.default_rng(0).random(rows.shape[1])
    return np.unique(np.column_stack([kind, digest]), axis=0, return_inverse=True)[1]


def _firsts(values: Ints) -> Ints:
    return np.unique(values, return_index=True)[1]
