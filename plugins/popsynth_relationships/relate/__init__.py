"""Nested populations, such as persons in families, from samples that need not be linked."""

from popsynth.contracts.reporting import Reporter
from popsynth.contracts.step import Step
from popsynth.hookspecs import hookimpl
from popsynth_relationships.relate.report import RelateReport
from popsynth_relationships.relate.step import Relate


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Relate]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [RelateReport]
