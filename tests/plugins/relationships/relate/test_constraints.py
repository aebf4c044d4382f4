"""Figures that no role settles, bounds, spanning controls and limits on gaps, all recounted."""

import numpy as np
import pandas as pd
import pytest

from tests.plugins.relationships.relate.nests import assert_families_hold_their_persons, make_nest

TOP_DOWN = {"name": "top_down"}
METHODS = [TOP_DOWN, TOP_DOWN | {"fit_first": "units"}, {"name": "bottom_up"}]
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda each: " ".join(each.values()))


def run(nest, method=TOP_DOWN):
    nest.step["method"] = method
    result = nest.run(workers=1)
    assert_families_hold_their_persons(result)
    return result


def without_person_figures(nest):
    del nest.population("persons")["total"], nest.population("persons")["controls"]
    return nest


def with_county(nest, **figures):
    nest.tables["zones"]["county"] = "c"
    nest.tables["county"] = pd.DataFrame([{"county": "c"} | figures])
    nest.step["geography"]["levels"].insert(0, "county")
    return {"table": "county", "level": "county"}


def age_gaps(result, role):
    persons = result["persons"]
    heads = persons.query("role == 'head'").set_index("family_id")["age"]
    own = persons[persons["role"] == role]
    return own["family_id"].map(heads) - own["age"]


@every_method
def test_units_make_room_for_ages_that_no_role_settles(method):
    nest = without_person_figures(make_nest())
    families, persons = nest.tables["family_sample"], nest.tables["person_sample"]
    copies = 1 + 3 * families["kids"]
    edges = [0, 6, 12, 30, 45, 60, 100]
    wanted = np.histogram(persons["age"], edges, weights=persons["fid"].map(copies))[0]
    columns = {f"a{i}": f"age >= {edges[i]} AND age < {edges[i + 1]}" for i in range(6)}
    county = with_county(nest, **dict(zip(columns, wanted, strict=True)))
    nest.population("persons")["controls"] = {"age": county | {"columns": columns}}
    nest.tables["zones"]["families"] = np.diff(np.linspace(0, copies.sum(), 5).astype(int))
    del nest.step["area"], nest.population("families")["controls"]
    made = np.histogram(run(nest, method)["persons"]["age"], edges)[0]
    assert np.abs(made - wanted).max() <= 1


@pytest.mark.parametrize("method", [*METHODS, {"name": "whole_units"}])
def test_controls_that_span_the_sample_areas_are_met(method):
    nest = without_person_figures(make_nest())
    county = with_county(nest, owners=420, job=500)
    nest.population("families")["controls"] = {"o": county | {"columns": {"owners": "owner = 1"}}}
    nest.population("persons")["controls"] = {"j": county | {"columns": {"job": "job = 1"}}}
    result = run(nest, method)
    assert (result["families"]["owner"].sum(), result["persons"]["job"].sum()) == (420, 500)
    assert result["families"]["family_id"].tolist() == list(range(1, len(result["families"]) + 1))
    assert len(result["families"]) == nest.tables["zones"]["families"].sum()
    assert not result.warnings


@pytest.mark.parametrize("method", [TOP_DOWN, {"name": "bottom_up"}])
@pytest.mark.parametrize("name", ["families", "persons"])
def test_bounds_hold_for_units_and_for_members(method, name):
    nest = make_nest()
    nest.population(name)["bounds"] = {"min_weight": 3, "max_weight": 5}
    result = run(nest, method)
    copies = result[name]["sample_id"].value_counts()
    assert len(copies) == len(nest.tables[nest.population(name)["sample"]["table"]])
    assert copies.between(3, 5).all()
    assert not any("bounds" in warning for warning in result.warnings)


def test_bounds_that_the_totals_break_are_counted():
    nest = make_nest()
    nest.population("families")["bounds"] = {"max_weight": 2}
    result = run(nest)
    beyond = (result["families"]["sample_id"].value_counts() > 2).sum()
    assert len(result["families"]) == nest.tables["zones"]["families"].sum()
    assert any(f"hold for {beyond} sample records of families" in each for each in result.warnings)


@pytest.mark.parametrize(("method", "deep"), [(TOP_DOWN, True), ({"name": "bottom_up"}, False)])
def test_gaps_keep_to_their_limits_and_no_figure_suffers(method, deep):
    nest = make_nest(deep=deep)
    free = run(nest, method)
    assert age_gaps(free, "child").min() < 18
    assert age_gaps(free, "partner").abs().max() > 8
    nest.population("families")["gaps"] = {
        "generation": {"column": "age", "of": ["head", "partner"], "less": "child", "min": 18},
        "couple": {"column": "age", "of": "head", "less": "partner", "min": -8, "max": 8},
    }
    result = run(nest, method)
    ages = result["persons"].pivot_table("age", "family_id", "role", aggfunc="max")
    assert (ages[["head", "partner"]].min(axis=1) - ages["child"]).min() >= 18
    assert age_gaps(result, "partner").abs().max() <= 8
    pd.testing.assert_frame_equal(result["summary"], free["summary"])
    assert not any("gap" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", [TOP_DOWN, {"name": "bottom_up"}, {"name": "whole_units"}])
def test_units_that_must_breach_a_limit_are_not_drawn(method):
    nest = without_person_figures(make_nest())
    limit = {"column": "age", "of": "head", "less": "child", "min": 35}
    nest.population("families")["gaps"] = {"generation": limit}
    assert age_gaps(run(nest, method), "child").min() >= 35


def test_breaches_that_the_figures_force_are_counted():
    nest = make_nest()
    limit = {"column": "age", "of": "head", "less": "child", "min": 70}
    nest.population("families")["gaps"] = {"generation": limit}
    result = run(nest)
    breaches = (age_gaps(result, "child") < 70).sum()
    assert (result["persons"]["role"] == "child").sum() == nest.tables["zones"]["minors"].sum()
    assert any(f"limits for {breaches} of the persons" in each for each in result.warnings)


@pytest.mark.parametrize("method", [*METHODS, {"name": "whole_units"}])
def test_uncertain_figures_keep_their_sums_over_the_area(method):
    nest, rng = without_person_figures(make_nest()), np.random.default_rng(0)
    columns = {"infants": "age < 6", "young": "age BETWEEN 6 AND 29", "older": "age >= 30"}
    means = {"families": 100, "owners": 30, "infants": 30, "young": 60, "older": 145}
    zones = pd.DataFrame({name: rng.gamma(12, mean / 12, 30) for name, mean in means.items()})
    zones = zones.round().astype(int)
    zones = zones.join((0.4 * zones + 3).add_suffix("_moe")).assign(zone=range(30), puma=0)
    nest.tables["zones"] = zones
    del nest.step["area"]
    published = {"table": "zones", "moe": "{}_moe"}
    nest.population("families")["total"] |= published
    nest.population("families")["controls"]["owners"] |= published
    nest.population("persons")["controls"] = {"age": published | {"columns": columns}}
    result = run(nest, method)
    ages = np.histogram(result["persons"]["age"], [0, 6, 30, 100])[0]
    made = [len(result["families"]), result["families"]["owner"].sum(), *ages]
    assert made == pytest.approx(zones[list(means)].sum().tolist(), rel=0.02)
