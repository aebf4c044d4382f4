"""The step itself."""

from popsynth.api import Context, Step
from popsynth_threeway.impute_crosstab.batching import Batches
from popsynth_threeway.impute_crosstab.gathering import Plan, gather
from popsynth_threeway.impute_crosstab.options import CrosstabOptions
from popsynth_threeway.impute_crosstab.solving import solve
from popsynth_threeway.impute_crosstab.storing import Results


class ImputeCrosstab(CrosstabOptions, Step):
    """Impute each zone's three-way table from its margins and its parent's full table."""

    name = "impute_crosstab"

    def outputs(self) -> list[str]:
        return [self.into, *map(self.named, self.results())]

    def prepare(self, context: Context) -> Plan:
        return gather(self, context)

    def run(self, plan: Plan, context: Context) -> None:
        batches = Batches(self, plan)
        results = Results(self, plan, context)
        solved = context.map(solve, batches.tasks(), len(batches.zones))
        for zones, (_, arrays) in zip(batches.zones, solved, strict=True):
            results.keep(zones, arrays)
        results.finish()
