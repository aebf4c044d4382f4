import numpy as np
import pytest
from scipy import stats

from popsynth.api import Bins, Estimate, Quantile, ZoneEstimates
from popsynth_distributions.monotone import monotone_curve

pytest.importorskip("numpyro", reason="the bayes extra is not installed")

from popsynth_distributions.bayes import evidence, model
from popsynth_distributions.bayes.overlap import overlap
from popsynth_distributions.bayes.scale import Scale

TRUTH = stats.lognorm(0.7, scale=50)
EDGES = np.array([-np.inf, 20, 35, 75, 120, np.inf])
SHARE = np.diff(TRUTH.cdf(EDGES))
SIZE = 400
LEVELS = [0.2, 0.5, 0.8]


def zone_of(binned):
    quantiles = tuple(Quantile(level, TRUTH.ppf(level)) for level in LEVELS)
    published = Bins(EDGES, SHARE, np.sqrt(SHARE * (1 - SHARE) / SIZE)) if binned else None
    return ZoneEstimates(published, quantiles, Estimate(TRUTH.mean(), TRUTH.std() / SIZE**0.5))


@pytest.mark.parametrize("binned", [True, False])
def test_what_is_left_of_simulated_surveys_errors_is_independent(binned):
    surveys = TRUTH.rvs((4000, SIZE), random_state=0)
    shares = np.diff([(surveys < edge).mean(axis=1) for edge in EDGES], axis=0)
    levels = [(surveys < TRUTH.ppf(level)).mean(axis=1) for level in LEVELS]
    figures = np.vstack([shares, levels, surveys.mean(axis=1)])
    zone = zone_of(binned)
    slopes, left = overlap(zone, monotone_curve(zone, None), len(SHARE), len(LEVELS))
    own = figures - slopes[:-1, :-1] @ figures
    for row in range(len(SHARE), len(figures)):
        earlier = figures[0 if binned else len(SHARE) : row]
        assert all(abs(np.corrcoef(own[row], each)[0, 1]) < 0.12 for each in earlier)
        assert left[row] == pytest.approx(max(own[row].std() / figures[row].std(), 0.5), abs=0.15)


def log_likelihood(zone, shares):
    """Of a distribution with these shares, and the pilot's shape inside each bin."""
    pilot = monotone_curve(zone, None)
    known = evidence.gather([zone], [pilot], None, Scale(True, 0, 4, 1, -np.inf), np.zeros((1, 0)))
    value = (pilot.knots[1:] + pilot.knots[:-1]) / 2
    mass = np.diff(pilot.below) * (shares / SHARE)[np.searchsorted(EDGES[1:-1], value)]
    fitted = {
        "roots": np.sqrt(shares + 1 / (8 * SIZE))[None],
        "levels": np.array([[mass[value < each.value].sum() for each in zone.quantiles]]),
        "mean": np.array([[mass @ value]]),
    }
    return model._log_likelihood(known, shares[None], fitted).item()


def test_figures_that_repeat_the_bins_add_no_evidence_about_them():
    richer = SHARE + np.array([-0.03, -0.03, 0, 0.03, 0.03])
    full = zone_of(binned=True)
    alone = log_likelihood(ZoneEstimates(full.bins), richer)
    assert alone < -3
    assert log_likelihood(full, richer) == pytest.approx(alone, rel=0.01)


def test_a_top_coded_quantile_and_a_blank_bin_explain_nothing():
    share = np.array([0.2, np.nan, 0.4, 0.2, 0])
    zone = ZoneEstimates(
        Bins(EDGES, share, share / 10), (Quantile(0.95, 100, side=1),), Estimate(50)
    )
    slopes, left = overlap(zone, monotone_curve(zone, None), 6, 2)
    assert np.flatnonzero(slopes[-2]).tolist() == [0, 2, 3, 4]
    assert (np.diff(slopes[-2, [0, 2, 3, 4]]) > 0).all()
    assert left[6] == 1
