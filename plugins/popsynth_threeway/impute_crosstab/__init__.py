"""The `impute_crosstab` step: three-way tables for zones that publish only their margins."""

from popsynth.api import Reporter, Step, hookimpl
from popsynth_threeway.impute_crosstab.report import CrosstabReporter
from popsynth_threeway.impute_crosstab.step import ImputeCrosstab


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeCrosstab]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [CrosstabReporter]
