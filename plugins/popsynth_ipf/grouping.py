"""Finds the records that the margins cannot tell apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from popsynth.api import FitProblem, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_HALVINGS = 64
_LARGEST_LOG_SCALE = 600.0


def nested_classes(problem: FitProblem) -> dict[int, Ints]:
    """For each level that has margins, finest first: each record's class.

    Records share a class when no margin at that level or below tells them apart. Each level's
    classes split those of the level below and keep their order, so that every class of every
    level is one run in the order of the largest level's classes, which are called groups.
    """
    classes = np.zeros(len(problem.weight), dtype=np.int64)
    by_level = {}
    for margin in sorted(problem.margins, key=lambda margin: -margin.level):
        classes = _ranks(classes * len(classes) + _row_kinds(margin.incidence))
        by_level[margin.level] = classes
    if problem.tilt is not None:
        # The start tells every record apart, from the nearest level with margins that can show it.
        tilted = min(level for level in by_level if level >= problem.tilt_level)
        each_record = np.argsort(np.argsort(classes, kind="stable"))
        by_level |= {level: each_record for level in by_level if level <= tilted}
    return by_level


def classes_but_for_one_margin(problem: FitProblem, records: Ints) -> list[Ints]:
    """For each control: these records' classes, were it not for that one at any level."""
    controls = (each for each in problem.margins[1:] if not each.is_bound)
    by_control = (_row_kinds(each.incidence)[records] for each in controls)
    kinds = {each.tobytes(): each for each in by_control}.values()
    rng = np.random.default_rng(0)
    digests = np.array([rng.integers(2**48, size=len(records))[each] for each in kinds])
    every = digests.sum(axis=0) + problem.margins[0].incidence.indices[records]
    return [_ranks(every - each) for each in digests]


def first_members(classes: Ints) -> Ints:
    first = np.full(classes.max(initial=-1) + 1, len(classes))
    np.minimum.at(first, classes, np.arange(len(classes)))
    return first[first < len(classes)]


def starting_shares(problem: FitProblem) -> Floats:
    """Each record's share of its universe at the start: one row, or one for each tilted zone."""
    marks = problem.margins[0].incidence
    weight = problem.weight * (np.ones((1, 1)) if problem.tilt is None else problem.tilt)
    return weight / (weight @ marks)[:, marks.indices]


def split_within_bounds(
    totals: Floats, group: Ints, weight: Floats, bounds: tuple[Floats, Floats] | None
) -> Floats:
    """Split each group's total over its records by weight, as nearly as their bounds allow."""
    split = weight * (totals / np.bincount(group, weight))[group]
    if bounds is not None and (is_broken := split != np.clip(split, *bounds)).any():
        own = np.flatnonzero(np.isin(group, group[is_broken], kind="table"))
        groups, within = np.unique(group[own], return_inverse=True)
        low, high = (np.broadcast_to(side, split.shape)[own] for side in bounds)
        split[own] = _rescaled_within(split[own], within, totals[groups], low, high)
    return split


def _rescaled_within(
    split: Floats, group: Ints, totals: Floats, least: Floats, most: Floats
) -> Floats:
    """The weights times one factor for each group, under which they have its total once clipped."""
    low = np.full(len(totals), -_LARGEST_LOG_SCALE)
    high = -low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        bounded = np.minimum(np.maximum(split * np.exp(middle)[group], least), most)
        too_light = np.bincount(group, bounded) < totals
        low, high = np.where(too_light, middle, low), np.where(too_light, high, middle)
    # A group that is out of bounds as a whole still keeps its total.
    sums = np.bincount(group, bounded)[group]
    shares = np.divide(bounded, sums, out=np.zeros_like(sums), where=sums > 0)
    return np.where(sums > 0, shares * totals[group], split)


def _row_kinds(matrix: csr_array) -> Ints:
    """Equal numbers for equal rows, through a 64-bit hash of each row."""
    values = matrix.data.astype(np.float64).view(np.uint64)
    entries = _mix(_mix(matrix.indices.astype(np.uint64) + np.uint64(1)) ^ values)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(entries)])
    return _ranks(np.diff(running[matrix.indptr]))


def _ranks(values: np.ndarray) -> Ints:
    """Each value's place among the distinct ones."""
    return np.unique(values, return_inverse=True)[1]


def _mix(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's finalizer."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
