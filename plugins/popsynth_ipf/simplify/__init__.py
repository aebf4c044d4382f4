"""The `simplify` step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.api import Context, Step
from popsynth_ipf.simplify.options import RESULT_COLUMNS, SimplifyOptions

if TYPE_CHECKING:
    from popsynth_ipf.simplify.crossing import Plan


class Simplify(SimplifyOptions, Step):
    """Fill a sample's chance gaps, by refitting a uniform table to its low-order margins."""

    name = "simplify"

    def outputs(self) -> list[str]:
        return [self.into]

    def output_columns(self, context: Context) -> dict[str, list[str]]:
        return {self.into: [*filter(None, [self.area]), *self.by, *RESULT_COLUMNS]}

    def prepare(self, context: Context) -> Plan:
        from popsynth_ipf.simplify.crossing import read_plan

        return read_plan(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_ipf.simplify.simplified import simplify

        simplify(self, plan, context)
