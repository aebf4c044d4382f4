"""The `impute_values` step."""

from popsynth.api import Reporter, Step, hookimpl
from popsynth_iloca.impute_values.report import ValuesReport
from popsynth_iloca.impute_values.step import ImputeValues


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeValues]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [ValuesReport]
