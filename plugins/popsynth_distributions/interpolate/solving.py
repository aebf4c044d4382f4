"""The task: fit some zones' distributions, check them, and read the wanted figures off them."""

from dataclasses import dataclass

import numpy as np

from popsynth.api import Arrays, Curve, Floats, InterpolationProblem, Interpolator, RunError

_OUTSIDE = 0.05  # on each side of an interval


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
    estimates = np.array([_figures(curve, job) for curve in curves])
    figures = np.stack([estimates, *np.full((2, *estimates.shape), np.nan)], axis=1)
    for row, draws in zip(figures, fit.draws, strict=True):
        if draws:
            low, high = _interval(_figures(_priced(draws, 2, job), job))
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
    parts = [curve.quantile(job.levels), curve.mean[..., None], curve.gini[..., None]]
    if len(job.breaks):
        parts.append(np.diff(curve.share_below(job.breaks), prepend=0, append=1).clip(0, 1))
    return np.concatenate(parts, axis=-1)


def _interval(draws: Floats) -> Floats:
    rank = max(round(_OUTSIDE * (len(draws) + 1)), 1)
    return np.sort(draws, axis=0)[[rank - 1, -rank]]


def _priced(curve: Curve, dimensions: int, job: Job) -> Curve:
    curve = Curve(np.asarray(curve.knots) * job.price_factor, np.asarray(curve.below, float))
    if flaw := curve.flaw if curve.below.ndim == dimensions else "shares have the wrong shape":
        raise RunError(f"The method '{job.method.name}' gave a curve whose {flaw}.")
    return curve
