"""Imputing values by cell aggregation: IlocA, and the two extremes that it lies between."""

from popsynth.api import CellAggregator, Reporter, Step, hookimpl
from popsynth_iloca.baselines import Atomic, NullCell
from popsynth_iloca.iloca import Iloca
from popsynth_iloca.impute_values import ImputeValues
from popsynth_iloca.impute_values.report import ValuesReport


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeValues]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [ValuesReport]


@hookimpl
def popsynth_cell_aggregators() -> list[type[CellAggregator]]:
    return [Iloca, Atomic, NullCell]
