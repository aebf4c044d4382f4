"""What an area's sample says about the shape of its zones' distributions."""

import numpy as np

from popsynth.api import Floats, WeightedValues

_GRID = 512
_FEWEST_IN_TAIL = 10


class SampleShape:
    """The sample's distribution, smoothed above zero, where its heaps and gaps are noise."""

    def __init__(self, sample: WeightedValues) -> None:
        self._value, self._share = sample.value, sample.weight / sample.weight.sum()
        self.floor = min(float(sample.value[0]), 0.0)
        self.zeros = float(self._share[sample.value == 0].sum())
        positive, negative = sample.value > 0, sample.value < 0
        logs, share = np.log(sample.value[positive]), self._share[positive]
        self.log_spread = float(np.sqrt(np.cov(logs, aweights=share, ddof=0))) if len(logs) else 0.0
        knots, mass = _smoothed(logs, share, self.log_spread)
        self._knots = np.concatenate([sample.value[negative], [0], knots])
        self._below = np.cumsum(np.concatenate([[0], self._share[negative], mass]))

    def share_below(self, knots: Floats) -> Floats:
        """The share below each of some rising knots. Zeros lie between two knots at zero."""
        past_zero = knots > 0
        past_zero[1:] |= (knots[1:] == 0) & (knots[:-1] == 0)
        return np.interp(knots, self._knots, self._below) + self.zeros * past_zero

    def excess(self, start: float) -> float | None:
        """How far the values beyond `start` lie beyond it on average, if there are enough."""
        first = np.searchsorted(self._value, start, side="right")
        if len(self._value) - first < _FEWEST_IN_TAIL:
            return None
        return float(np.average(self._value[first:], weights=self._share[first:])) - start


def _smoothed(logs: Floats, share: Floats, spread: float) -> tuple[Floats, Floats]:
    """Cells' upper ends and shares, under a Gaussian kernel on the logarithms."""
    if not len(logs):
        return logs, share
    bandwidth = max(1.06 * spread * len(logs) ** -0.2, 0.01)  # Silverman's rule
    edges = np.linspace(logs[0] - 4 * bandwidth, logs[-1] + 4 * bandwidth, _GRID + 1)
    kernel = np.exp(-0.5 * ((edges[1:, None] - edges[1:]) / bandwidth) ** 2)
    mass = (kernel * np.histogram(logs, edges, weights=share)[0]).sum(axis=1)
    return np.exp(edges[1:]), mass * share.sum() / mass.sum()
