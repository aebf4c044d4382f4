"""Cell aggregation: IlocA, and the two extremes that it lies between."""

from popsynth.api import CellAggregator, hookimpl
from popsynth_iloca.baselines import Atomic, NullCell
from popsynth_iloca.iloca import Iloca


@hookimpl
def popsynth_cell_aggregators() -> list[type[CellAggregator]]:
    return [Iloca, Atomic, NullCell]
