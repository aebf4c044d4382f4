"""Obled-Creutin basis functions, made from bisquares and averaged over each zone."""

from collections.abc import Sequence

import numpy as np

from popsynth.api import Floats, Footprint

_REACH = 1.5  # times the distance between the two nearest knots
_LLOYD_STEPS = 30


def spatial_basis(footprints: Sequence[Footprint], size: int) -> Floats:
    """Zones x functions, each with a standard deviation of 1. Fewer if the zones are too few."""
    points = np.concatenate([each.points for each in footprints])
    counts = np.array([len(each.points) for each in footprints])
    area = np.repeat([each.area for each in footprints] / counts, counts)
    size = min(size, len(np.unique(points, axis=0)))
    if min(size, len(footprints)) < 2:
        return np.zeros((len(footprints), 0))
    functions = orthonormal_bisquares(points, area, _knots(points, area, size))
    means = np.add.reduceat(functions, np.cumsum(counts) - counts) / counts[:, None]
    spread = means.std(axis=0, ddof=1)
    varying = spread > 1e-9 * np.abs(functions).max()
    return means[:, varying] / spread[varying]


def orthonormal_bisquares(points: Floats, area: Floats, knots: Floats) -> Floats:
    """Points x functions that are orthonormal over a region, where each point stands for `area`."""
    between = _distances(knots, knots)
    reach = _REACH * between[between > 0].min()
    bisquares = np.maximum(1 - (_distances(points, knots) / reach) ** 2, 0) ** 2
    overlap = bisquares.T @ (bisquares * area[:, None])
    ridge = 1e-12 * overlap.trace() * np.eye(len(knots))
    return np.linalg.solve(np.linalg.cholesky(overlap + ridge), bisquares.T).T


def _knots(points: Floats, area: Floats, size: int) -> Floats:
    """A space-filling design: the farthest points, each moved to the middle of those nearest it."""
    knots = points[[np.argmax(_distances(points, points.mean(axis=0, keepdims=True)))]]
    while len(knots) < size:
        knots = np.vstack([knots, points[_distances(points, knots).min(axis=1).argmax()]])
    for _ in range(_LLOYD_STEPS):
        nearest = _distances(points, knots).argmin(axis=1)
        for knot in np.unique(nearest):
            knots[knot] = np.average(points[nearest == knot], axis=0, weights=area[nearest == knot])
    return knots


def _distances(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others, axis=-1)
