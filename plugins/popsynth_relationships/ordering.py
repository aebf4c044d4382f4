"""Orders of a million members. numpy's stable sort of integers takes five times as long."""

import numpy as np

from popsynth.api import Ints


def stable_order(keys: Ints) -> Ints:
    """The indices that sort the keys, with equal ones in their given order."""
    count = len(keys)
    if count and (keys.min() < 0 or int(keys.max()) >= (1 << 63) // count):
        keys = np.unique(keys, return_inverse=True)[1]
    return np.sort(keys.astype(np.int64) * count + np.arange(count)) % max(count, 1)


def inverse(order: Ints) -> Ints:
    """Where each index stands in a permutation."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places
