"""The changes to a table that keep its margins.

Split some of the axes into groups, and hold the rest fixed. Pick two positions in each group, and
add and subtract 1 alternately on the corners of the box that they span. That keeps every margin
which sums over a whole group. Under three two-way margins the groups are the three axes, and this
is the basic 2x2x2 move; with fewer margins the boxes are flatter, and adding up makes them 2x2x2x2.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product
from math import prod
from typing import TypeAlias

import numpy as np

from popsynth.api import Ints

Axes: TypeAlias = frozenset[int]
Grouping: TypeAlias = frozenset[Axes]

_MOST_VISITS = 60
"""How often one pass over a further set of sheets may visit each cell."""


@dataclass(frozen=True)
class Sheets:
    """Slices of a table in which the best table is a flow from rows to columns.

    A unit of flow adds `signs` to the cells at `arc + pattern`. Each pattern is a sheet.
    """

    arcs: Ints
    """(rows, columns). An arc of -1 has no cells, and takes any flow for nothing."""
    patterns: Ints
    signs: Ints


@dataclass(frozen=True)
class Family:
    """The moves of one grouping. Positions are offsets into the flat table, and they add."""

    fixed: Ints
    groups: list[Ints]
    """Largest first."""

    @property
    def is_flow(self) -> bool:
        """One sheet holds all the moves that can affect each other."""
        return all(len(group) == 2 for group in self.groups[2:])

    def sheets(self) -> Iterator[Sheets]:
        """Take two groups as rows and columns, and every pair of positions in the others."""
        groups = self.groups
        if len(groups) == 1:
            arcs = np.stack([groups[0], np.full_like(groups[0], -1)], axis=1)
            yield Sheets(arcs, *self._patterns([]))
        for row, column in combinations(range(len(groups)), 2):
            paired = [group for index, group in enumerate(groups) if index not in (row, column)]
            visits = prod(len(group) - 1 for group in paired)
            if (row, column) == (0, 1) or (visits <= _MOST_VISITS and not self.is_flow):
                yield Sheets(np.add.outer(groups[row], groups[column]), *self._patterns(paired))

    def _patterns(self, paired: list[Ints]) -> tuple[Ints, Ints]:
        patterns, signs = self.fixed[:, None], np.ones(1, np.int64)
        for group in paired:
            pairs = group[np.stack(np.triu_indices(len(group), 1), axis=1)]
            patterns = patterns[:, None, :, None] + pairs[None, :, None, :]
            signs = np.outer(signs, [1, -1]).ravel()
            patterns = patterns.reshape(-1, len(signs))
        return np.ascontiguousarray(patterns), signs


@lru_cache(maxsize=256)
def families(shape: tuple[int, ...], margins: tuple[tuple[int, ...], ...]) -> tuple[Family, ...]:
    """The moves for a shape and its margins' shapes. None, if the margins settle the table."""
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    kept = [frozenset(axis for axis in axes if margin[axis] > 1) for margin in margins]
    cells = np.arange(prod(shape)).reshape(shape)

    def offsets(group: Axes) -> Ints:
        along = tuple(slice(None if axis in group else 1) for axis in range(len(shape)))
        return cells[along].flatten()

    return tuple(
        Family(
            offsets(frozenset(axes).difference(*grouping)),
            sorted(map(offsets, sorted(grouping, key=min)), key=len, reverse=True),
        )
        for grouping in _groupings(tuple(axes), tuple(kept))
    )


@lru_cache(maxsize=256)
def _groupings(axes: tuple[int, ...], kept: tuple[Axes, ...]) -> list[Grouping]:
    """Those that keep the margins, need every group, and cannot take in a fixed axis."""

    def keeps(grouping: Grouping) -> bool:
        return all(any(group.isdisjoint(margin) for group in grouping) for margin in kept)

    def is_best(grouping: Grouping) -> bool:
        fixed = set(axes).difference(*grouping)
        fewer = [grouping - {group} for group in grouping]
        wider = [grouping - {group} | {group | {axis}} for group in grouping for axis in fixed]
        return keeps(grouping) and not any(map(keeps, fewer + wider))

    every = dict.fromkeys(
        frozenset(
            frozenset(axis for axis, label in zip(axes, labels, strict=True) if label == group)
            for group in set(labels) - {0}
        )
        for labels in product(range(len(axes) + 1), repeat=len(axes))
    )
    return list(filter(is_best, every))
