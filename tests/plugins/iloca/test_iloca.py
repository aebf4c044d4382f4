import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from benchmarks.iloca_paper import WICKLOW
from popsynth.api import Tally
from popsynth_iloca.baselines import Atomic, NullCell
from popsynth_iloca.iloca import Iloca
from popsynth_iloca.subtables import Subtables, count_subtables

tables = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, max_side=7),
    elements=st.sampled_from([0, 0, 1, 2, 3, 5, 8, 13, 19, 20, 40]),
    fill=st.nothing(),
)


def donors(counts, means=0.0, variance=0.0):
    counts = np.array(counts, dtype=float)
    return Tally(counts, counts, counts * means, counts * (np.square(means) + variance))


def listed_subtables(counts):
    """Each 2 x 2 subtable without a zero: its absolute log-odds ratio, and its cells."""
    width = counts.shape[1]
    found = {}
    for i, k in combinations(range(len(counts)), 2):
        for j, m in combinations(range(width), 2):
            corners = (i * width + j, i * width + m, k * width + j, k * width + m)
            a, b, c, d = counts.ravel()[list(corners)]
            if a * b * c * d:
                found[frozenset(corners)] = abs(math.log(a * d / (b * c)))
    return found


@settings(max_examples=150)
@given(tables, st.integers(1, 40), st.integers(0, 30), st.floats(0.01, 1), st.booleans())
def test_every_cell_is_in_a_group_that_reaches_the_minimum(counts, minimum, steps, k, plain):
    means = np.random.default_rng(0).normal(size=counts.shape)
    method = Iloca(minimum=minimum, max_steps=steps, k_proportion=k, counts_only=plain)
    groups = method.aggregate(donors(counts, means, 1.0))

    assert groups.shape == counts.shape
    assert groups.min() == 0
    sizes = np.bincount(groups.ravel(), counts.ravel())
    assert sizes.min() >= minimum or len(sizes) == 1
    if counts[counts < minimum].sum() >= minimum:
        assert (sizes[groups[counts >= minimum]] == counts[counts >= minimum]).all()


@given(tables.filter(lambda table: min(table.shape) > 1), st.integers(1, 30), st.integers(0, 48))
def test_subtables_come_as_brute_force_sorts_them(counts, number, merged):
    subtables, live = Subtables(counts), counts.ravel() > 0
    for _ in range(2):
        expected = listed_subtables(counts * live.reshape(counts.shape))
        band = subtables.most_independent(live, number).T
        assert count_subtables(live.reshape(counts.shape)) == len(expected)
        ratios = [expected[frozenset(corners)] for corners in band.tolist()]
        assert ratios == pytest.approx(sorted(expected.values())[:number], abs=1e-6)
        assert (counts.ravel()[band[:, 0]] == counts.ravel()[band].min(axis=1)).all()
        live[merged % counts.size] = False


def test_the_first_group_comes_from_the_independent_subtables():
    # The first three rows are proportional. The last is not, though its 10 is nearest to the 11.
    counts = [[11, 110], [12, 120], [500, 5000], [10, 900], [15, 20]]
    groups = Iloca(k_proportion=0.3, counts_only=True).aggregate(donors(counts))
    assert groups[:, 0].tolist() == [0, 0, groups[2, 0], 1, 1]
    assert groups[2, 0] > 1


@pytest.mark.parametrize("steps", [0, 20])
def test_means_keep_unlike_cells_apart(steps):
    counts = [[10, 1000]] * 4 + [[1000, 100000]]
    means = np.array([[1, 1], [9, 9], [1, 1], [9, 9], [5, 5]])
    options = {"max_steps": steps, "k_proportion": 1}
    table = donors(counts, means)
    with_means = Iloca(**options).aggregate(table)[:4, 0]
    assert with_means[0] == with_means[2] != with_means[1] == with_means[3]
    plain = Iloca(**options, counts_only=True).aggregate(table)[:4, 0]
    assert plain[0] == plain[1]


def test_standard_deviations_keep_unlike_cells_apart():
    counts = [[10, 1000]] * 4 + [[1000, 100000]]
    variance = np.array([[1, 1], [9, 1], [1, 1], [9, 1], [1, 1]])
    groups = Iloca(k_proportion=1).aggregate(donors(counts, 5.0, variance))[:4, 0]
    assert groups[0] == groups[2] != groups[1] == groups[3]


def test_the_minimum_is_relaxed_as_cells_are_used_up():
    groups = Iloca(k_proportion=1, max_steps=2).aggregate(donors(np.full((5, 5), 5)))
    # 20 donors, then 20 * 25 / 21 = 23.8. The leftovers are back at 20.
    assert np.bincount(groups.ravel()).tolist() == [4, 5, 4, 4, 4, 4]


def test_a_cell_without_donors_joins_the_group_that_its_row_and_column_predict():
    means = np.add.outer([0, 10, 20], [0, 10, 100])
    counts = np.full((3, 3), 30)
    counts[0, 1] = 0
    groups = Iloca().aggregate(donors(counts, means))
    assert groups[0, 1] == groups[1, 0]


def test_wicklow_is_grouped_in_kind_as_in_the_paper():
    groups = Iloca(counts_only=True).aggregate(donors(WICKLOW))
    sizes = np.bincount(groups.ravel(), WICKLOW.ravel())
    assert 30 <= len(sizes) <= 42
    assert (sizes[groups[:2]] == WICKLOW[:2]).all()
    assert sizes.min() >= 20


def test_the_extremes():
    table = donors([[0, 1, 2], [3, 4, 50]])
    assert len(np.unique(Atomic().aggregate(table))) == 6
    assert len(np.unique(NullCell().aggregate(table))) == 1
