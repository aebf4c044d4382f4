"""The `relate` step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.context import Context
from popsynth.contracts.step import Step
from popsynth_relationships.relate.options import RelateOptions

if TYPE_CHECKING:
    from popsynth_relationships.relate.gathering import Plan


class Relate(RelateOptions, Step):
    """Make nested populations from separate samples, with each agent in a unit that matches it."""

    name = "relate"

    def outputs(self) -> list[str]:
        return [self.named(table) for table in (*self.populations, "summary", "removed")]

    def prepare(self, context: Context) -> Plan:
        from popsynth_relationships.relate.gathering import gather

        return gather(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_relationships.relate.running import relate

        relate(self, plan, context)
