"""The Bayesian mixture model of Simpson, Holan, Wikle and Bradley."""

from importlib.util import find_spec
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from popsynth.api import (
    Interpolation,
    InterpolationProblem,
    Interpolator,
    WeightedValues,
    ZoneEstimates,
)
from popsynth_distributions.monotone import Monotone


class BayesianMixture(Interpolator):
    """Mixtures for an area's zones and its sample's strata under one prior, fitted by MCMC."""

    name = "bayesian_mixture"
    pooled = True

    family: Literal["lognormal", "normal"] = "lognormal"
    """The distribution of each component."""
    components: int = Field(default=3, ge=1, le=10)
    """How many components each mixture has."""
    spatial: int = Field(default=0, ge=0, le=100)
    """How many basis functions tie nearby zones together: 0, or 2 and more."""
    chains: int = Field(default=2, ge=1, le=16)
    """How many Markov chains to run."""
    warmup: int = Field(default=500, ge=20, le=100_000)
    """The steps of each chain that only tune it."""
    draws: int = Field(default=3000, ge=20, le=100_000)
    """The steps of each chain that are kept."""
    acceptance: float = Field(default=0.8, gt=0.5, lt=1)
    """The acceptance rate to tune for. A higher one is slower and diverges less."""

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.spatial == 1:
            raise ValueError("'spatial' takes at least 2 basis functions, or 0 for none.")
        if find_spec("numpyro") is None:
            raise ValueError(
                f"The method '{self.name}' needs NumPyro, which is not installed. "
                'Install the bayes extra from popsynth\'s checkout: pip install ".[bayes]"'
            )
        return self

    def lacks(self, zone: ZoneEstimates, sample: WeightedValues | None) -> str:
        if self.spatial and not zone.footprint:
            return "a polygon or a centre"
        return Monotone().lacks(zone, sample) if zone.has_errors else "a margin of error"

    def interpolate(self, problem: InterpolationProblem, rng: np.random.Generator) -> Interpolation:
        from popsynth_distributions.bayes.fitting import fit

        return fit(self, problem, rng)
