"""The `simplify` step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.context import Context
from popsynth.contracts.step import Step
from popsynth_ipf.simplify.options import SimplifyOptions

if TYPE_CHECKING:
    from popsynth_ipf.simplify.gathering import Plan


class Simplify(SimplifyOptions, Step):
    """Fill a sample's chance gaps, by refitting a uniform table to its low-order margins."""

    name = "simplify"

    def outputs(self) -> list[str]:
        return [self.into]

    def prepare(self, context: Context) -> Plan:
        from popsynth_ipf.simplify.gathering import gather

        return gather(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_ipf.simplify.running import simplify

        simplify(self, plan, context)
