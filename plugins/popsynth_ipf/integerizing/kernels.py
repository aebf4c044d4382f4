"""The inner loops of drawing and repair.

Agents are sorted by zone, and each is of one group of records. A cell is one category in one zone;
`cells` holds each cell's count, the least and most that will do, and the price of a unit's miss.
An agent of group g in finest zone z adds `values[e]` to the cell `bases[z, tiers[e]] + columns[e]`
for each entry e of `starts[g]:starts[g + 1]`.
"""

import numpy as np

from popsynth.api import Floats, Ints, kernel
from popsynth_ipf.fitting.kernels import Places

COUNT, LOW, HIGH, PRICE = range(4)
_ROUNDING = 1e-9
_GOLDEN = (5**0.5 - 1) / 2
"""Steps of this share of a circle are spread evenly over it, however many are taken."""


def draw(cumulative: Floats, edges: Ints, totals: Ints, offsets: Floats) -> Ints:
    """Systematic samples: `totals[z, u]` agents from the groups `edges[u]:edges[u + 1]`."""
    groups = np.empty(totals.sum(), np.int64)
    _draw(cumulative, edges, totals, offsets, groups)
    return groups


@kernel
def _draw(cumulative: Floats, edges: Ints, totals: Ints, offsets: Floats, groups: Ints) -> None:
    agent = 0
    for zone in range(len(totals)):
        running = cumulative[zone]
        for universe in range(totals.shape[1]):
            group, end = edges[universe], edges[universe + 1]
            count, floor = totals[zone, universe], running[group]
            for place in range(count):
                point = floor + (running[end] - floor) * (place + offsets[zone, universe]) / count
                while group < end - 1 and running[group + 1] <= point:
                    group += 1
                groups[agent] = group
                agent += 1


@kernel
def tally(
    groups: Ints,
    zones: Ints,
    cells: Floats,
    bases: Places,
    starts: Places,
    tiers: Places,
    columns: Places,
    values: Floats,
) -> None:
    for agent in range(len(groups)):
        for entry in range(starts[groups[agent]], starts[groups[agent] + 1]):
            cells[bases[zones[agent], tiers[entry]] + columns[entry], COUNT] += values[entry]


@kernel
def _miss(count: float, low: float, high: float) -> float:
    return max(max(low - count, count - high), 0.0)


@kernel
def swap(
    groups: Ints,
    zones: Ints,
    cells: Floats,
    bases: Places,
    starts: Places,
    tiers: Places,
    columns: Places,
    values: Floats,
    cumulative: Floats,
    weights: Floats,
    order: Ints,
    peers: Ints,
    tier: int,
    width: int,
    spans: Ints,
    patience: Ints,
    budget: Floats,
    proposals: int,
    rng: np.random.Generator,
) -> None:
    """In each span of agents that shares a zone of `tier`, swap until its `width` cells are met.

    Each turn takes an agent out and tries its peers, `order[peers[g, 0]:peers[g, 1]]`, in its
    place. They are drawn evenly by their `cumulative` weight, and the first that does no
    harm stays. With no `proposals`, all are scored and one of the best is drawn by weight. A span
    is given up after `patience` turns without a gain, or once it has tried `budget` replacements.
    """
    for span in range(len(spans) - 1):
        first, size = spans[span], spans[span + 1] - spans[span]
        if size == 0:
            continue
        base = bases[zones[first], tier]
        agent, stride = int(rng.random() * size), _coprime_stride(size)
        idle, tried, changed, over, short = 0, 0, True, False, False
        while idle < patience[span] and tried < budget[span]:
            if changed:
                over = short = changed = False
                for cell in range(base, base + width):
                    over |= cells[cell, COUNT] > cells[cell, HIGH]
                    short |= cells[cell, COUNT] < cells[cell, LOW]
                if not (over or short):
                    break
            idle += 1
            agent = (agent + stride) % size
            zone, old = zones[first + agent], groups[first + agent]
            lowest, end = peers[old, 0], peers[old, 1]
            if end - lowest == 1:
                continue

            # `stake` is what putting the agent back would add to the priced error.
            stake, scale, surplus = 0.0, 0.0, False
            for entry in range(starts[old], starts[old + 1]):
                cell = bases[zone, tiers[entry]] + columns[entry]
                count, low, high = cells[cell, COUNT], cells[cell, LOW], cells[cell, HIGH]
                change = _miss(count, low, high) - _miss(count - values[entry], low, high)
                stake += cells[cell, PRICE] * change
                scale += cells[cell, PRICE] * abs(change)
                surplus |= count > high and tiers[entry] == tier
                cells[cell, COUNT] -= values[entry]
            noise = scale * 1e-13 + _ROUNDING

            new, best, pooled, first_chance = old, stake - noise, 0.0, rng.random()
            floor, room = cumulative[zone, lowest], cumulative[zone, end] - cumulative[zone, lowest]
            # While a cell has too many, an agent that is not among them can seldom help.
            attempts = proposals // 8 if over and not surplus else proposals
            attempts = attempts if proposals else end - lowest
            for attempt in range(attempts if surplus or short else 0):
                place, tried = lowest + attempt, tried + 1
                if proposals:
                    point = floor + room * ((first_chance + attempt * _GOLDEN) % 1.0)
                    place, left = lowest, end - lowest
                    while left > 1:
                        half = left // 2
                        place += half * (cumulative[zone, place + half] <= point)
                        left -= half
                group, cost = order[place], 0.0
                for entry in range(starts[group], starts[group + 1]):
                    cell = bases[zone, tiers[entry]] + columns[entry]
                    count, low, high = cells[cell, COUNT], cells[cell, LOW], cells[cell, HIGH]
                    change = _miss(count + values[entry], low, high) - _miss(count, low, high)
                    cost += cells[cell, PRICE] * change
                if proposals:
                    # A level move carries the miss elsewhere, where it may be easier to repair.
                    roams = (surplus or not over) and group != old
                    if cost < best or (roams and cost <= stake + noise):
                        new, best = group, cost
                        break
                elif cost < best + noise and cost < stake - noise:
                    if cost < best - noise:
                        pooled = 0.0
                    best = cost
                    weight = weights[zone, group] + 1e-300
                    pooled += weight
                    if rng.random() * pooled <= weight:
                        new = group

            for entry in range(starts[new], starts[new + 1]):
                cells[bases[zone, tiers[entry]] + columns[entry], COUNT] += values[entry]
            if new != old:
                groups[first + agent], changed = new, True
                if best < stake - noise:
                    idle = 0


@kernel
def _coprime_stride(size: int) -> int:
    """A step that visits every agent once before any twice, far from the one before."""
    stride = int(size * _GOLDEN) + 1
    while True:
        larger, smaller = size, stride
        while smaller:
            larger, smaller = smaller, larger % smaller
        if larger == 1:
            return stride
        stride += 1
