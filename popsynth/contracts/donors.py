"""Imputation cells and donor pools: which complete records stand in for an incomplete one.

A cell is a combination of labels. A rule gives each cell a pool: the cells whose donors it draws
from. Records can lack different kinds of thing, and each kind has donors and pools of its own.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from popsynth.errors import InputError
from popsynth.options import Method
from popsynth.scheduler.arrays import Flags, Floats, Ints

LARGEST_TABLE = 5_000_000
"""The most cells that a two-way table may have."""


@dataclass(frozen=True)
class Tally:
    """Sums over records, in arrays of one shape: kinds x cells, or a table's rows x columns."""

    count: Floats
    weight: Floats
    total: Floats
    """The sum of weight x value. Values that are labels count as 0."""
    squares: Floats
    """The sum of weight x value squared."""

    @property
    def sums(self) -> tuple[Floats, ...]:
        return self.count, self.weight, self.total, self.squares

    @property
    def mean(self) -> Floats:
        """NaN where there is no record."""
        return self.total / np.where(self.count > 0, self.weight, np.nan)

    @property
    def variance(self) -> Floats:
        """The variance of one draw from the records."""
        mean_square = self.squares / np.where(self.count > 0, self.weight, np.nan)
        return np.maximum(mean_square - self.mean**2, 0)


@dataclass(frozen=True)
class Pools:
    """For kind k, cell c draws from the cells of its group in `groupings[choice[k, c]]`.

    Sharing can run one way: a cell may lend to a coarse group, yet draw from a fine one.
    """

    groupings: Ints
    """Groupings x cells: a group's number for each cell, from 0."""
    choice: Ints
    """Kinds x cells."""
    names: Sequence[str]
    """What the outputs call each grouping."""
    threshold: int = 0
    """The donors that the rule wants in a pool. The step warns of pools with fewer."""
    ladder: Sequence[str] = ()
    """The columns that the rule collapses over in turn, if that is how it works."""

    def tally(self, by_cell: Tally) -> Tally:
        """The sums over each cell's pool."""
        return Tally(*map(self.sum, by_cell.sums))

    def sum(self, by_cell: Floats) -> Floats:
        """Add up a kinds x cells array over each cell's pool."""
        pooled = np.zeros(by_cell.shape)
        for kind, choice in enumerate(self.choice):
            for index in np.unique(choice):
                group, chosen = self.groupings[index], choice == index
                pooled[kind, chosen] = np.bincount(group, by_cell[kind])[group[chosen]]
        return pooled


@dataclass(frozen=True)
class Trial:
    """Donors that were set aside as if they were missing, so that rules can be scored."""

    withheld: Tally
    """Unweighted. A cell that has any keeps a donor of the same kind."""
    donors: Tally
    """The donors that remain."""
    draws: bool
    """Values are drawn. If not, they are means, which have no variance."""

    @property
    def scored(self) -> Flags:
        """The cells that have a withheld record."""
        return self.withheld.count.sum(axis=0) > 0

    def errors(self, pools: Pools | None = None) -> tuple[Floats, Floats]:
        """The bias and variance of each cell's imputed total, over all kinds together.

        Without `pools`, each cell has only its own donors.
        """
        donors = pools.tally(self.donors) if pools else self.donors
        count = self.withheld.count
        bias = np.where(count > 0, count * donors.mean - self.withheld.total, 0)
        variance = np.where(count > 0, count * donors.variance * self.draws, 0)
        return bias.sum(axis=0), variance.sum(axis=0)


@dataclass(frozen=True)
class Cells:
    """The cells that hold a record."""

    columns: Sequence[str]
    """The names of the stratifying columns."""
    codes: Ints
    """Columns x cells: the number of each cell's label, from 0."""
    row_columns: int
    """In a two-way table, this many of the columns form the rows, and the rest the columns."""
    ladder: Sequence[str]
    """The columns to collapse over, in turn, when the scenario names none."""
    donors: Tally
    missing: Floats
    """Kinds x cells: the records to impute."""
    trial: Trial | None = None

    def merged(self, over: Iterable[int]) -> Ints:
        """A group for each cell. Cells that differ only in the columns `over` share one."""
        groups = np.zeros(self.codes.shape[1], dtype=np.int64)
        for codes in np.delete(self.codes, list(over), axis=0):
            groups = np.unique(groups * (codes.max() + 1) + codes, return_inverse=True)[1]
        return groups

    def positions(self) -> tuple[Ints, Ints]:
        """Each cell's row and column in the two-way table."""
        columns = range(len(self.columns))
        return self.merged(columns[self.row_columns :]), self.merged(columns[: self.row_columns])

    def shape(self) -> tuple[int, int]:
        rows, columns = self.positions()
        return int(rows.max()) + 1, int(columns.max()) + 1

    def table(self, kind: int) -> Tally:
        """The two-way table of one kind's donors."""
        sums = np.zeros((len(self.donors.sums), *self.shape()))
        sums[:, *self.positions()] = [each[kind] for each in self.donors.sums]
        return Tally(*sums)

    def on_trial(self) -> Cells:
        """These cells without the donors that the trial withholds."""
        return replace(self, donors=self.trial.donors) if self.trial else self


class DonorRule(Method):
    """What both imputation steps ask of a method, from either hook."""

    def check(self, cells: Cells) -> None:
        """Raise an `InputError` if the rule cannot serve these cells. Solve nothing."""

    def candidates(self, cells: Cells) -> Sequence[DonorRule]:
        """The rules that this one chooses among, its choice first. The evaluation lists each."""
        return [self]

    @abstractmethod
    def pools(self, cells: Cells) -> Pools:
        """The donor pool of each cell."""


class CollapseRule(DonorRule):
    """Gives each cell its pool."""

    hook: ClassVar[str] = "popsynth_collapse_rules"


class CellAggregator(DonorRule):
    """Splits a two-way table into groups. The cells of a group share their donors."""

    hook: ClassVar[str] = "popsynth_cell_aggregators"

    @abstractmethod
    def aggregate(self, table: Tally) -> Ints:
        """A group's number, from 0, for every cell of a table of donors."""

    def threshold(self) -> int:
        """The donors that the rule wants in a group."""
        return 0

    def check(self, cells: Cells) -> None:
        rows, columns = cells.shape()
        if rows * columns > LARGEST_TABLE:
            raise InputError(
                f"A table of {rows:,} x {columns:,} cells is past the limit of {LARGEST_TABLE:,}.",
                self,
                "Use fewer categories, or a collapse rule.",
            )

    def pools(self, cells: Cells) -> Pools:
        kinds, positions = range(len(cells.missing)), cells.positions()
        groupings = np.array([self.aggregate(cells.table(kind))[positions] for kind in kinds])
        choice = np.indices(cells.missing.shape)[0]
        return Pools(groupings, choice, [self.name] * len(kinds), self.threshold())
