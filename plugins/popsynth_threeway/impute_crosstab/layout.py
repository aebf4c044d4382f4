"""What the axes of the step's arrays stand for: zones first, then the three dimensions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsynth.api import Context, Flags, InputError, Ints, Labels, counted, suggest
from popsynth_threeway.impute_crosstab.options import StructuralZeros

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

    def allowed(self, zeros: StructuralZeros, context: Context) -> Flags:
        """(I, J, K): false for a structural zero."""
        axes = {name.strip().casefold(): axis for axis, name in enumerate(self.dimensions)}
        allowed = np.ones(self.shape, bool)
        for entry in zeros:
            chosen = [np.arange(size) for size in self.shape]
            for column, labels in entry.items():
                if (axis := axes.get(column.strip().casefold())) is None:
                    cause = f"There is no dimension '{column}'."
                    context.error(cause, labels[0], suggest(column, self.dimensions))
                    continue
                categories = self.categories[axis]
                chosen[axis] = categories.codes([label.strip() for label in labels])
                for label, code in zip(labels, chosen[axis], strict=True):
                    if code < 0:
                        cause = f"No table has the {column} '{label}'."
                        context.error(cause, label, suggest(label, categories.names))
            allowed[np.ix_(*chosen)] = False
        return allowed

    def shape_of(self, dimensions: frozenset[int]) -> tuple[int, ...]:
        return tuple(size if axis in dimensions else 1 for axis, size in enumerate(self.shape))

    def describe(self, dimensions: frozenset[int], cell: Sequence[int]) -> str:
        """'for race asian and age 18+', or 'in all'."""
        parts = [
            f"{self.dimensions[axis]} '{self.categories[axis].names[cell[axis]]}'"
            for axis in sorted(dimensions)
        ]
        return f"for {' and '.join(parts)}" if parts else "in all"

    def largest_gaps(
        self, gaps: Ints, counts: Ints, dimensions: frozenset[int]
    ) -> Iterator[tuple[tuple[int, ...], str]]:
        """For each area with a positive gap: (area, i, j, k) of the largest, and '12 for ...'."""
        areas = np.flatnonzero((gaps > 0).any(axis=(1, 2, 3)))
        cells = gaps[areas].reshape(len(areas), prod(gaps.shape[1:])).argmax(axis=1)
        for at in np.stack([areas, *np.unravel_index(cells, gaps.shape[1:])], 1).tolist():
            yield tuple(at), f"{counts[tuple(at)]:,} {self.describe(dimensions, at[1:])}"


def summed(counts: NDArray[Any], shape: Sequence[int]) -> NDArray[Any]:
    """Sum over those of the last three axes on which `shape` has length 1."""
    return counts.sum(axis=tuple(axis for axis in (-3, -2, -1) if shape[axis] == 1), keepdims=True)
