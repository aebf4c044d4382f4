from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gammaln, softmax
from scipy.stats import chisquare, norm

from popsynth_threeway.methods import Mode
from popsynth_threeway.paper import Anneal, Draw
from tests.plugins.threeway.enumeration import every_table, problem_of, scattered

DRAWS = 2000


def assert_frequencies(drawn, problem):
    tables = every_table(problem)
    seen = Counter(map(tuple, drawn.reshape(len(drawn), -1).tolist()))
    assert len(tables) > 1
    assert seen.keys() <= tables.keys()
    expected = len(drawn) * softmax(list(tables.values()))
    observed = np.array([seen[table] for table in tables])
    order = np.argsort(expected)
    rare = np.searchsorted(np.cumsum(expected[order]), 10)
    bins = np.zeros(len(order), int)
    bins[order] = np.maximum(np.arange(len(order)) - rare, 0)
    assert bins.max() > 0
    assert chisquare(np.bincount(bins, observed), np.bincount(bins, expected)).pvalue > 0.001


def check(problem, method=None):
    method = method or Mode(thinning=400)
    result = method.impute(replace(problem, draws=DRAWS), np.random.default_rng(0))
    assert_frequencies(result.draws, problem)


def generated(shape, people, **options):
    rng = np.random.default_rng(3)
    truth = scattered(shape, people, rng, options.get("allowed", True))
    return problem_of(truth, rng.uniform(1, 3, shape[-3:]), **options)


@pytest.mark.parametrize("method", [Mode(), Anneal()], ids=["mode", "anneal"])
@pytest.mark.parametrize(("shape", "people"), [((3, 2, 2), 25), ((3, 3, 3), 24)])
def test_draws_have_the_enumerated_frequencies(method, shape, people):
    check(generated(shape, people), method)


def test_strides_over_large_counts_keep_the_distribution():
    check(generated((2, 2, 2), 2000), Mode(thinning=40))


@pytest.mark.parametrize("margins", [("ab", "ac"), ("a", "b", "c"), ("ab",), ("a", "c")])
def test_draws_from_fewer_margins(margins):
    check(generated((2, 2, 2), 6, margins=margins))


def test_draws_that_add_up():
    check(generated((3, 2, 2, 2), 80, add_up=True), Mode(thinning=100))


def test_latin_squares_are_connected_though_no_basic_move_is_legal():
    latin = np.add.outer(range(3), range(3))[..., None] % 3 == np.arange(3)
    problem = problem_of(latin, np.random.default_rng(0).uniform(1, 2, (3, 3, 3)))
    assert len(every_table(problem)) == 12
    check(problem)


@pytest.mark.parametrize("structural", [False, True])
def test_the_chain_crosses_cells_that_must_be_empty(structural):
    """The two tables differ by a cycle of six cells in each layer, round an empty diagonal."""
    layers = np.stack([np.roll(np.eye(3, dtype=int), shift, axis=1) for shift in (1, 2)], axis=2)
    allowed = ~np.eye(3, dtype=bool)[..., None].repeat(2, axis=2) if structural else None
    check(problem_of(layers, np.random.default_rng(0).uniform(1, 2, (3, 3, 2)), allowed=allowed))


def test_draws_around_structural_zeros():
    check(generated((3, 3, 3), 30, allowed=np.arange(27).reshape(3, 3, 3) % 7 != 0))


@pytest.mark.parametrize("people", [40, 40_000])
def test_draws_with_a_spread_follow_the_mixture_over_odds_ratios(people):
    problem = replace(generated((2, 2, 2), people), draws=600, spread=0.3)
    rng = np.random.default_rng(0)
    result = Mode().impute(problem, rng)
    sign = (-1) ** np.indices((2, 2, 2)).sum(axis=0).ravel()
    tables = result.tables.ravel() + np.arange(-people, people)[:, None] * sign
    tables = tables[(tables >= 0).all(axis=1)]
    logs = tables @ np.log(problem.parent.ravel()) - gammaln(tables + 1).sum(axis=1)
    log_odds = norm(0, 0.3 * 8**0.5).ppf((np.arange(200) + 0.5) / 200)
    chances = softmax(logs + np.outer(log_odds, tables[:, 0]), axis=1).mean(axis=0)
    drawn = np.sort(result.draws[:, 0, 0, 0, 0])
    below = np.searchsorted(drawn, tables[:, 0], side="right") / len(drawn)
    assert np.abs(below - chances.cumsum()).max() < 0.07


def test_the_single_draw_is_a_draw():
    problem = generated((3, 2, 2), 25)
    copies = replace(
        problem,
        margins=[margin.repeat(1000, axis=0) for margin in problem.margins],
        parent=problem.parent.repeat(1000, axis=0),
    )
    drawn = Draw(steps=300, construction_steps=500).impute(copies, np.random.default_rng(0)).tables
    assert_frequencies(drawn, problem)
