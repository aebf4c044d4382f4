"""Rounded and estimated figures through `synthesize`."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import popsynth

SIZES = {"s1": "size = 1", "s2": "size = 2", "s3": "size = 3"}
SAMPLE = pd.DataFrame({"size": [1, 2, 3] * 2, "owner": [0, 0, 0, 1, 1, 1], "w": [3, 2, 1, 1, 2, 3]})


def synthesize(tables, total, controls, **keys):
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"households": {"table": "sample", "weight": "w"}},
        "total": {"table": "zones", "column": "all"} | total,
        "controls": controls,
    }
    scenario = {"version": 1, "steps": [{"synthesize": step | keys}]}
    return popsynth.run(scenario, tables=tables | {"sample": SAMPLE})


def rounded_zones(count, mean, seed=0):
    rng = np.random.default_rng(seed)
    truth = pd.DataFrame(rng.poisson(rng.gamma(2, mean / 2, (count, 3))), columns=list(SIZES))
    truth["all"] = truth.sum(axis=1)
    return truth, ((truth + rng.integers(5, size=truth.shape)) // 5 * 5).reset_index(names="zone")


def recount(result, zones):
    homes = result["households"]
    counts = pd.crosstab(homes["zone"].astype(int), homes["size"]).add_prefix("s")
    return counts.assign(all=counts.sum(axis=1)).reindex(range(zones), fill_value=0)


@pytest.mark.parametrize("mean", [2, 40])
def test_whole_households_lie_within_the_ranges_of_totals_and_controls(mean):
    _, zones = rounded_zones(60, mean)
    keys = {"rounded_to": 5, "treatment": "range"}
    result = synthesize(
        {"zones": zones}, keys, {"size": {"table": "zones", "columns": SIZES} | keys}
    )
    assert (recount(result, 60) - zones.set_index("zone")).abs().max(axis=None) <= 4
    assert not result.warnings


def test_by_default_the_households_are_nearer_the_truth_than_the_figures():
    truth, zones = rounded_zones(400, 30)
    keys = {"rounded_to": 5}
    result = synthesize(
        {"zones": zones}, keys, {"size": {"table": "zones", "columns": SIZES} | keys}
    )
    made, given = (
        (each[truth.columns] - truth).to_numpy() for each in (recount(result, 400), zones)
    )
    assert made.std() < 0.93 * given.std()
    assert abs(made[:, -1].mean()) < 0.3
    assert not result.warnings


def test_as_published_a_rounded_total_is_met_exactly():
    _, zones = rounded_zones(20, 30)
    keys = {"rounded_to": 5, "treatment": "published"}
    result = synthesize(
        {"zones": zones}, keys, {"size": {"table": "zones", "columns": SIZES} | keys}
    )
    assert recount(result, 20)["all"].tolist() == zones["all"].tolist()


def test_margins_of_error_give_the_penalized_optimum():
    """The estimates are near enough to the sample that no dispersion is allowed for."""
    target, error = np.array([44, 37, 41]), np.array([2.0, 5.0, 3.0])
    figures = dict(zip(SIZES, target, strict=True))
    figures |= {f"{name}_moe": 1.645 * each for name, each in zip(SIZES, error, strict=True)}
    zones = pd.DataFrame([{"zone": "a", "all": 120} | figures])
    controls = {"size": {"table": "zones", "columns": SIZES, "moe": "{}_moe"}}
    weights = synthesize({"zones": zones}, {}, controls, weights_only=True)["summary"]
    best = optimize.minimize(
        lambda x: x @ np.log(x / 40) + (((x - target) / error) ** 2).sum() / 2,
        np.full(3, 40.0),
        constraints=optimize.LinearConstraint(np.ones(3), 120, 120),
        tol=1e-12,
    )
    assert weights["result"][1:].to_numpy() == pytest.approx(best.x, abs=1e-3)


def test_subtotals_of_a_long_table_are_margins_of_their_own():
    cells = [(size, owner, 10) for size in "123" for owner in "01"]
    table = pd.DataFrame(
        [*cells, ("Total", "1", 45), ("Total", "0", 20)], columns=["size", "owner", "count"]
    )
    control = {
        "table": "long",
        "by": {"size": "size", "owner": "owner"},
        "subtotal": "total",
        "rounded_to": 5,
        "treatment": "range",
    }
    tables = {"zones": pd.DataFrame({"zone": ["a"], "all": [65]}), "long": table.assign(zone="a")}
    homes = synthesize(tables, {}, {"long": control})["households"]
    assert 41 <= homes["owner"].sum() <= 42
    assert homes.groupby(["size", "owner"]).size().between(6, 14).all()


def test_a_rounded_control_above_the_sample_areas_ends_within_its_range():
    zones = pd.DataFrame({"county": "c", "zone": ["a", "b"], "all": [60, 60]})
    county = pd.DataFrame({"county": ["c"], "owners": [70]})
    step = {
        "geography": {"table": "zones", "levels": ["county", "zone"]},
        "sample": {"area": "zone", "households": {"table": "sample", "weight": "w"}},
        "total": {"table": "zones", "column": "all"},
        "controls": {
            "owners": {
                "table": "county",
                "level": "county",
                "columns": {"owners": "owner = 1"},
                "rounded_to": 5,
                "treatment": "range",
            }
        },
    }
    tables = {
        "zones": zones,
        "county": county,
        "sample": zones[["zone"]].merge(SAMPLE, how="cross"),
    }
    homes = popsynth.run({"version": 1, "steps": [{"synthesize": step}]}, tables=tables)[
        "households"
    ]
    assert 66 <= homes["owner"].sum() <= 74
