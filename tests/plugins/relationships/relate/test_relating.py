"""What `relate` makes, recounted from its tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth
from popsynth.api import Members, Related, hookimpl
from popsynth_relationships.relators import TopDown
from tests.plugins.relationships.relate.nests import assert_families_hold_their_persons, make_nest

MONTE_CARLO = [
    {"name": name, "fit_first": first}
    for name in ("top_down", "bottom_up")
    for first in ("members", "units")
]
METHODS = [*MONTE_CARLO, {"name": "whole_units"}]
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda each: " ".join(each.values()))


@every_method
def test_members_match_their_units_and_the_figures_are_met(method):
    nest = make_nest()
    nest.step["method"] = method
    result = nest.run()
    assert_families_hold_their_persons(result)
    persons = result["persons"].assign(persons=1, minors=lambda rows: rows["status"] == "child")
    families = result["families"].assign(families=1, owners=lambda rows: rows["owner"])
    made = persons.groupby("zone")[["persons", "minors", "job"]].sum()
    made = made.join(families.groupby("zone")[["families", "owners"]].sum())
    gaps = made - nest.tables["zones"].set_index("zone")[made.columns]
    assert not gaps["families"].any()
    assert gaps.abs().max(axis=None) <= 1
    summary = result["summary"].pivot_table("result", "zone", "category")
    pd.testing.assert_frame_equal(summary[made.columns], made, check_dtype=False, check_names=False)
    sampled_in = nest.tables["family_sample"]["puma"][families["sample_id"].astype(int)]
    assert families["puma"].astype(int).tolist() == sampled_in.tolist()


@every_method
def test_four_levels_nest_with_vacant_dwellings(method):
    nest = make_nest(deep=True)
    nest.step["method"] = method
    result = nest.run()
    assert_families_hold_their_persons(result)
    dwellings = result["dwellings"].set_index("dwelling_id")
    households = result["households"].set_index("household_id")
    families = result["families"].set_index("family_id")
    assert sorted(households["dwelling_id"]) == dwellings.query("occupied == 1").index.tolist()
    assert 0.03 < 1 - dwellings["occupied"].mean() < 0.2
    for column in ("zone", "tenure"):
        assert (households["dwelling_id"].map(dwellings[column]) == households[column]).all()
    assert (families.groupby("household_id").size() == households["size"]).all()
    first = families[families["role"] == "first"]
    assert (first["household_id"].map(households["tenure"]) == first["owner"]).all()
    persons = result["persons"]
    assert (persons["family_id"].map(families["dwelling_id"]) == persons["dwelling_id"]).all()
    assert len(families) == pytest.approx(nest.tables["zones"]["families"].sum(), rel=0.01)


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    method=st.sampled_from(MONTE_CARLO),
    integerizer=st.sampled_from(["draw_and_repair", "monte_carlo", "truncate_replicate_sample"]),
    fitter=st.sampled_from(["multilevel", "zone_by_zone"]),
)
def test_samples_of_different_people_and_conflicting_figures_still_match(
    seed, method, integerizer, fitter
):
    nest = make_nest(seed, count=40)
    nest.tables["person_sample"] = make_nest(seed + 1, count=24).tables["person_sample"]
    nest.tables["zones"].loc[0, "families"] = 0
    nest.tables["zones"].loc[1, "persons"] = 0
    nest.step |= {"method": method, "integerizer": integerizer, "fitter": fitter}
    result = nest.run()
    assert_families_hold_their_persons(result)
    assert (
        result["families"].groupby("zone").size().tolist()
        == nest.tables["zones"]["families"].tolist()[1:]
    )
    assert any("'total' for persons are missed" in warning for warning in result.warnings)


def test_whole_units_keep_their_own_members_without_roles():
    nest = make_nest()
    nest.step["method"] = "whole_units"
    del nest.population("families")["roles"]
    result = nest.run()
    families, persons = result["families"].set_index("family_id"), result["persons"]
    own = nest.tables["person_sample"].groupby("fid")["age"].agg(sorted)
    made = persons.groupby("family_id")["age"].agg(sorted)
    assert made.tolist() == own[families["sample_id"].astype(int)].tolist()
    assert "role" not in persons


@pytest.mark.parametrize("method", ["top_down", "bottom_up"])
@pytest.mark.parametrize("without", ["families", "persons"])
def test_one_total_is_enough(method, without):
    nest = make_nest()
    nest.step["method"] = method
    del nest.population(without)["total"]
    result, zones = nest.run(), nest.tables["zones"]
    for name in ("families", "persons"):
        made = result[name].groupby("zone").size().to_numpy()
        assert made == pytest.approx(zones[name].to_numpy(), rel=0.1 if name == without else 0.005)


def test_a_rounded_total_moves_within_its_range():
    nest = make_nest()
    nest.tables["zones"]["families"] = nest.tables["zones"]["families"] // 5 * 5
    nest.population("families")["total"] |= {"rounded_to": 5, "treatment": "range"}
    made = nest.run()["families"].groupby("zone").size().to_numpy()
    assert np.abs(made - nest.tables["zones"]["families"]).max() <= 4


def test_records_without_a_match_are_removed_in_turn_and_listed():
    nest = make_nest()
    families, persons = nest.tables["family_sample"], nest.tables["person_sample"]
    for role in ("head", "partner"):
        nest.population("families")["roles"][role]["shared"]["age"]["breaks"] = [35, 50, 65, 100]
    families.loc[0, ["head_age", "partner_age"]] = 101, 102
    persons.loc[0, "age"] = 103
    result = nest.run()
    assert result["removed"][["population", "kind", "missing_from"]].to_numpy().tolist() == [
        ["families", "partner, age 100+", "persons"],
        ["persons", "head, age 100+", "families"],
    ]
    assert result["removed"]["sample_id"][0] == "0"
    assert max(result["families"]["head_age"].max(), result["persons"]["age"].max()) < 100
    assert "The sample of families loses 1 of its 160 records" in nest.check()


def test_the_two_samples_may_code_an_attribute_differently():
    nest = make_nest()
    nest.tables["family_sample"]["band"] = np.where(
        nest.tables["family_sample"]["head_age"] < 50, "Y", "O"
    )
    member = {"conditions": {"y": "age < 50", "o": "age >= 50"}}
    nest.population("families")["roles"]["head"]["shared"] = {
        "generation": {"column": "band", "member": member}
    }
    result = nest.run()
    heads = result["persons"].query("role == 'head'")
    assert (heads["age"] < 50).tolist() == (result["families"]["band"] == "Y").tolist()


def test_the_same_bytes_whatever_the_workers_and_the_order_of_the_rows(tmp_path):
    nest = make_nest()
    nest.step |= {"method": "bottom_up", "into": "base"}
    nest.run(tmp_path / "one", workers=1)
    nest.tables = {
        name: table.sample(frac=1, random_state=0) for name, table in nest.tables.items()
    }
    nest.run(tmp_path / "two", workers=2)
    for name in ("families", "persons", "summary"):
        one, two = (tmp_path / run / f"base_{name}.csv" for run in ("one", "two"))
        assert one.read_bytes() == two.read_bytes()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda made: None, "did not return agents"),
        (lambda made: Related(made.largest, ()), "did not return agents"),
        (
            lambda made: Related(
                made.largest, (Members(made.members[0].unit, made.members[0].record[::-1]),)
            ),
            "each place",
        ),
    ],
)
def test_a_relator_that_breaks_its_contract_is_named(spoil, message):
    class Careless(TopDown):
        name = "careless"

        def relate(self, problem, rng):
            return spoil(super().relate(problem, rng))

    class Plugin:
        @hookimpl
        def popsynth_relators(self):
            return [Careless]

    nest = make_nest()
    nest.step["method"] = "careless"
    with pytest.raises(popsynth.RunError, match=f"'careless' .*{message}"):
        nest.run(plugins=[Plugin()], workers=1)


def test_the_example_reports_the_partners_age_gaps(tmp_path):
    folder = Path(__file__).parents[4] / "scenarios/families"
    result = popsynth.run(folder / "scenario.yaml", tmp_path)
    ages = result["persons"].pivot_table("age", "family_id", "role").dropna(subset="partner")
    sampled = pd.read_csv(folder / "families.csv").eval("head_age - partner_age").dropna()
    made = (ages["head"] - ages["partner"]).clip(sampled.min(), sampled.max())
    shares = made.value_counts(normalize=True).sub(
        sampled.value_counts(normalize=True), fill_value=0
    )
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "age of head less age of partner" in report
    assert f"total variation {shares.abs().sum() / 2:.3f}" in report
    assert not result.warnings
