"""Swaps households until each zone has its fitted crosstabs as well as its controls.

A zone's cost is the squared distance of its sums from the fitted ones: over the categories of the
sample's columns and their crosstabs, and at a rising price over its own controls. The effect of any
swap then follows from the records' inner products, so a household is compared with a thousand
replacements at once. To keep that matrix small, a large sample is dealt into blocks that are alike,
and swaps stay within a block.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from popsynth.api import Agents, FitProblem, Floats, Ints, Weights, kernel
from popsynth_ipf.fitting.kernels import Places
from popsynth_ipf.integerizing.products import (
    Singles,
    add_transposed_product,
    inner_products,
    product,
    summed_rows,
)

_SMALLEST_BLOCK, _LARGEST_BLOCK = 256, 1024
_PLACE_BITS = np.uint32(_LARGEST_BLOCK - 1)
_RECORDS_PER_AGENT = 4
"""A block has this many records for each agent of a typical zone."""
_MOST_RECORDS_PER_AGENT = 12
_FIRST_PRICE, _LAST_PRICE = 1.0, 300.0
"""Of a control's squared miss, beside a crosstab's. A low one lets the crosstabs settle first."""
_VISITS = 5
"""The prices through which a block passes, if it is the only one."""
_USUAL_CONTROLS = 20
"""Where a record counts in more of a zone's categories, there are more visits in proportion."""
_PASSES = 4
_CANDIDATES_PER_AGENT = 8.0
"""A light record is a candidate in a zone with this many times the chance that it is drawn."""
_USE_PRICE = 0.05
"""Of a record's squared distance from its fitted copies in the area, times its squared norm.

Without it the search would favour or shun large households, which move many sums at once.
"""
_RECORDS_PER_GROUP = 4
"""With more, the fitted sums are quicker to find group by group."""
_WEIGHTS_AT_ONCE = 500_000
_NEVER = np.float32(1e30)


@dataclass(frozen=True)
class ZoneControls:
    """The finest zones' own controls."""

    incidence: sparse.csr_array
    """Records x categories, scaled by the roots of their prices."""
    shortfall: Floats
    """Zones x categories, on the same scale: what the fitted sums lack of the figures."""


def balanced(
    problem: FitProblem,
    weights: Weights,
    controls: ZoneControls,
    drawn: Agents,
    effort: float,
    rng: np.random.Generator,
) -> Ints:
    """A record for each of the `drawn` agents, which are by zone. The bounds stay as they held."""
    features = _traits(problem), controls.incidence.astype(np.float32)
    gaps = _gaps(features, weights, drawn)
    gaps[1] -= controls.shortfall.T
    blocks = _blocks(problem, weights, drawn, rng)
    records, fitted = drawn.record.copy(), weights.totals()
    least, most = problem.bounds or (np.zeros_like(fitted), np.full_like(fitted, np.inf))
    use = np.array([np.bincount(records, minlength=len(fitted)), fitted, least, most], np.float32)
    place = np.zeros(len(fitted), np.int64)

    # With many blocks, each is visited once; with few, each again and again at a higher price.
    crowding = max(1, controls.incidence.nnz / len(fitted) / _USUAL_CONTROLS)
    rounds = max(1, round(effort * crowding * _VISITS / len(blocks)))
    prices = np.geomspace(_LAST_PRICE, _FIRST_PRICE, rounds * len(blocks), dtype=np.float32)[::-1]

    @lru_cache(rounds > 1 and len(blocks))
    def prepared(number: int) -> tuple[Ints, list[sparse.csr_array], Singles, Singles]:
        own = [each[blocks[number]] for each in features]
        agents = np.flatnonzero(np.isin(records, blocks[number], kind="table"))
        return agents, own, inner_products(own[0]), inner_products(own[1])

    for visit, price in enumerate(prices):
        block = blocks[visit % len(blocks)]
        agents, own, of_crosstabs, of_controls = prepared(visit % len(blocks))
        starts = np.flatnonzero(np.diff(drawn.zone[agents], prepend=-1, append=-1))
        slopes = product(own[0], gaps[0]) + price * product(own[1], gaps[1])
        changes = np.zeros_like(slopes)
        place[block] = np.arange(len(block))
        held, used = place[records[agents]], np.take(use, block, axis=1)
        _swap(
            held,
            starts,
            drawn.zone[agents[starts[:-1]]],
            of_crosstabs,
            of_controls,
            price,
            np.ascontiguousarray(slopes.T),
            changes,
            weights.table,
            weights.group[block].astype(np.uint32),
            weights.share[block],
            rng.random(2 * len(block), np.float32),
            used,
            np.empty((6, len(block)), np.float32),
        )
        records[agents], use[0, block] = block[held], used[0]
        for part, gap in zip(own, gaps, strict=True):
            add_transposed_product(part, changes, gap)
    return records


def _traits(problem: FitProblem) -> sparse.csr_array:
    """Records x all that is balanced, but for the zones' own controls.

    The controls of larger zones are balanced as crosstabs are, which leaves little to repair.
    """
    finest = len(problem.zones) - 1
    above = (each for each in problem.margins if each.level < finest and not each.is_bound)
    traits = (len(problem.weight), 0) if problem.traits is None else problem.traits
    parts = [traits, *(each.incidence / each.unit for each in above)]
    parts = [sparse.csr_array(each, dtype=np.float32) for each in parts]
    return sparse.hstack(parts, "csr") if parts[1:] else parts[0]


def _gaps(features: Sequence[sparse.csr_array], weights: Weights, drawn: Agents) -> list[Singles]:
    """For each part, features x zones: the agents' sums less the fitted ones."""
    records, zones = len(weights.group), len(weights.table)
    table, share = weights.table.T.astype(np.float32, "C"), weights.share.astype(np.float32)
    if _RECORDS_PER_GROUP * len(table) < records:
        shares = sparse.csr_array((-share, (weights.group, np.arange(records))))
        gaps = [summed_rows(each, drawn.record, drawn.zone, zones) for each in features]
        for part, gap in zip(features, gaps, strict=True):
            add_transposed_product(shares @ part, table, gap)
        return gaps
    ones = np.ones(len(drawn.zone), np.float32)
    copies = sparse.csr_array((ones, (drawn.record, drawn.zone)), (records, zones))
    gaps = [np.zeros((each.shape[1], zones), np.float32) for each in features]
    for first in range(0, records, step := _WEIGHTS_AT_ONCE // zones + 1):
        rows = slice(first, first + step)
        surplus = copies[rows].toarray() - table[weights.group[rows]] * share[rows, None]
        for part, gap in zip(features, gaps, strict=True):
            add_transposed_product(part[rows], surplus, gap)
    return gaps


def _blocks(
    problem: FitProblem, weights: Weights, drawn: Agents, rng: np.random.Generator
) -> list[Ints]:
    """The records of each block, all of one universe. Like records go to different blocks.

    A visit costs as much for a zone with one agent in the block as for one with hundreds. So where
    zones are small beside the sample, only some blocks are used.
    """
    size = len(drawn.zone) / np.count_nonzero(np.bincount(drawn.zone))
    width = int(np.clip(_RECORDS_PER_AGENT * size, _SMALLEST_BLOCK, _LARGEST_BLOCK))
    universe, blocks = problem.margins[0].incidence.indices, []
    order = np.lexsort((rng.random(len(universe)), weights.group))
    for each in np.flatnonzero(np.bincount(universe[drawn.record]))[::-1]:
        own = order[universe[order] == each]
        count = -(-len(own) // width)
        used = min(count, -(-int(_MOST_RECORDS_PER_AGENT * size) // width))
        blocks += [own[first::count] for first in rng.permutation(count)[:used]]
    return blocks


@kernel
def _swap(
    held: Ints,
    starts: Ints,
    zones: Ints,
    of_crosstabs: Singles,
    of_controls: Singles,
    price: np.float32,
    slopes: Singles,
    changes: Singles,
    table: Floats,
    group: Places,
    share: Floats,
    chances: Singles,
    use: Singles,
    spare: Singles,
) -> None:
    """In each zone, give each agent in turn its best replacement, until none is better.

    The agents `starts[i]:starts[i + 1]` are those of `zones[i]`, and `held` has their records.
    `slopes` has each record's inner product with each zone's priced gaps, and `changes`, records x
    zones, gets the copies that are gained. Costs are halved.
    """
    size, half = len(of_crosstabs), np.float32(0.5)
    copies, fitted, least, most = use[0], use[1], use[2], use[3]
    count, room, joining, own, weight, use_price = (
        spare[0],
        spare[1],
        spare[2],
        spare[3],
        spare[4],
        spare[5],
    )
    typical_norm = 1e-9
    for record in range(size):
        typical_norm += of_crosstabs[record, record] / size
    for record in range(size):
        own[record] = half * (of_crosstabs[record, record] + price * of_controls[record, record])
        use_price[record] = _USE_PRICE * of_crosstabs[record, record] ** 2 / typical_norm
    for at in range(len(zones)):
        slope, by_group, gained = slopes[zones[at]], table[zones[at]], changes[:, zones[at]]
        chance = chances[int(chances[at % len(chances)] * 1e6 + at) % size :]
        for record in range(size):
            weight[record] = by_group[group[record]] * share[record]
        for record in range(size):
            count[record] = 0
            is_candidate = weight[record] * np.float32(_CANDIDATES_PER_AGENT) > chance[record]
            room[record] = np.ceil(weight[record] + half) if is_candidate else np.float32(0)
        for agent in range(starts[at], starts[at + 1]):
            count[held[agent]] += 1
        is_stale, idle, agent = True, 0, starts[at + 1]
        agents = starts[at + 1] - starts[at]
        for _ in range(_PASSES * agents):
            if idle == agents:
                break
            if is_stale:
                for record in range(size):
                    used = use_price[record] * (copies[record] - fitted[record] + half)
                    fits = (count[record] < room[record]) & (copies[record] < most[record])
                    joining[record] = slope[record] + own[record] + used if fits else _NEVER
                is_stale = False
            agent = agent + 1 if agent + 1 < starts[at + 1] else starts[at]
            old, idle = held[agent], idle + 1
            if copies[old] <= least[old] or count[old] + 2 < weight[old]:
                continue
            used = use_price[old] * (fitted[old] - copies[old] + half)
            leaving = own[old] - slope[old] + used + np.float32(1e-3) * (own[old] + half)
            # As unsigned bits, the most negative float is the largest. The last bits say whose.
            best, crossed, controlled = np.uint32(0), of_crosstabs[old], of_controls[old]
            for record in range(size):
                shared = crossed[record] + price * controlled[record]
                bits = np.float32(joining[record] - shared + leaving).view(np.uint32)
                best = max(best, np.uint32(bits & ~_PLACE_BITS | np.uint32(record)))
            new = np.int64(best & _PLACE_BITS)
            if best >> 31 == 0 or new == old:
                continue
            for record in range(size):
                change = price * (of_controls[new, record] - controlled[record])
                slope[record] += of_crosstabs[new, record] - crossed[record] + change
            gained[old], gained[new] = gained[old] - 1, gained[new] + 1
            count[old], copies[old] = count[old] - 1, copies[old] - 1
            count[new], copies[new] = count[new] + 1, copies[new] + 1
            held[agent], is_stale, idle = new, True, 0
