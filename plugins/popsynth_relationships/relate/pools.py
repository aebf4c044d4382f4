"""Array routines for changing members' records: keys, pairs of equal keys, and draws by key."""

import numpy as np
from scipy import sparse

from popsynth.api import Floats, Ints
from popsynth_relationships.ordering import stable_order


class Pools:
    """Draws items by their keys, in proportion to their weights."""

    def __init__(self, keys: Ints, weight: Floats | None = None) -> None:
        self.keys, self._order = keys, stable_order(keys)
        self._sorted = keys[self._order]
        weight = np.ones(len(keys)) if weight is None else weight[self._order]
        self._running = np.append(0, np.cumsum(weight))

    def draw(self, keys: Ints, rng: np.random.Generator) -> Ints:
        """An item with each of these keys, or -1 where there is none."""
        first, end = (np.searchsorted(self._sorted, keys, side) for side in ("left", "right"))
        point = rng.uniform(self._running[first], self._running[end])
        drawn = (np.searchsorted(self._running, point) - 1).clip(first, end - 1)
        return np.where(first < end, self._order[drawn], -1)


def hashed(*columns: Ints) -> Ints:
    """A 64-bit key for each row of these columns and tables, side by side."""
    table = np.column_stack(columns)
    keys = table @ (np.random.default_rng(0).integers(1 << 62, size=table.shape[1]) * 2 + 1)
    return keys ^ (keys >> 31)  # so that a key of keys is not a plain sum again


def digest(blocks: list[sparse.csr_array]) -> Ints:
    """For each row of the blocks side by side: the sum of a random number for each of its entries.

    So rows that change by opposite amounts of the digest change the columns' sums by nothing.
    """
    rows = sparse.hstack(blocks, format="csr")
    rows.eliminate_zeros()
    entry = np.unique(rows.indices + 1j * rows.data, return_inverse=True)[1]
    numbers = np.random.default_rng(0).integers(1 << 62, size=len(entry))
    return np.diff(np.append(0, np.cumsum(numbers[entry]))[rows.indptr])


def ranks(keys: Ints) -> Ints:
    """For each key, how many equal ones come before it."""
    order, rank = stable_order(keys), np.empty_like(keys)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank


def equal_pairs(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Indices that pair the nth of each key in `one` with the nth of that key in `other`."""
    first, second = stable_order(one), stable_order(other)
    one, other = one[first], other[second]
    at = np.searchsorted(other, one) + np.arange(len(one)) - np.searchsorted(one, one)
    paired = at < np.searchsorted(other, one, "right")
    return first[paired], second[at[paired]]
