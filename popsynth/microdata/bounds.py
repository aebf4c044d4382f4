"""Turns the scenario's weight bounds into limits that an area's totals allow."""

import numpy as np

from popsynth.scheduler.arrays import Floats, Ints
from popsynth.microdata.options import Bounds

_SNAP = 1e-9
_TOLERANCE = 1e-4


def asked_limits(
    bounds: Bounds, weight: Floats, universe: Ints, totals: Floats
) -> tuple[Floats, Floats]:
    """Each record's limits as the scenario gives them. They may cross."""
    scaled = weight * totals[universe] / np.bincount(universe, weight)[universe]
    given = weight if bounds.unscaled else scaled
    low = np.maximum(bounds.min_factor * np.maximum(scaled, given), bounds.min_weight)
    high = np.full_like(low, bounds.max_weight or np.inf)
    if bounds.max_factor:
        high = np.minimum(high, bounds.max_factor * np.minimum(scaled, given))
    return low, high


def workable_limits(
    limits: tuple[Floats, Floats], universe: Ints, totals: Floats, whole: bool
) -> tuple[Floats, Floats]:
    """The same limits if they leave room for the totals, or else the nearest that do."""
    high = limits[1].copy()
    low = np.minimum(limits[0], high)
    for index, total in enumerate(totals):
        mine = universe == index
        if mine.any():
            high[mine] = _ceiling(high[mine], total, whole)
            low[mine] = _floor(np.minimum(low[mine], high[mine]), high[mine], total, whole)
    return low, high


def count_beyond(limits: tuple[Floats, Floats], used: Floats) -> int:
    """How many records weigh less or more than their limits allow."""
    low, high = limits
    return int(((used < low * (1 - _TOLERANCE)) | (used > high * (1 + _TOLERANCE))).sum())


def _ceiling(high: Floats, total: float, whole: bool) -> Floats:
    tight = np.floor(high + _SNAP) if whole else high
    if tight.sum() >= total:
        return tight
    stretched = high * max(1.0, total / high.sum())
    return np.ceil(stretched) if whole else stretched


def _floor(low: Floats, high: Floats, total: float, whole: bool) -> Floats:
    tight = np.minimum(np.ceil(low - _SNAP), high) if whole else low
    if tight.sum() <= total:
        return tight
    shrunk = low * min(1.0, total / low.sum())
    return np.floor(shrunk) if whole else shrunk
