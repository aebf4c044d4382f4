"""A table fitted to rounded or uncertain margins."""

from popsynth.contracts.reporting import Reporter
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth_ipf.fit_table.report import FitTableReport
from popsynth_ipf.fit_table.step import FitTable


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [FitTable]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [FitTableReport]
