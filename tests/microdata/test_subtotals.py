"""Parents are found in generated hierarchies, and not among zones that have none."""

import numpy as np
import pytest

from popsynth.microdata.subtotals import parent_rows


def zones(rng, count, size):
    totals = rng.lognormal(np.log(size), 1, count).astype(int) + 1
    parts = np.array([rng.multinomial(n, rng.dirichlet([20, 20, 20])) for n in totals])
    return np.column_stack([totals, parts]).astype(float)


@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.parametrize("size", [5, 300])
def test_zones_that_have_no_parent_keep_their_people(size, columns):
    rng = np.random.default_rng(size)
    for count in [4, 6, 12, 60] * 50:
        found = parent_rows(zones(rng, count, size)[:, :columns], 0)
        assert not (found.rows and found.sure)


@pytest.mark.parametrize("seed", range(5))
def test_parents_are_found_above_or_below_their_zones(seed):
    rng = np.random.default_rng(seed)
    blocks = [zones(rng, count, 300) for count in (5, 1, 3, 8)]
    rows = np.vstack([part for block in blocks for part in (block.sum(axis=0), block)])
    rows = np.vstack([np.vstack(blocks).sum(axis=0), rows])
    for figures in (rows, rows[::-1]):
        found = parent_rows(figures, 0)
        left = np.delete(figures, found.rows, axis=0)
        assert (found.sure, len(left), left[:, 0].sum()) == (True, 17, rows[0, 0])


def test_a_perturbed_total_is_found_by_its_many_figures():
    rows = zones(np.random.default_rng(1), 9, 300)
    assert parent_rows(np.vstack([rows, rows.sum(axis=0) + 2]), 0) == ([9], True)


@pytest.mark.parametrize("counts", [(2, 2), (5, 1, 3, 8)])
def test_parents_are_found_where_each_level_is_listed_apart(counts):
    rng = np.random.default_rng(2)
    blocks = [zones(rng, count, 300) for count in counts]
    parents = np.array([block.sum(axis=0) for block in blocks])
    rows = np.vstack([parents.sum(axis=0), parents, *blocks])
    found = parent_rows(rows, 0)
    assert (sorted(found.rows), found.sure) == (list(range(len(counts) + 1)), True)


def test_empty_zones_and_a_near_sum_of_like_zones_are_no_evidence():
    assert not parent_rows(np.array([[0, 0], [30, 10], [20, 15], [50, 25.0]]), 0).rows
    like = np.array([[1203, 600], [2011, 1000], [3017, 1500], [6240, 3105.0]])
    assert not parent_rows(like, 0).sure


@pytest.mark.parametrize("times", [2, 3, 10])
@pytest.mark.parametrize("repeated", [np.tile, np.repeat])
def test_zones_that_are_alike_are_not_parents_of_each_other(repeated, times):
    rows = zones(np.random.default_rng(3), 200, 300)
    rows[50] = rows[47:50].sum(axis=0)  # as happens by chance among many small zones
    assert not parent_rows(rows[repeated(np.arange(200), times)], 0).rows
