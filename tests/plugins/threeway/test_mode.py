from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popsynth_threeway.methods import Expectation, Mode
from popsynth_threeway.paper import Anneal, Draw, ValidTable
from tests.plugins.threeway.enumeration import (
    TWO_WAY,
    every_table,
    log_probability,
    problem_of,
    scattered,
)

FEWER_MARGINS = [("ab", "ac"), ("ab", "c"), ("a", "b", "c"), ("bc",), ("a", "c"), ("b",), ("",)]
QUICK = {"construction_steps": 20_000}
METHODS = [Mode(), Expectation(), ValidTable(**QUICK), Draw(steps=500, **QUICK), Anneal(**QUICK)]


def assert_most_probable(problem, method=None):
    result = (method or Mode()).impute(problem, np.random.default_rng(0))
    tables = every_table(problem)
    assert result.found.all()
    assert tables[tuple(result.tables.ravel())] == pytest.approx(max(tables.values()), abs=1e-7)
    return result


def generated(shape, people, seed, **options):
    rng = np.random.default_rng(seed)
    truth = scattered(shape, people, rng, options.get("allowed", True))
    return problem_of(truth, rng.poisson(rng.gamma(1, 8, shape[-3:])), **options)


@pytest.mark.parametrize("shape", sorted({*permutations((5, 2, 2)), *permutations((4, 3, 2))}))
def test_a_dimension_of_two_gives_the_proven_mode_in_any_axis_order(shape):
    for seed in range(5):
        assert assert_most_probable(generated(shape, 30, seed)).proven


@pytest.mark.parametrize(("shape", "people"), [((3, 3, 3), 32), ((4, 3, 3), 28)])
def test_the_search_finds_the_mode_of_harder_shapes(shape, people):
    for seed in range(20):
        assert not assert_most_probable(generated(shape, people, seed)).proven


@pytest.mark.parametrize("shape", [(4, 2, 2), (3, 3, 3)])
def test_the_papers_annealer_finds_the_mode(shape):
    for seed in range(5):
        assert_most_probable(generated(shape, 25, seed), Anneal())


@pytest.mark.parametrize("margins", FEWER_MARGINS)
def test_fewer_margins(margins):
    for seed in range(4):
        assert_most_probable(generated((3, 2, 2), 2 + 2 * len(margins), seed, margins=margins))


@pytest.mark.parametrize(
    ("shape", "people", "margins", "proven"),
    [
        ((3, 3, 2, 2), 45, TWO_WAY, True),
        ((2, 3, 3, 2), 45, TWO_WAY, True),
        ((3, 3, 3, 2), 45, TWO_WAY, False),
        ((2, 2, 2, 2), 12, ("a", "b", "c"), False),
    ],
)
def test_zones_that_add_up_get_their_joint_mode(shape, people, margins, proven):
    for seed in range(4):
        problem = generated(shape, people, seed, margins=margins, add_up=True)
        assert assert_most_probable(problem).proven == proven


@given(
    shape=st.tuples(*[st.integers(1, 3)] * 3),
    people=st.integers(0, 5),
    margins=st.sampled_from([TWO_WAY, *FEWER_MARGINS[:4]]),
    seed=st.integers(0, 999),
)
def test_any_small_problem_with_structural_zeros(shape, people, margins, seed):
    allowed = np.random.default_rng(seed).random(shape) < 0.8
    allowed[0, 0, 0] = True
    people *= 4 if margins == TWO_WAY else 1
    assert_most_probable(generated(shape, people, seed, margins=margins, allowed=allowed))


def test_huge_counts_give_a_table_that_no_basic_move_improves():
    truth = np.random.default_rng(1).integers(0, 10**6, (6, 2, 2))
    truth[0] *= 10**4
    problem = problem_of(truth, np.random.default_rng(2).gamma(0.3, 10, truth.shape))
    (table,) = Mode().impute(problem, np.random.default_rng(0)).tables
    assert all((table.sum(axis) == truth.sum(axis)).all() for axis in range(3))
    target, plus = problem.parent[0] + 0.001, np.eye(2, dtype=bool)
    with np.errstate(divide="ignore"):
        add, remove = np.log(target / (table + 1)), np.log(table / target)
    up, down = (np.where(side, add, remove).sum(axis=(1, 2)) for side in (plus, ~plus))
    assert max(up[i] + down[j] for i, j in permutations(range(6), 2)) < 1e-7


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_method_handles_empty_one_cell_and_impossible_zones(method):
    truth = np.zeros((4, 2, 2, 2), int)
    truth[1, 1, 0, 1], truth[2] = 7, 3
    problem = problem_of(truth)
    # a = b and a = c for everyone, yet b differs from c.
    for margin, counts in zip(problem.margins, [np.eye(2), np.eye(2), 1 - np.eye(2)], strict=True):
        margin[3] = counts.reshape(margin.shape[1:])
    result = method.impute(problem, np.random.default_rng(0))
    assert result.found.tolist() == [True, True, True, False]
    np.testing.assert_allclose(result.tables[:2], truth[:2])
    assert all(np.allclose(result.tables[2].sum(axis), 6) for axis in range(3))


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_method_adds_up(method):
    problem = generated((4, 3, 3, 2), 300, 0, add_up=True)
    tables = method.impute(problem, np.random.default_rng(0)).tables
    np.testing.assert_allclose(tables.sum(axis=0), problem.total, atol=1e-5)
    np.testing.assert_allclose(tables.sum(axis=3, keepdims=True), problem.margins[0], atol=1e-5)


def test_a_table_is_found_exactly_when_one_exists():
    """Margins of 1 with a third of the cells forbidden: a Latin square to complete."""
    outcomes = []
    for seed in range(25):
        allowed = np.random.default_rng(seed).random((4, 4, 4)) < 0.72
        latin = np.add.outer(range(4), range(4))[..., None] % 4 == np.arange(4)
        problem = problem_of(latin, allowed=allowed)
        result = Mode().impute(problem, np.random.default_rng(0))
        tables = every_table(problem)
        assert result.found[0] == bool(tables)
        assert not tables or tuple(result.tables.ravel()) in tables
        outcomes.append(bool(tables))
    assert 3 < sum(outcomes) < 22


def test_reheating_escapes_local_modes():
    problems = [generated((5, 5, 5), 250, seed) for seed in range(6)]
    gains = [
        log_probability(Mode().impute(problem, np.random.default_rng(0)).tables, problem)
        - log_probability(Mode(reheats=0).impute(problem, None).tables, problem)
        for problem in problems
    ]
    assert min(gains) >= 0
    assert max(gains) > 0.01


def test_the_expectation_has_the_margins_and_the_parents_interaction():
    problem = generated((3, 3, 3), 500, 0)
    (table,) = Expectation().impute(problem, None).tables
    for axis, margin in zip((2, 1, 0), problem.margins, strict=True):
        np.testing.assert_allclose(table.sum(axis, keepdims=True), margin[0], atol=1e-5)
    log_ratio = np.log(table / (problem.parent[0] + 0.001))
    np.testing.assert_allclose(np.diff(np.diff(np.diff(log_ratio), axis=1), axis=0), 0, atol=1e-9)


def test_the_expectation_reaches_cells_that_the_margins_force_to_zero():
    """With opposite corners empty only one table has the margins, though none of them is 0."""
    truth = np.array([[[0, 5], [7, 300]], [[2, 9], [4, 0]]])
    np.testing.assert_allclose(
        Expectation().impute(problem_of(truth), None).tables[0], truth, atol=1e-4
    )


def test_the_annealed_construction_works_unaided(monkeypatch):
    monkeypatch.delattr("popsynth_threeway.paper.local_mode")
    problem = generated((5, 3, 2, 2), 1000, 0)
    result = ValidTable().impute(problem, np.random.default_rng(0))
    assert (result.tables.sum(axis=1, keepdims=True) == problem.margins[2]).all()


def test_the_valid_table_ignores_the_parent_even_when_flows_must_build_it():
    problem, method = generated((3, 2, 2), 200, 0), ValidTable(construction_steps=0)
    one, other = (
        method.impute(each, np.random.default_rng(0))
        for each in (problem, replace(problem, parent=problem.parent[:, ::-1] ** 2))
    )
    assert one.found.all()
    assert (one.tables == other.tables).all()
