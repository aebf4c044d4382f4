"""The `fit_table` step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.api import Context, Step
from popsynth_ipf.fit_table.options import FitTableOptions

if TYPE_CHECKING:
    from popsynth_ipf.fit_table.plan import Plan


class FitTable(FitTableOptions, Step):
    """Fit one consistent table for each zone to margins that are rounded, uncertain or exact."""

    name = "fit_table"

    def outputs(self) -> list[str]:
        return [self.into, f"{self.into}_zones", f"{self.into}_summary"]

    def output_columns(self, context: Context) -> dict[str, list[str]]:
        return {
            self.into: [*self.geography.levels, *self.by, "count"],
            f"{self.into}_zones": ["level", "zone", "status", "largest_gap"],
        }

    def prepare(self, context: Context) -> Plan:
        from popsynth_ipf.fit_table.inputs import read_plan

        return read_plan(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_ipf.fit_table.fitted import fit_table

        fit_table(self, plan, context)
