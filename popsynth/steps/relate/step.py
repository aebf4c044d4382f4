"""The `relate` step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.context import Context
from popsynth.contracts.step import Step
from popsynth.steps.relate.options import RelateOptions

if TYPE_CHECKING:
    from popsynth.steps.relate.gathering import Plan


class Relate(RelateOptions, Step):
    """Synthesize nested populations from separate samples, and put each agent in a matching unit."""

    name = "relate"

    def outputs(self) -> list[str]:
        return [self.named(table) for table in (*self.populations, "summary", "removed")]

    def prepare(self, context: Context) -> Plan:
        from popsynth.steps.relate.gathering import gather

        return gather(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth.steps.relate.running import relate

        relate(self, plan, context)
