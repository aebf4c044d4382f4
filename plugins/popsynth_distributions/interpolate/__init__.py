"""Whole distributions for zones, and a value from them for each household."""

from popsynth.api import Reporter, Step, hookimpl
from popsynth_distributions.interpolate.report import AssignedValuesReporter, DistributionReporter
from popsynth_distributions.interpolate.step import AssignValues, Interpolate


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Interpolate, AssignValues]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [DistributionReporter, AssignedValuesReporter]
