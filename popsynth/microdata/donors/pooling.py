"""Asks a rule for its pools, and draws from them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from popsynth.contracts.donors import Cells, DonorRule, Pools
from popsynth.errors import RunError
from popsynth.scheduler.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def checked_pools(rule: DonorRule, cells: Cells) -> Pools:
    pools = rule.pools(cells)
    if fault := _fault(pools, cells):
        raise RunError(f"The method '{rule.name}' returned pools that {fault}.")
    return pools


def _fault(pools: Pools, cells: Cells) -> str | None:
    if not isinstance(pools, Pools):
        return "are not a Pools"
    groupings, choice = pools.groupings, pools.choice
    if not all(isinstance(a, np.ndarray) and a.dtype.kind == "i" for a in (groupings, choice)):
        return "are not arrays of integers"
    if groupings.shape != (len(pools.names), cells.codes.shape[1]):
        return "lack a name for a grouping or a group for a cell"
    if choice.shape != cells.missing.shape or not 0 <= choice.min() <= choice.max() < len(
        groupings
    ):
        return "do not choose a grouping for each kind and cell"
    return "leave a cell without a group" if groupings.min() < 0 else None


def draw(
    pools: Pools, histogram: csr_array, serves: Flags, kind: Ints, cell: Ints, uniform: Floats
) -> Ints:
    """An outcome for each recipient, in proportion to its pool's weights, or -1 if it has none."""
    from scipy.sparse import csr_array

    outcome = np.full(len(cell), -1)
    choice = pools.choice[kind, cell]
    for index, group in enumerate(pools.groupings):
        pooled = csr_array((np.ones(len(group)), (group, np.arange(len(group))))) @ histogram
        pooled.sort_indices()
        for each, allowed in enumerate(serves):
            chosen = (choice == index) & (kind == each)
            outcome[chosen] = _pick(pooled, allowed, group[cell[chosen]], uniform[chosen])
    return outcome


def _pick(weights: csr_array, allowed: Flags, row: Ints, uniform: Floats) -> Ints:
    kept = np.flatnonzero(allowed[weights.indices])
    first, end = np.searchsorted(kept, [weights.indptr[row], weights.indptr[row + 1]])
    edges = np.concatenate([[0], np.cumsum(weights.data[kept])])
    point = edges[first] + uniform * (edges[end] - edges[first])
    entry = np.clip(np.searchsorted(edges, point, side="right") - 1, first, end - 1)
    return np.append(weights.indices[kept], -1)[np.where(first < end, entry, -1)]
