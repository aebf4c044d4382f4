"""The `impute_counts` step."""

from popsynth.api import Reporter, Step, hookimpl
from popsynth_collapse.impute_counts.report import CountsReport
from popsynth_collapse.impute_counts.step import ImputeCounts


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeCounts]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [CountsReport]
