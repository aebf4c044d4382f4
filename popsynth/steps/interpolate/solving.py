"""The task: fit some zones' distributions, check them, and read the wanted figures off them."""

from dataclasses import dataclass

import numpy as np

from popsynth.arrays import Arrays, Floats
from popsynth.contracts.distributions import Curve, InterpolationProblem, Interpolator
from popsynth.errors import RunError

_INTERVAL = (0.05, 0.95)


@dataclass(frozen=True)
class Job:
    problem: InterpolationProblem
    method: Interpolator
    levels: Floats
    breaks: Floats
    price_factor: float


def solve(job: Job, rng: np.random.Generator) -> Arrays:
    """`figures` is zones x (estimate, low, high) x (quantiles, mean, Gini and bands' shares)."""
    fit = job.method.interpolate(job.problem, rng)
    if not len(fit.curves) == len(fit.draws) == len(job.problem.zones):
        raise RunError(f"The method '{job.method.name}' did not give a curve for each zone.")
    curves = [_priced(curve, 1, job) for curve in fit.curves]
    figures = np.full((len(curves), 3, len(job.levels) + len(job.breaks) + 3), np.nan)
    for row, curve, draws in zip(figures, curves, fit.draws, strict=True):
        row[0] = _figures(curve, job)
        if draws:
            low, high = np.quantile(_figures(_priced(draws, 2, job), job), _INTERVAL, axis=0)
            row[1:] = np.minimum(low, row[0]), np.maximum(high, row[0])
    return {
        "figures": figures,
        "lengths": np.array([len(curve.knots) for curve in curves]),
        "knots": np.concatenate([curve.knots for curve in curves]),
        "below": np.concatenate([curve.below for curve in curves]),
        "diagnostics": np.array(list(fit.diagnostics), dtype=str),
        "readings": np.array(list(fit.diagnostics.values()), dtype=float),
        "doubt": np.array([fit.doubt]),
    }


def _figures(curve: Curve, job: Job) -> Floats:
    bands = np.diff(curve.share_below(job.breaks), prepend=0, append=1).clip(0, 1)
    summaries = np.stack([curve.mean, curve.gini], axis=-1)
    return np.concatenate([curve.quantile(job.levels), summaries, bands], axis=-1)


def _priced(curve: Curve, dimensions: int, job: Job) -> Curve:
    curve = Curve(np.asarray(curve.knots) * job.price_factor, np.asarray(curve.below, float))
    if flaw := curve.flaw if curve.below.ndim == dimensions else "shares have the wrong shape":
        raise RunError(f"The method '{job.method.name}' gave a curve whose {flaw}.")
    return curve
