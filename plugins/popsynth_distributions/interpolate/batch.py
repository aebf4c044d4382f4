"""The task: a batch of zones' distributions, and the wanted figures read off them."""

from dataclasses import dataclass

import numpy as np

from popsynth.api import Arrays, Curve, Floats, InterpolationProblem, Interpolator

_OUTSIDE = 0.05  # on each side of an interval


@dataclass(frozen=True)
class Batch:
    problem: InterpolationProblem
    method: Interpolator
    levels: Floats
    breaks: Floats
    price_factor: float


def solve(batch: Batch, rng: np.random.Generator) -> Arrays:
    """`figures` is zones x (estimate, low, high) x (quantiles, mean, Gini and bands' shares)."""
    fit = batch.method.interpolate(batch.problem, rng).checked(batch.problem, batch.method.name)
    curves = [_priced(curve, batch) for curve in fit.curves]
    estimates = np.array([_figures(curve, batch) for curve in curves])
    figures = np.stack([estimates, *np.full((2, *estimates.shape), np.nan)], axis=1)
    for row, draws in zip(figures, fit.draws, strict=True):
        if draws:
            low, high = _interval(_figures(_priced(draws, batch), batch))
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


def _figures(curve: Curve, batch: Batch) -> Floats:
    parts = [curve.quantile(batch.levels), curve.mean[..., None], curve.gini[..., None]]
    if len(batch.breaks):
        parts.append(np.diff(curve.share_below(batch.breaks), prepend=0, append=1).clip(0, 1))
    return np.concatenate(parts, axis=-1)


def _interval(draws: Floats) -> Floats:
    rank = max(round(_OUTSIDE * (len(draws) + 1)), 1)
    return np.sort(draws, axis=0)[[rank - 1, -rank]]


def _priced(curve: Curve, batch: Batch) -> Curve:
    return Curve(curve.knots * batch.price_factor, curve.below)
