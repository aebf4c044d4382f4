"""The cells of a many-way table, numbered in the order of their labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd
from scipy import sparse

from popsynth.api import Flags, InputError, Ints, Labels, suggest
from popsynth_ipf.fit_table.options import StructuralZeros

MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Layout:
    names: list[str]
    labels: list[list[str]]
    """For each dimension. A blank is the empty label."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    def size(self, axes: Sequence[int] | None = None) -> int:
        """The number of cells in the table, or in its margin on some axes."""
        return prod(self.shape if axes is None else (self.shape[axis] for axis in axes))

    def refuse_if_large(self, at: object) -> None:
        if self.size() > MOST_CELLS:
            raise InputError(
                f"The table would have {self.size():,} cells ({' x '.join(map(str, self.shape))}); "
                f"the limit is {MOST_CELLS:,}.",
                at,
                "Take fewer dimensions, or fewer labels in each.",
            )

    def allowed(self, zeros: StructuralZeros) -> Flags:
        """A table that is false in the structural zeros."""
        allowed = np.ones(self.shape, dtype=bool)
        for zero in zeros:
            chosen = [list(range(length)) for length in self.shape]
            for name, labels in zero.items():
                axis = position(name, self.names, "dimension")
                chosen[axis] = [position(label, self.labels[axis], "label") for label in labels]
            allowed[np.ix_(*chosen)] = False
        return allowed

    def codes(self, cells: Ints, axis: int) -> Ints:
        return cells // prod(self.shape[axis + 1 :]) % self.shape[axis]

    def categories(self, cells: Ints, axes: Sequence[int]) -> Ints:
        """Where each cell falls in the margin on these axes."""
        category = np.zeros_like(cells)
        for axis in axes:
            category = category * self.shape[axis] + self.codes(cells, axis)
        return category

    def incidence(self, cells: Ints, axes: Sequence[int]) -> sparse.csr_array:
        entries = np.ones(len(cells)), self.categories(cells, axes), np.arange(len(cells) + 1)
        return sparse.csr_array(entries, (len(cells), self.size(axes)))

    def label_columns(self, cells: Ints) -> dict[str, pd.Categorical]:
        return {
            str(name): pd.Categorical.from_codes(self.codes(cells, axis), self.labels[axis])
            for axis, name in enumerate(self.names)
        }


def position(name: str, known: Sequence[str], noun: str) -> int:
    """Where a name from the scenario is among the known ones, whatever its case."""
    folded = list(map(Labels.key, known))
    if Labels.key(name) not in folded:
        raise InputError(f"There is no {noun} '{name}'.", name, suggest(name, known))
    return folded.index(Labels.key(name))
