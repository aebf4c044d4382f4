"""Donors and recipients, row by row, and their sums by cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from popsynth.contracts.donors import Tally
from popsynth.scheduler.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Outcomes:
    """The distinct things that donors have to give."""

    kinds: Sequence[str]
    """What a record can lack."""
    value: Floats
    serves: Flags
    """Kinds x outcomes: whether a record of that kind can be given it."""


@dataclass(frozen=True)
class Records:
    outcomes: Outcomes
    cell: Ints
    outcome: NDArray[Any]
    """A donor's outcome, or -1."""
    kind: NDArray[np.int8]
    """What a recipient lacks, or -1."""
    weight: Floats | None = None

    @cached_property
    def cells(self) -> int:
        return int(self.cell.max()) + 1

    @cached_property
    def recipients(self) -> Ints:
        return np.flatnonzero(self.kind >= 0)

    def donors(self) -> Flags:
        """Kinds x rows: who can stand in for each kind."""
        return np.pad(self.outcomes.serves, [(0, 0), (0, 1)])[:, self.outcome]

    def missing(self) -> Floats:
        """Kinds x cells: the recipients."""
        kinds = range(len(self.outcomes.kinds))
        return np.array([self.count(self.kind == kind) for kind in kinds], dtype=float)

    def count(self, rows: Flags) -> Ints:
        return np.bincount(self.cell[rows], minlength=self.cells)

    def tally(self, rows_by_kind: Iterable[Flags]) -> Tally:
        return Tally(*np.stack([self._sums(rows) for rows in rows_by_kind], axis=1))

    def histogram(self) -> csr_array:
        """Cells x outcomes: the weight of the donors."""
        from scipy.sparse import csr_array

        rows = self.outcome >= 0
        weight = np.ones(rows.sum()) if self.weight is None else self.weight[rows]
        entries = (weight, (self.cell[rows], self.outcome[rows]))
        return csr_array(entries, shape=(self.cells, len(self.outcomes.value)))

    def _sums(self, rows: Flags) -> Floats:
        cell, value = self.cell[rows], self.outcomes.value[self.outcome[rows]]
        weight = None if self.weight is None else self.weight[rows]
        weighted = value if weight is None else weight * value
        terms = (None, weight, weighted, weighted * value)
        return np.array([np.bincount(cell, term, self.cells) for term in terms], dtype=float)
