"""Figures that another survey, or another rounding, might have published."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popsynth.microdata.figures.uncertainty import rounding_variance
from popsynth.scheduler.arrays import Flags, Floats, Ints

_LONGEST_TAIL = 2.0
"""In standard errors: the largest scale of a gamma, which would else give rare, huge draws."""
_ZERO_WANTS = 0.4
"""In standard errors: the mean of a normal error that is cut off at zero."""
_FIGURE_LENDS = 0.05
_MOST_WIDENING = 4.0
_ROUNDS = 30
_TINY = 1e-12


@dataclass(frozen=True)
class Whole:
    """What some categories add up to in each zone, as it was drawn."""

    parts: Sequence[Ints]
    """Sets of categories, each of which adds up to it."""
    size: Floats
    variance: Floats

    def sums(self, published: Floats) -> list[tuple[tuple[Ints, ...], Floats, Floats]]:
        """Each part's cells, with the size and variance of their sum, where all are given."""
        given = (
            np.flatnonzero(~np.isnan(published[:, p].sum(axis=1) + self.size)) for p in self.parts
        )
        return [
            (np.ix_(zones, part), self.size[zones], self.variance[zones])
            for zones, part in zip(given, self.parts, strict=True)
        ]


def draw_figures(
    published: Floats, variance: Floats, base: int, whole: Whole | None, rng: np.random.Generator
) -> Floats:
    """Zones x categories with these variances, whose sums over the zones are unbiased.

    `base` is that of their rounding, or 0. A figure that is NaN, or has no variance, is kept.
    """
    figure = np.nan_to_num(published)
    variance = np.where(np.isnan(published), 0.0, variance)
    if (figure < 0).any():
        return published + np.sqrt(variance) * rng.standard_normal(figure.shape)
    mean = _with_zeros_lifted(figure, np.sqrt(variance))
    sums = whole.sums(published) if whole else []
    roundings = np.round(variance / rounding_variance(base)) if base else np.zeros(figure.shape)
    for cells, _, of_whole in () if base else sums:
        variance[cells] = _widened(variance[cells], of_whole)
    variance = np.minimum(variance, _LONGEST_TAIL * np.sqrt(variance) * mean)
    varies = variance > 0
    scale = np.where(varies, variance / np.maximum(mean, _TINY), 1.0)
    drawn = np.where(varies, rng.gamma(mean / scale, scale), figure)
    if base:
        error = sum(
            np.subtract(*rng.integers(base, size=(2, *figure.shape))) * (roundings > each)
            for each in range(int(roundings.max()))
        )
        drawn = np.where(varies & (figure >= base * roundings), mean + error, drawn)
    for cells, size, _ in sums:
        drawn[cells] += _shares(variance[cells]) * (size - drawn[cells].sum(axis=1))[:, None]

    reach = np.where(varies, (base - 1) * roundings if base else np.inf, 0)
    low, high = np.maximum(figure - reach, 0), figure + reach
    room = np.where(varies, np.clip(drawn, low, high) - low + _TINY, 0)
    # Cutting a draw off at zero adds to its category and its zone, so both are scaled back.
    by_category = (drawn - low).sum(axis=0)
    for _ in range(_ROUNDS):
        room = _shares(room.T).T * by_category.clip(0)
        for cells, size, _ in sums:
            left = (size - low[cells].sum(axis=1)).clip(0)
            room[cells] = _shares(room[cells]) * left[:, None]
        room = np.minimum(room, high - low)
    drawn = low + room
    if not (figure % 1).any():
        for part in _with_the_rest(whole.parts if whole else (), figure.shape[1]):
            drawn[:, part] = rounded_in_turn(drawn[:, part].T, rng).T
    return np.where(np.isnan(published), np.nan, drawn)


def rounded_in_turn(counts: Floats, rng: np.random.Generator) -> Floats:
    """Round without bias, so that every run of rows keeps its sum to within one."""
    running = np.floor(np.cumsum(counts, axis=0) + rng.random(counts.shape[1]))
    return np.diff(running, axis=0, prepend=0)


def _with_zeros_lifted(figure: Floats, error: Floats) -> Floats:
    """A zero can only rise, so its category's other figures lend it a little to vary about."""
    wanted = np.where(figure == 0, _ZERO_WANTS * error, 0)
    offered = _FIGURE_LENDS * np.minimum(figure, error)
    lent = np.minimum(wanted.sum(axis=0), offered.sum(axis=0))
    return figure + lent * (_shares(wanted.T) - _shares(offered.T)).T


def _widened(wanted: Floats, of_whole: Floats) -> Floats:
    """The variances to draw with, so that `wanted` is left once each row is made to add up."""
    wide = wanted
    for _ in range(_ROUNDS):
        share = _shares(wide)
        left = wide * (1 - share) + share**2 * of_whole[:, None]
        wide = np.minimum(wide * wanted / np.maximum(left, _TINY), _MOST_WIDENING * wanted)
    return wide


def _shares(rows: Floats) -> Floats:
    sums = rows.sum(axis=1, keepdims=True)
    return np.divide(rows, sums, out=np.zeros(rows.shape), where=sums > 0)


def _with_the_rest(parts: Sequence[Ints], categories: int) -> list[Ints | Flags]:
    rest = np.ones(categories, dtype=bool)
    for part in parts:
        rest[part] = False
    return [*parts, rest]
