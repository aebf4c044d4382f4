"""Places the cells that the log-odds ratios did not: small ones, then those with no donors."""

import numpy as np

from popsynth.api import Floats, Ints, Tally
from popsynth_iloca.grouping import Grouping, distance

_SWEEPS = 20
_PRIOR_DONORS = 20


def expected_means(table: Tally) -> Floats:
    """Each cell's mean, drawn toward the sum of a row and a column effect as its donors dwindle.

    The mean of one or two donors is mostly noise, and a cell with none has no mean at all.
    """
    overall = table.total.sum() / table.weight.sum()
    excess = np.nan_to_num(table.mean - overall)
    fitted = np.zeros(excess.shape)
    for axis in (0, 1) * _SWEEPS:
        residual = (table.count * (excess - fitted)).sum(axis, keepdims=True)
        fitted += residual / np.maximum(table.count.sum(axis, keepdims=True), 1)
    trust = table.count / (table.count + _PRIOR_DONORS)
    return overall + fitted + trust * (excess - fitted)


def place_leftovers(grouping: Grouping, likeness: Floats) -> None:
    """Give every cell a group. `likeness` is measures x cells."""
    _group_small_cells(grouping, likeness)
    grouping.leave_alone(grouping.live & ~grouping.small)
    hosts = np.flatnonzero(grouping.group >= 0)
    merged = hosts[grouping.counts[hosts] < grouping.minimum]
    for cell in np.flatnonzero(grouping.group < 0).tolist():
        # Only donors would disturb a cell that is large enough to stand alone.
        others = merged if grouping.counts[cell] and len(merged) else hosts
        grouping.group[cell] = grouping.group[_nearest(cell, others, grouping, likeness)[0]]


def _group_small_cells(grouping: Grouping, likeness: Floats) -> None:
    for cell in np.argsort(likeness[-1], kind="stable"):
        if grouping.group[cell] < 0 < grouping.counts[cell] < grouping.minimum:
            queue = _nearest(cell, np.flatnonzero(grouping.small), grouping, likeness)
            if not grouping.form(queue, grouping.minimum):
                return


def _nearest(cell: int, others: Ints, grouping: Grouping, likeness: Floats) -> Ints:
    """The others, the most like the cell first. Ties go to its own row and column."""
    row, column = np.unravel_index(cell, grouping.shape)
    rows, columns = np.unravel_index(others, grouping.shape)
    apart = (rows != row).astype(int) + (columns != column)
    gaps = np.abs(likeness[:, others] - likeness[:, [cell]])
    return others[np.lexsort((apart, distance(gaps)))]
