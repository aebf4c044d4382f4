"""The 2 x 2 subtables of a table, from the most independent to the least."""

import numpy as np

from popsynth.api import Flags, Floats, Ints

# A subtable's corners as seen from each one: itself, along its row, along its column, across.
_SEEN_FROM = np.array([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])


def count_subtables(live: Flags) -> int:
    """How many subtables have four live cells."""
    narrow = (live if live.shape[0] >= live.shape[1] else live.T).astype(float)
    shared = np.triu(narrow.T @ narrow, 1)
    return int((shared * (shared - 1)).sum()) // 2


class Subtables:
    """Sorts the subtables once, by absolute log-odds ratio.

    Merging a cell only removes subtables and changes no other's ratio, so every step of IlocA
    can read on in the same list.
    """

    def __init__(self, counts: Floats) -> None:
        self._counts = counts
        self._rows, self._columns = (np.triu_indices(size, 1) for size in counts.shape)
        top, bottom = (counts[rows] for rows in self._rows)
        left, right = self._columns
        falling, rising = top[:, left] * bottom[:, right], top[:, right] * bottom[:, left]
        # The odds ratio, taken above 1, sorts as its absolute log does, and equal ones tie exactly.
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = np.maximum(falling, rising) / np.minimum(falling, rising)
        self._unread = _ranked(odds.ravel() - 1)[: np.isfinite(odds).sum()]
        self._read = np.zeros((4, 0), dtype=np.int64)

    def most_independent(self, live: Flags, number: int) -> Ints:
        """Corners x subtables: the flat indices of the first subtables with four live cells.

        The first corner is the smallest. A cell that was not live must never be live again.
        """
        self._read = _all_live(self._read, live)
        while self._read.shape[1] < number and len(self._unread):
            corners, self._unread = self._corners(self._unread[:number]), self._unread[number:]
            self._read = np.hstack([self._read, _all_live(corners, live)])
        return self._read[:, :number]

    def _corners(self, subtables: Ints) -> Ints:
        row_pair, column_pair = np.divmod(subtables, len(self._columns[0]))
        corners = np.array(
            [
                rows[row_pair] * self._counts.shape[1] + columns[column_pair]
                for rows in self._rows
                for columns in self._columns
            ]
        )
        smallest = self._counts.ravel()[corners].argmin(axis=0)
        return np.take_along_axis(corners, _SEEN_FROM[:, smallest], axis=0)


def _all_live(corners: Ints, live: Flags) -> Ints:
    return corners.compress(live[corners].all(axis=0), axis=1)


def _ranked(values: Floats) -> Ints:
    """A stable argsort of values from 0 up, to single precision, with NaN last.

    Such floats sort as their bits do, and sorting them with their index in one word is ten times
    as fast as `argsort`.
    """
    bits = np.abs(values).astype(np.float32).view(np.uint32).astype(np.int64)
    return np.sort(bits << 32 | np.arange(len(values))) & 0xFFFFFFFF
