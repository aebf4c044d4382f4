"""The verb."""

from popsynth.api import Context
from popsynth_collapse.impute_counts.gathering import CountsPlan, gather
from popsynth_collapse.impute_counts.options import CountsOptions
from popsynth_collapse.impute_counts.storing import store


class ImputeCounts(CountsOptions):
    """Draw the unknown status and household size of addresses, and add them up by zone."""

    name = "impute_counts"

    def prepare(self, context: Context) -> CountsPlan:
        return gather(self, context)

    def run(self, plan: CountsPlan, context: Context) -> None:
        store(self, plan, plan.shared.solve(context, every_cell=False), context)
