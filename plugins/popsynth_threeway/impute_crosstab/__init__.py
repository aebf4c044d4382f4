"""The `impute_crosstab` step: three-way tables for zones that publish only their margins."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.api import Context, Step
from popsynth_threeway.impute_crosstab.options import CrosstabOptions

if TYPE_CHECKING:
    from popsynth_threeway.impute_crosstab.plan import Plan


class ImputeCrosstab(CrosstabOptions, Step):
    """Impute each zone's three-way table from its margins and its parent's full table."""

    name = "impute_crosstab"

    def outputs(self) -> list[str]:
        return [self.into, *map(self.named, self.results())]

    def output_columns(self, context: Context) -> dict[str, list[str]]:
        further = {self.named(name): own for name, own in self.results().items()}
        made = {self.into: []} | further
        return {name: [self.zone, *self.by, "count", *own] for name, own in made.items()}

    def prepare(self, context: Context) -> Plan:
        from popsynth_threeway.impute_crosstab.plan import Plan

        return Plan.read(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_threeway.impute_crosstab.results import Results
        from popsynth_threeway.impute_crosstab.tasks import solve

        results = Results(plan, context)
        for groups, arrays in context.solve(solve, plan.batches(), plan.task):
            results.keep(groups, arrays)
        results.finish()
