"""The `impute_crosstab` step: three-way tables for zones that publish only their margins."""

from popsynth.contracts.reporting import Reporter
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth_threeway.impute_crosstab.report import CrosstabReporter
from popsynth_threeway.impute_crosstab.step import ImputeCrosstab


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeCrosstab]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [CrosstabReporter]
