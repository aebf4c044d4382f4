"""Whole distributions for small areas, from the few figures that are published."""

from popsynth.api import Interpolator, hookimpl
from popsynth_distributions.bayes import BayesianMixture
from popsynth_distributions.monotone import Monotone
from popsynth_distributions.pareto_linear import ParetoLinear


@hookimpl
def popsynth_interpolators() -> list[type[Interpolator]]:
    return [Monotone, ParetoLinear, BayesianMixture]
