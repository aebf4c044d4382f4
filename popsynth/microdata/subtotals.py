"""Finds by arithmetic the rows that add up others: a parent among its zones, a total among labels.

A row can equal a sum of others by chance, so each function also weighs the evidence.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from popsynth.scheduler.arrays import Floats, Ints

_LEAST_PARENT = 20
_LEAST_ZONES = 3
_UNLIKELY_SUM = 1000
"""A lone figure of this size seldom equals a sum of others by chance."""
_MOST_LEVELS = 6
_CLEARLY = 5
"""A parent that is slightly off is sure if zones differ in their mix by this many times as much."""
_MANY_CELLS = 10
_PERTURBED_CELLS, _PERTURBED_FIGURE = 0.03, 0.003
"""The share by which totals may be off, as agencies perturb counts: over many cells, and in few."""


class Parents(NamedTuple):
    """The rows that add up other rows."""

    rows: list[int]
    sure: bool


def parent_rows(figures: Floats, base: float) -> Parents:
    """The parents among a table's zones, at any depth. The first column holds the totals.

    A parent stands directly above or below its zones, or among those of its own level, or else is
    the sum of all the others. `base` is that to which the figures were rounded, or 0.
    """
    totals, rows = figures[:, 0], np.flatnonzero(figures[:, 0])
    if len(rows) <= _LEAST_ZONES or totals.max() < _LEAST_PARENT:
        return Parents([], False)
    largest = int(totals.argmax())
    others = np.delete(figures, largest, axis=0)
    is_all = _is_sum(figures[largest], others, base, _PERTURBED_FIGURE)
    orders = [each for each in (rows, rows[::-1]) if totals[each[-1]] > np.median(totals[rows])]
    orders += [rows[order] for order in _levels_interleaved(totals[rows])]
    orders += [rows[np.argsort(totals[rows], kind="stable")]] * is_all
    # Figures that are fixed shares of the totals add up wherever the totals do.
    spread = np.abs(figures - np.outer(totals, figures.sum(axis=0) / totals.sum())).max()
    vary = spread > 1 + base
    for columns in [figures] * bool(vary) + [figures[:, :1]]:
        for order in orders:
            if found := order[_sums_of_rows_above(columns[order], base)].tolist():
                unit = np.gcd.reduce(np.rint(totals).astype(np.int64))
                is_unlikely = not base and totals[found].min() >= _UNLIKELY_SUM * unit
                return Parents(found, columns.shape[1] > 1 or is_unlikely)
    gap = np.abs(figures[largest] - others.sum(axis=0)).max()
    return Parents([largest] * is_all, bool(vary and spread > _CLEARLY * gap))


def _levels_interleaved(totals: Floats) -> Iterator[Ints]:
    """If the rows list one level after another, an order that puts each parent below its zones."""
    ends = totals.cumsum()
    for levels in range(2, _MOST_LEVELS + 1):
        whole = ends[-1] / levels
        if np.isin(whole * np.arange(1, levels), ends).all():
            level = ((ends - totals / 2) // whole).astype(np.int64)
            yield np.lexsort((-np.bincount(level)[level], ends - level * whole))


def _sums_of_rows_above(figures: Floats, base: float) -> list[int]:
    """The rows that add up a run of rows just above, in which a sum stands for its own run.

    None count unless sums of several zones cover most of the table: by the totals alone, nearly all
    of it. Rows that only repeat another may be zones that are alike.
    """
    by_totals = figures.shape[1] == 1
    shortest, cover = (2, 0.98) if by_totals else (1, 0.5)
    unsummed: list[int] = []
    running, runs, of_several = [0.0], {}, set()
    for row, total in enumerate(figures[:, 0].tolist()):
        wanted = running[-1] - total
        start = bisect_left(running, wanted)
        start -= start > 0 and wanted - running[start - 1] < running[start] - wanted
        length = len(unsummed) - start
        slack = 2 * base * (length + 1) ** 0.5 + 1e-3
        is_near = total >= _LEAST_PARENT and abs(running[start] - wanted) <= slack
        if is_near and length >= shortest:
            gap = np.abs(figures[unsummed[start:]].sum(axis=0) - figures[row]).max()
            if gap <= min(slack, total / 10):
                runs[row] = length
                if length > 1 or unsummed[start] in of_several:
                    of_several.add(row)
                del unsummed[start:], running[start + 1 :]
        unsummed.append(row)
        running.append(running[-1] + total)
    covered = sum(figures[row, 0] for row in unsummed if row in of_several)
    parts = sum(length for length in runs.values() if length > 1)
    longest = max(runs.values(), default=0) if by_totals else parts
    return list(runs) if longest >= _LEAST_ZONES and covered > cover * running[-1] else []


def subtotal_rows(
    figures: Floats, listed: Floats, candidates: Mapping[int, list[int]], base: float
) -> list[int]:
    """Those of the `candidates` that add up all other labels, or a run of labels next to them.

    A candidate that comes with its parts, as a wide band does, must add up those. `figures` are
    labels x cells, in the table's order. `listed` is the same with NaN where there is no row.
    """
    found = [
        row for row, own in candidates.items() if own and _is_sum(listed[row], figures[own], base)
    ]
    # A band that nobody is in adds up its empty parts.
    found += [row for row, own in candidates.items() if own and not figures[[row, *own]].any()]
    parts = [row for row in range(len(figures)) if row not in found]
    unknown = (row for row in parts if candidates.get(row) == [])
    by_size = sorted(unknown, key=lambda row: np.nansum(figures[row]))

    def is_total(row: int) -> bool:
        others = [each for each in parts if each != row]
        return len(others) > 1 and _is_sum(listed[row], figures[others], base)

    if by_size and is_total(by_size[-1]):
        return [*found, by_size[-1]]
    for row in by_size:
        at, cells = parts.index(row), np.count_nonzero(np.nan_to_num(listed[row]))
        is_telling = cells >= _LEAST_ZONES or np.nansum(listed[row]) >= _UNLIKELY_SUM
        runs = [parts[at + 1 : stop] for stop in range(at + 3, len(parts) + 1)]
        runs += [parts[start:at] for start in range(at - 1)]
        sizes = np.nansum(figures[:, ~np.isnan(listed[row])], axis=1)
        near = (run for run in runs if abs(sizes[run].sum() - sizes[row]) <= sizes[row] / 4)
        if is_total(row) or (
            is_telling and any(_is_sum(listed[row], figures[run], base) for run in near)
        ):
            found.append(parts.pop(at))
    return found


def _is_sum(whole: Floats, parts: Floats, base: float, share: float | None = None) -> bool:
    """Whether the parts add up to the whole, but for rounding and perturbation, where known."""
    gaps = np.abs(whole - parts.sum(axis=0))
    known = ~np.isnan(gaps)
    size, cells = np.abs(whole[known]).sum(), np.count_nonzero(whole[known])
    share = share or (_PERTURBED_CELLS if cells >= _MANY_CELLS else _PERTURBED_FIGURE)
    rounding = min(base * cells * (len(parts) + 1) ** 0.5, size / 5)
    return bool(size > 0 and gaps[known].sum() <= share * size + rounding)
