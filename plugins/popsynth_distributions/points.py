"""The points that a zone's cumulative distribution must pass through."""

from statistics import NormalDist

import numpy as np

from popsynth.api import Bins, Curve, Floats, Quantile, ZoneEstimates
from popsynth_distributions.shape import SampleShape

_probit = np.vectorize(NormalDist().inv_cdf, otypes=[float])
_DECILES = np.arange(1, 10) / 10
_NARROWEST = 0.05  # standard deviation of the logarithm


def bin_points(bins: Bins, floor: float = 0.0) -> Curve:
    """The finite edges, and the share below each. An open bottom bin starts at `floor`."""
    edges = bins.edges[np.isfinite(bins.edges)]
    if np.isinf(bins.edges[0]):
        width = edges[1] - edges[0] if len(edges) > 1 else max(-edges[0], 1.0)
        edges = np.append(floor if floor < edges[0] else edges[0] - width, edges)
    below = np.append(0, np.cumsum(_filled(bins.share, np.diff(edges))))
    return Curve(edges, below[: len(edges)] / below[-1])


def with_quantile(points: Curve, quantile: Quantile) -> Curve:
    """Add a quantile's point, unless the others leave no room for it."""
    at = np.searchsorted(points.knots, quantile.value, side="right")
    above = points.below[at] if at < len(points.knots) else 1.0
    if at == 0 or not points.below[at - 1] < quantile.level < above:
        return points
    return Curve(
        np.concatenate([points.knots[:at], [quantile.value], points.knots[at:]]),
        np.concatenate([points.below[:at], [quantile.level], points.below[at:]]),
    )


def lognormal_points(zone: ZoneEstimates, shape: SampleShape | None) -> Curve:
    """For a zone without bins: the deciles of a lognormal that is bent through its quantiles."""
    level, value = positive_quantiles(zone)
    spread = _spread(zone, level, value, shape)
    if len(level):
        probit, logarithm = _probit(level), np.log(value)
    else:
        assert zone.mean
        probit, logarithm = np.zeros(1), np.log([zone.mean.value]) - spread**2 / 2
    points = Curve(
        np.array([min([0.0, *(2 * each.value for each in zone.quantiles)])]), np.zeros(1)
    )
    for quantile in zone.quantiles:
        if not quantile.side:
            points = with_quantile(points, quantile)
    wanted = _probit(_DECILES)
    beyond = wanted - wanted.clip(probit[0], probit[-1])
    deciles = np.exp(np.interp(wanted, probit, logarithm) + spread * beyond)
    for decile in map(Quantile, _DECILES, deciles):
        if all(_leaves_room(decile, quantile) for quantile in zone.quantiles):
            points = with_quantile(points, decile)
    return points if len(points.knots) > 1 else with_quantile(points, zone.quantiles[0])


def positive_quantiles(zone: ZoneEstimates) -> tuple[Floats, Floats]:
    """The levels and values of those that a lognormal can pass through."""
    usable = [each for each in zone.quantiles if not each.side and each.value > 0]
    return np.array([each.level for each in usable]), np.array([each.value for each in usable])


def _leaves_room(guess: Quantile, known: Quantile) -> bool:
    too_low = known.side >= 0 and guess.level >= known.level and guess.value <= known.value
    too_high = known.side <= 0 and guess.level <= known.level and guess.value >= known.value
    return not (too_low or too_high)


def _spread(zone: ZoneEstimates, level: Floats, value: Floats, shape: SampleShape | None) -> float:
    """The standard deviation of the logarithm, from the figures that say most about it."""
    if len(level) > 1:
        spread = np.log(value[-1] / value[0]) / np.ptp(_probit(level))
    elif zone.gini:
        spread = np.sqrt(2) * _probit((zone.gini.value + 1) / 2)
    elif zone.mean and zone.mean.value > 0 and len(level):
        probit = _probit(level[0])
        root = np.sqrt(max(probit**2 + 2 * np.log(zone.mean.value / value[0]), 0))
        spread = probit - root if probit > root else probit + root
    else:
        assert shape
        spread = shape.log_spread
    return max(float(spread), _NARROWEST)


def _filled(share: Floats, widths: Floats) -> Floats:
    """Spread the rest over the missing bins, at the density of the known ones around them."""
    missing = np.isnan(share)
    if not missing.any():
        return share
    widths = np.append(widths, widths[-1])[: len(share)]
    known = np.flatnonzero(~missing)
    guess = np.interp(np.flatnonzero(missing), known, (share / widths)[known]) * widths[missing]
    guess = guess if guess.any() else widths[missing]
    filled = share.copy()
    filled[missing] = max(1 - share[known].sum(), 0) * guess / guess.sum()
    return filled
