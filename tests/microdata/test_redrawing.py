import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popsynth.api import Figures


def draws(figures, count, *whole):
    rng = np.random.default_rng(0)
    return np.array([figures.redrawn(rng, *whole).target for _ in range(count)])


@pytest.mark.parametrize("adding_up", [False, True])
def test_zeros_vary_and_yet_no_sum_is_biased(adding_up):
    published = np.random.default_rng(1).poisson([0.2, 1, 20], (200, 3)) * 15.0
    figures = Figures(published, moe=np.maximum(12, 7 * np.sqrt(published)))
    whole = (Figures(published.sum(axis=1, keepdims=True)), [np.arange(3)]) if adding_up else ()
    drawn = draws(figures, 300, *whole)
    sums = drawn.sum(axis=1)
    assert (
        np.abs(sums.mean(axis=0) - published.sum(axis=0)) < 3 * sums.std(axis=0) / 300**0.5
    ).all()
    assert drawn[:, published == 0].any(axis=0).mean() > 0.9


def test_rounding_to_five_has_a_variance_of_four():
    drawn = draws(Figures(np.full((5000, 1), 20.0), _base=5), 1)
    assert set(drawn.ravel()) == set(range(16, 25))
    assert drawn.var() == pytest.approx(4, abs=0.25)


def test_a_negative_sum_varies_too():
    drawn = draws(Figures(np.full((5000, 1), -600.0), moe=np.full((5000, 1), 82.0)), 1)
    assert (drawn.mean(), drawn.std()) == pytest.approx((-600, 50), abs=2.5)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 6))
def test_draws_are_counts_that_add_up_and_leave_exact_and_free_figures(seed, zones, width):
    rng = np.random.default_rng(seed)
    published = rng.choice([0.0, 1, 7, 600], (zones, width))
    moe = rng.choice([0.0, 3, 82], published.shape)
    total = published.sum(axis=1, keepdims=True)
    published[0, 0] = np.nan
    drawn = Figures(published, moe=moe).redrawn(rng, Figures(total), [np.arange(width)]).target
    assert np.array_equal(drawn[moe == 0], published[moe == 0], equal_nan=True)
    assert np.array_equal(np.isnan(drawn), np.isnan(published))
    assert np.array_equal(drawn[1:].sum(axis=1), total[1:, 0])
    assert not (drawn < 0).any()
    assert not np.nan_to_num(drawn % 1).any()
