"""A sample refitted to its own low-order margins."""

from popsynth.contracts.reporting import Reporter
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth_ipf.simplify.report import SimplifyReport
from popsynth_ipf.simplify.step import Simplify


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Simplify]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [SimplifyReport]
