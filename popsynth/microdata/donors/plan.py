"""A step's checked records and cells, and what its rule makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popsynth.context import Context
from popsynth.contracts.donors import Cells, DonorRule, Pools, Tally
from popsynth.microdata.donors.options import Imputation
from popsynth.microdata.donors.records import Records
from popsynth.microdata.donors.rows import Rows
from popsynth.microdata.donors.solving import Problem, solve
from popsynth.microdata.donors.strata import Strata
from popsynth.microdata.donors.trials import trial_of
from popsynth.scheduler.arrays import Arrays, Flags, Ints
from popsynth.scheduler.tasks import Task


@dataclass(frozen=True)
class Plan:
    rows: Rows
    strata: Strata
    records: Records
    draws: bool
    rule: DonorRule
    rivals: Sequence[DonorRule]
    cells: Cells

    @classmethod
    def of(
        cls,
        step: Imputation,
        rule: DonorRule,
        rows: Rows,
        strata: Strata,
        records: Records,
        *,
        withholding: Sequence[str],
        draws: bool = True,
        ladder: Sequence[str] = (),
    ) -> Plan:
        """Without a `ladder`, a collapse rule goes over every column, from the last."""
        evaluation, columns = step.evaluate, list(strata.labels)
        cells = Cells(
            columns,
            strata.codes,
            row_columns=len(step.cells[0]),
            ladder=ladder or columns[::-1],
            donors=records.tally(records.donors()),
            missing=records.missing(),
            trial=trial_of(evaluation, withholding, rows, records, draws) if evaluation else None,
        )
        rivals = evaluation.compare if evaluation else []
        for each in (rule, *rivals):
            with rows.context.checking():
                each.check(cells)
        return cls(rows, strata, records, draws, rule, rivals, cells)

    def solve(self, context: Context, *, every_cell: bool) -> Solution:
        """The outputs list `every_cell`, or else only those with a record to impute."""
        records, recipients = self.records, self.records.recipients
        problem = Problem(
            self.rule,
            self.rivals,
            self.cells,
            records.histogram() if self.draws else None,
            records.outcomes.serves,
            records.kind[recipients].astype(np.int64),
            records.cell[recipients],
        )
        ((_, result),) = context.map(solve, [Task("all cells", problem)], 1)
        return Solution(self, result, (self.cells.missing > 0) | every_cell)


@dataclass(frozen=True)
class Solution:
    plan: Plan
    result: Arrays
    listed: Flags
    """Kinds x cells: those whose pools the outputs number and describe."""

    @cached_property
    def pools(self) -> Pools:
        plain = (self.result[key].tolist() for key in ("names", "threshold", "ladder"))
        return Pools(self.result["groupings"], self.result["choice"], *plain)

    @cached_property
    def pooled(self) -> Tally:
        """Kinds x cells: the donors of the cell's pool."""
        return self.pools.tally(self.plan.cells.donors)

    @cached_property
    def pool(self) -> Ints:
        """Kinds x cells: the pool's number, from 1. It is 0 for a cell that is not listed."""
        import pandas as pd

        kind, cell = np.nonzero(self.listed)
        choice = self.pools.choice[kind, cell]
        keys = pd.MultiIndex.from_arrays([kind, choice, self.pools.groupings[choice, cell]])
        numbers = np.zeros(self.listed.shape, dtype=np.int64)
        numbers[kind, cell] = keys.factorize()[0] + 1
        return numbers

    @property
    def outcome(self) -> Ints:
        """What each recipient drew, or -1."""
        return self.result["outcome"]

    @property
    def unresolved(self) -> Flags:
        """Kinds x cells: those with a record to impute and no donor for it."""
        return (self.plan.cells.missing > 0) & (self.pooled.count == 0)

    def table(self, name: str) -> Arrays:
        """The columns of `errors` or `evaluation`."""
        pairs = ((key.partition("."), values) for key, values in self.result.items())
        return {column: values for (table, _, column), values in pairs if table == name}
