"""Whole distributions for small areas, from the few figures that are published."""

from popsynth.api import Interpolator, Reporter, Step, hookimpl
from popsynth_distributions.assign_values import AssignValues
from popsynth_distributions.assign_values.report import AssignedValuesReporter
from popsynth_distributions.bayes import BayesianMixture
from popsynth_distributions.interpolate import Interpolate
from popsynth_distributions.interpolate.report import DistributionReporter
from popsynth_distributions.monotone import Monotone
from popsynth_distributions.pareto_linear import ParetoLinear


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Interpolate, AssignValues]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [DistributionReporter, AssignedValuesReporter]


@hookimpl
def popsynth_interpolators() -> list[type[Interpolator]]:
    return [Monotone, ParetoLinear, BayesianMixture]
