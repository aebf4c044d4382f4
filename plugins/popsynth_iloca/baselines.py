"""No aggregation, and all of it."""

import numpy as np

from popsynth.api import CellAggregator, Ints, Tally


class Atomic(CellAggregator):
    """Each cell has only its own donors, however few."""

    name = "atomic"

    def aggregate(self, table: Tally) -> Ints:
        return np.arange(table.count.size).reshape(table.count.shape)


class NullCell(CellAggregator):
    """All cells share all donors."""

    name = "null_cell"

    def aggregate(self, table: Tally) -> Ints:
        return np.zeros(table.count.shape, dtype=np.int64)
