"""The parts that curves are built from."""

import numpy as np

from popsynth.api import Curve, Floats

CELLS = 8
"""Straight pieces between two published points."""
HEAVIEST_GUESS = 2.0
"""The least Pareto shape that bins alone can give a tail, whose mean is then twice its start.

The mean has no limit as the shape nears 1, so noise in the last bins would decide it.
"""

_TAIL_SURVIVAL = np.r_[np.linspace(1, 0.2, 17)[:-1], np.geomspace(0.2, 1e-3, 16), 0]


def subdivided(points: Floats) -> Floats:
    """The points, with `CELLS` equal steps between neighbours."""
    steps = np.arange(CELLS) / CELLS
    return np.append((points[:-1, None] + np.diff(points)[:, None] * steps), points[-1])


def monotone_cubic(x: Floats, y: Floats, at: Floats) -> Floats:
    """Fritsch and Butland's curve through rising points.

    It is SciPy's PchipInterpolator, which takes longer to set up than a zone takes to fit.
    """
    width = np.diff(x)
    rise = np.diff(y) / width
    if len(width) == 1:
        return np.interp(at, x, y)
    left, right = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
    divisor = left * rise[1:] + right * rise[:-1]
    slope = np.empty(len(x))
    slope[1:-1] = (left + right) * rise[:-1] * rise[1:] / np.where(divisor > 0, divisor, 1)
    for end, inner in ((0, 1), (-1, -2)):
        lean = (rise[end] - rise[inner]) * width[end] / (width[end] + width[inner])
        slope[end] = max(rise[end] + lean, 0)
    piece = np.minimum(np.searchsorted(x, at, side="right"), len(width)) - 1
    run = at - x[piece]
    t = run / width[piece]
    bend = slope[piece] * (1 - t) ** 2 - slope[piece + 1] * t * (1 - t)
    return y[piece] + run * (bend + rise[piece] * t * (3 - 2 * t))


def with_tail(body: Curve, excess: float) -> Curve:
    """Give the households above the last knot a Pareto tail, on average `excess` beyond it."""
    power = excess / (excess + tail_scale(body.knots))  # 1 / Pareto's shape
    steps = _TAIL_SURVIVAL[:-1] ** -power
    # The last piece holds the mean of all that lies beyond its start.
    steps = np.append(steps, steps[-1] * (1 + power) / (1 - power)) - 1
    steps *= excess / np.sum(np.diff(_TAIL_SURVIVAL) * (steps[:-1] + steps[1:]) / -2)
    return Curve(
        np.append(body.knots, body.knots[-1] + steps[1:]),
        np.append(body.below, 1 - (1 - body.below[-1]) * _TAIL_SURVIVAL[1:]),
    )


def tail_scale(knots: Floats) -> float:
    """How far the tail's start is from its origin, which is 0 for all but negative values."""
    return knots[-1] if knots[-1] > 0 else knots[-1] - knots[0] or 1.0
