"""What the axes of the step's arrays stand for: zones first, then the three dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsynth.api import InputError, Ints, Labels, counted

MOST_CELLS = 100_000
"""In one zone's table."""
MOST_CELLS_IN_ALL = 250_000_000


@dataclass(frozen=True)
class Margin:
    """One table's counts, with length 1 on the dimensions that it sums over."""

    name: str
    dimensions: frozenset[int]
    counts: Ints


@dataclass(frozen=True)
class Layout:
    zones: Labels
    dimensions: list[str]
    categories: list[Labels]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.categories))

    @property
    def cells(self) -> int:
        return prod(self.shape)

    def check_size(self, areas: int, noun: str, at: object) -> None:
        shape = " x ".join(f"{size:,}" for size in self.shape)
        if self.cells > MOST_CELLS:
            cause = f"A table of {shape} cells is past the limit of {MOST_CELLS:,}."
            raise InputError(cause, at, "Merge categories, or check the columns under 'by'.")
        if areas * self.cells > MOST_CELLS_IN_ALL:
            cause = (
                f"{counted(areas, noun)} of {shape} cells are past the limit of "
                f"{MOST_CELLS_IN_ALL:,} cells in all."
            )
            raise InputError(cause, at, "Run a part of the region at a time.")

    def shape_of(self, dimensions: frozenset[int]) -> tuple[int, ...]:
        return tuple(size if axis in dimensions else 1 for axis, size in enumerate(self.shape))

    def describe(self, dimensions: frozenset[int], cell: Sequence[int]) -> str:
        """'for race asian and age 18+', or 'in all'."""
        parts = [
            f"{self.dimensions[axis]} '{self.categories[axis].names[cell[axis]]}'"
            for axis in sorted(dimensions)
        ]
        return f"for {' and '.join(parts)}" if parts else "in all"


def summed(counts: NDArray[Any], shape: Sequence[int]) -> NDArray[Any]:
    """Sum over those of the last three axes on which `shape` has length 1."""
    return counts.sum(axis=tuple(axis for axis in (-3, -2, -1) if shape[axis] == 1), keepdims=True)


def worst_cells(gap: NDArray[Any]) -> list[tuple[int, ...]]:
    """For each zone with a positive gap: (zone, i, j, k) of the largest."""
    zones = np.flatnonzero((gap > 0).any(axis=(1, 2, 3)))
    cells = gap[zones].reshape(len(zones), np.prod(gap.shape[1:])).argmax(axis=1)
    return list(map(tuple, np.stack([zones, *np.unravel_index(cells, gap.shape[1:])], 1).tolist()))
