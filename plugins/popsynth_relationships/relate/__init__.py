"""The `relate` step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from popsynth.api import Context, Step
from popsynth_relationships.relate.options import RelateOptions

if TYPE_CHECKING:
    from popsynth_relationships.relate.nest import Plan


class Relate(RelateOptions, Step):
    """Make nested populations from separate samples, with each agent in a unit that matches it."""

    name = "relate"

    def outputs(self) -> list[str]:
        return [self.named(table) for table in self.tables()]

    def prepare(self, context: Context) -> Plan:
        from popsynth_relationships.relate.nest import read_plan

        return read_plan(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        from popsynth_relationships.relate.synthesis import relate

        relate(self, plan, context)
