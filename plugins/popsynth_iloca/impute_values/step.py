"""The verb."""

from popsynth.api import Context
from popsynth_iloca.impute_values.gathering import ValuesPlan, gather
from popsynth_iloca.impute_values.options import ValuesOptions
from popsynth_iloca.impute_values.storing import store


class ImputeValues(ValuesOptions):
    """Fill the blanks of a column from the donors in each row's pool of cells."""

    name = "impute_values"

    def prepare(self, context: Context) -> ValuesPlan:
        return gather(self, context)

    def run(self, plan: ValuesPlan, context: Context) -> None:
        store(self, plan.shared.solve(context, every_cell=True), plan.numeric, context)
