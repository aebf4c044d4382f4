"""Fitted tables against dense IPF, recounts and the truth; and each fault in the inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth

ROOT = Path(__file__).parents[4]
AGES, SEXES = ["young", "mid", "old"], ["f", "m"]


def long(counts, **labels):
    index = pd.MultiIndex.from_product(labels.values(), names=list(labels))
    return pd.Series(np.ravel(counts), index, name="count").reset_index()


def zones(count):
    return [f"{zone:03}" for zone in range(count)]


def with_totals(truth):
    by_age = np.concatenate([truth, truth.sum(axis=1, keepdims=True)], axis=1)
    return np.concatenate([by_age, by_age.sum(axis=2, keepdims=True)], axis=2)


def published(truth, seed=0):
    figures = with_totals(truth)
    figures = (figures + np.random.default_rng(seed).integers(5, size=figures.shape)) // 5 * 5
    return long(figures, zone=zones(len(truth)), age=[*AGES, "Total"], sex=[*SEXES, "Total"])


def scenario(margins, **keys):
    first = next(iter(margins.values()))
    geography = {"table": first if isinstance(first, str) else first["table"], "levels": ["zone"]}
    step = {"geography": geography, "by": ["age", "sex"], "margins": margins} | keys
    return {"version": 1, "steps": [{"fit_table": step}]}


def fit(tables, margins=None, **keys):
    return popsynth.run(scenario(margins or {name: name for name in tables}, **keys), tables=tables)


def census(**keys):
    return {"census": {"table": "census", "subtotal": "total", "rounded_to": 5} | keys}


def cube(result):
    counts = result["fitted"].set_index(["zone", "age", "sex"])["count"]
    cells = pd.MultiIndex.from_product([counts.index.unique("zone"), AGES, SEXES])
    return counts.reindex(cells, fill_value=0).to_numpy().reshape(-1, 3, 2)


@pytest.fixture
def truth():
    return np.random.default_rng(0).integers(0, 90, (40, 3, 2))


@pytest.fixture
def one_way():
    return {
        "ages": long([[30, 50, 20], [5, 0, 15]], zone=zones(2), age=AGES),
        "sexes": long([[60, 40], [8, 12]], zone=zones(2), sex=SEXES),
    }


def dense_ipf(start, rows, columns):
    table = np.array(start, float)
    for _ in range(500):
        table *= (rows / np.maximum(table.sum(axis=1), 1e-99))[:, None]
        table *= columns / table.sum(axis=0)
    return table


def test_from_a_uniform_start_the_dimensions_are_independent(one_way):
    result = fit(one_way)
    expected = [np.outer([30, 50, 20], [0.6, 0.4]), np.outer([5, 0, 15], [0.4, 0.6])]
    assert cube(result) == pytest.approx(np.array(expected), abs=1e-6)
    assert list(result["fitted"]) == ["zone", "age", "sex", "count"]
    assert result["fitted_zones"][["zone", "status"]].to_numpy().tolist() == [
        ["000", "converged"],
        ["001", "converged"],
    ]
    assert not result.warnings


@pytest.mark.parametrize("area", [None, "zone"])
def test_a_start_keeps_its_pattern(one_way, area):
    starts = np.array([[[1, 2], [3, 1], [0, 5]], [[4, 1], [1, 1], [2, 7]]])
    tables = one_way | {"old": long(starts, zone=zones(2), age=AGES, sex=SEXES)}
    result = fit(tables, {"a": "ages", "s": "sexes"}, start={"table": "old", "area": area})
    for zone, table in enumerate(cube(result)):
        rows, columns = (each["count"].to_numpy().reshape(2, -1)[zone] for each in one_way.values())
        start = starts[zone] if area else starts.sum(axis=0)
        assert table == pytest.approx(dense_ipf(start, rows, columns), abs=1e-5)


def test_structural_zeros_get_no_row(one_way):
    result = fit(one_way, structural_zeros=[{"age": "YOUNG", "sex": ["m"]}])
    assert len(result["fitted"]) == 10
    expected = dense_ipf([[1, 0], [1, 1], [1, 1]], [30, 50, 20], [60, 40])
    assert cube(result)[0] == pytest.approx(expected, abs=1e-5)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([3, 12, 3000]))
def test_the_range_treatment_keeps_every_figure_within_four(seed, largest):
    table = published(np.random.default_rng(seed).integers(0, largest, (6, 3, 2)), seed)
    result = fit({"census": table}, census(treatment="range"))
    assert np.abs(with_totals(cube(result)).ravel() - table["count"]).max() < 4 + 1e-6
    assert set(result["fitted_zones"]["status"]) == {"converged"}


@pytest.mark.parametrize("treatment", ["variance", "range"])
def test_the_fit_is_nearer_the_truth_than_the_published_cells(truth, treatment):
    table = published(truth)
    cells = table["count"].to_numpy().reshape(-1, 4, 3)[:, :3, :2]
    fitted = cube(fit({"census": table}, census(treatment=treatment)))
    assert np.std(fitted - truth) < 0.85 * np.std(cells - truth)


@pytest.mark.parametrize("fitter", ["multilevel", "zone_by_zone"])
def test_zones_whose_margins_conflict_are_told_from_the_rest(one_way, fitter):
    one_way["sexes"].loc[3, "count"] += 5
    result = fit(one_way, fitter=fitter)
    assert result["fitted_zones"]["status"].tolist() == ["converged", "stalled"]
    assert "1 stalled zone, worst first: zone 001" in result.warnings[0]


def test_as_published_the_total_has_the_last_word(truth):
    table = published(truth[:5])
    result = fit({"census": table}, census(treatment="published"))
    assert cube(result).sum(axis=(1, 2)) == pytest.approx(table["count"].to_numpy()[11::12])
    assert "stalled" in set(result["fitted_zones"]["status"])


def test_a_fit_that_is_cut_short_is_unfinished(truth):
    result = fit(
        {"census": published(truth)}, census(), fitter={"name": "multilevel", "max_sweeps": 2}
    )
    assert set(result["fitted_zones"]["status"]) == {"unfinished"}
    assert "max_sweeps" in result.warnings[0]


def test_the_figure_with_the_wider_margin_of_error_gives_way():
    tables = {
        "cells": long([100, 100], zone=["a"], sex=SEXES).assign(moe=[1.645, 3 * 1.645]),
        "totals": pd.DataFrame({"zone": ["a"], "count": [210]}),
    }
    result = fit(tables, {"c": {"table": "cells", "moe": "moe"}, "t": "totals"}, by=["sex"])
    assert result["fitted"]["count"].tolist() == pytest.approx([101, 109], abs=0.4)


def test_a_parent_table_binds_its_zones(truth):
    tables = {
        "census": published(truth[:6]).assign(city="c"),
        "city": long(truth[:6].sum(axis=0), city=["c"], age=AGES, sex=SEXES),
    }
    margins = census() | {"city": {"table": "city", "level": "city"}}
    result = fit(tables, margins, geography={"table": "census", "levels": ["city", "zone"]})
    assert cube(result).sum(axis=0) == pytest.approx(truth[:6].sum(axis=0), abs=0.05)
    assert not result.warnings
    assert result["fitted_zones"]["level"].tolist() == ["city", *["zone"] * 6]


def test_wide_shuffled_and_recased_tables_give_the_same_result(truth):
    table = published(truth[:4])
    expected = fit({"census": table}, census())["fitted"]
    wide = (
        table.pivot_table("count", ["zone", "age"], "sex")
        .reset_index()
        .sample(frac=1, random_state=0)
    )
    result = fit(
        {"census": wide.rename(columns={"age": "AGE"})}, census(across={"sex": ["M", "f", "total"]})
    )
    pd.testing.assert_frame_equal(result["fitted"], expected, check_exact=True)


def test_an_absent_cell_is_zero_and_an_absent_subtotal_is_free():
    table = long(
        with_totals(np.array([[[0, 4], [5, 6], [7, 8]]] * 2)),
        zone=zones(2),
        age=[*AGES, "total"],
        sex=[*SEXES, "total"],
    )
    result = fit({"census": table.drop([0, 5, 11])}, census(rounded_to=None))
    assert cube(result)[0] == pytest.approx(np.array([[0, 4], [5, 6], [7, 8]]), abs=1e-6)


def test_a_suppressed_cell_is_recovered_from_its_subtotals(truth):
    table = long(
        with_totals(truth[:1]) * 1.0, zone=["a"], age=[*AGES, "total"], sex=[*SEXES, "total"]
    )
    table.loc[[0, 11], "count"] = np.nan
    result = fit({"census": table}, census(rounded_to=None, blank="free"))
    assert cube(result) == pytest.approx(truth[:1], abs=1e-5)


def test_local_ids_come_with_their_parent():
    table = long(range(1, 9), county=["a", "b"], zone=["1", "2"], sex=SEXES)
    geography = {"table": "t", "levels": ["county", "zone"], "local_ids": ["zone"]}
    fitted = fit({"t": table}, geography=geography, by=["sex"])["fitted"]
    pd.testing.assert_frame_equal(fitted, table, check_dtype=False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by": ["age", "sexx"]}, "No margin has the dimension 'sexx'. Did you mean 'sex'"),
        ({"by": ["age", "zone"]}, "must be different columns"),
        ({"by": ["age"]}, "A zone has two rows"),
        ({"structural_zeros": [{"age": "yung"}]}, "no label 'yung'. Did you mean 'young'"),
        ({"structural_zeros": [{"ages": "old"}]}, "no dimension 'ages'"),
        ({"structural_zeros": [{"sex": SEXES}]}, "leave no cell to fill"),
        ({"start": {"table": "ages", "column": "weight"}}, "has no column 'weight'"),
    ],
)
def test_faults_in_the_scenario_are_named(one_way, keys, message):
    with pytest.raises(popsynth.InputError, match=message):
        popsynth.check(scenario({"a": "ages", "s": "sexes"}, **keys), tables=one_way)


def test_faults_in_the_tables_are_listed_together(one_way):
    one_way["ages"].loc[1, "count"] = -3
    one_way["sexes"] = one_way["sexes"].assign(
        count=[1, None, 2, 3], zone=["000", "000", "001", "9"]
    )
    with pytest.raises(popsynth.InputError) as caught:
        popsynth.check(scenario({"a": "ages", "s": "sexes"}), tables=one_way)
    for cause in ("negative", "blank", "is not in"):
        assert cause in str(caught.value)


def test_a_zone_with_no_figure_at_all_is_refused(one_way):
    one_way["ages"]["count"] = [1, 2, 3, None, None, None]
    margins = {"a": {"table": "ages", "blank": "free"}}
    with pytest.raises(popsynth.InputError, match="No margin has a figure for zone 001"):
        fit(one_way, margins, by=["age"])


def test_doubtful_labels_and_impossible_figures_are_warned_of(one_way, truth):
    tables = one_way | {"census": published(truth[:2])}
    step = scenario({"a": "ages", "c": "census"}, structural_zeros=[{"age": "old"}])
    warnings = "\n".join(map(str, popsynth.check(step, tables=tables)))
    assert "set 'subtotal: Total'" in warnings
    assert "'ages' lacks labels of age that another table has: Total" in warnings
    assert "The margin 'a' counts 'old' in zone 000, 001" in warnings


def test_too_large_a_table_is_refused():
    labels = {name: [f"{name}{n}" for n in range(200)] for name in "abc"}
    table = pd.DataFrame(labels).assign(zone="z", count=1)
    with pytest.raises(popsynth.InputError, match="8,000,000 cells"):
        fit({"t": table}, by=list(labels))


def test_the_example_feeds_synthesize_and_has_a_report(tmp_path):
    result = popsynth.run(ROOT / "scenarios/rounded/scenario.yaml", tmp_path)
    made = result["persons"].groupby(["tract", "sex"]).size()
    assert (made - result["fitted"].groupby(["tract", "sex"])["count"].sum()).abs().max() < 3
    assert "How far the figures moved" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not result.warnings


def test_toronto_tracts_lie_within_four_of_their_figures(shared):
    given = pd.read_csv(shared / "data/toronto/tracts.csv", dtype={"area_id": str}).head(22 * 60)
    fitted = popsynth.run(ROOT / "benchmarks/rounding.yaml", tables={"tracts": given})["fitted"]
    sums = fitted.pivot_table("count", ["area_id", "age"], "sex").eval("total = male + female")
    totals = sums.groupby("area_id").sum().assign(age="total").set_index("age", append=True)
    gaps = pd.concat([sums, totals]) - given.set_index(["area_id", "age"])[sums.columns]
    assert np.abs(gaps.to_numpy()).max() < 4 + 1e-6
