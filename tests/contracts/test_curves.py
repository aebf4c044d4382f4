"""The closed forms of a curve, against simulation."""

import numpy as np
import pytest

from popsynth.api import Curve

# With losses, a heap at zero and an empty range.
KNOTS = np.array([-5.0, 0, 0, 10, 20, 30, 100])
BELOW = np.array([[0, 0.05, 0.15, 0.5, 0.5, 0.9, 1], [0, 0, 0.3, 0.4, 0.7, 1, 1]])
LEVELS = np.array([0.03, 0.1, 0.35, 0.6, 0.95])
POINTS = np.array([-9, -1, 0, 1e-9, 4, 15, 29, 64, 200])


def simulated(below):
    rng = np.random.default_rng(0)
    cell = rng.choice(len(KNOTS) - 1, 400_000, p=np.diff(below))
    return rng.uniform(KNOTS[cell], KNOTS[cell + 1])


@pytest.mark.parametrize("row", [0, 1])
def test_closed_forms_agree_with_simulation(row):
    values, one, both = simulated(BELOW[row]), Curve(KNOTS, BELOW[row]), Curve(KNOTS, BELOW)
    gini = np.abs(values - np.roll(values, 1)).mean() / (2 * values.mean())
    shares = [(values < point).mean() for point in POINTS]
    for curve, pick in ((one, ()), (both, row)):
        assert curve.mean[pick] == pytest.approx(values.mean(), rel=0.005)
        assert curve.gini[pick] == pytest.approx(gini, rel=0.005)
        assert curve.share_below(POINTS)[pick] == pytest.approx(shares, abs=0.002)
        expected = np.quantile(values, LEVELS)
        assert curve.quantile(LEVELS)[pick] == pytest.approx(expected, rel=0.01, abs=0.05)


def test_a_gini_needs_a_mean_above_zero():
    assert np.isnan(Curve(np.array([-3.0, 1]), np.array([0.0, 1])).gini)
