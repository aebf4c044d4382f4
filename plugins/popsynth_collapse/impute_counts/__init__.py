"""The `impute_counts` step."""

from popsynth.contracts.reporting import Reporter
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth_collapse.impute_counts.report import CountsReport
from popsynth_collapse.impute_counts.step import ImputeCounts


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeCounts]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [CountsReport]
