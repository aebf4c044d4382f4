import gzip
import re

import pandas as pd
import pytest

import popsynth


def test_the_demo_chains_every_method_into_a_population_for_three_simulators(tmp_path):
    result = popsynth.demo(tmp_path)
    homes, people = result["households_with_income"], result["persons"]
    addresses = pd.read_csv(tmp_path / "data/addresses.csv")
    assert 45_000 < len(homes) < 55_000
    assert (
        (addresses.status == "occupied").sum() < len(homes) < (addresses.status != "vacant").sum()
    )
    assert homes.NP.sum() == len(people)
    assert homes.HINCP.nunique() > 10 * homes.sample_HINCP.nunique()
    published = pd.read_csv(tmp_path / "data/tract_age_work.csv", dtype={"TRACT": str})
    employed = published.query("work == 'employed'").groupby("TRACT")["count"].sum()
    assert (people.ESR.eq(1).groupby(people.TRACT).sum() - employed).abs().max() <= 10
    for simulator in ("activitysim", "urbansim"):
        assert len(pd.read_csv(tmp_path / simulator / "households.csv")) == len(homes)
    population = gzip.decompress((tmp_path / "matsim/population.xml.gz").read_bytes())
    assert population.count(b"<person ") == len(people)
    placed = result["placed"].building_id.value_counts()
    dwellings = pd.read_csv(tmp_path / "data/buildings.csv", index_col=0).dwellings
    assert placed.sum() == len(homes)
    assert (placed <= dwellings[placed.index]).all()
    assert "Dwellings to spare" in result.report.read_text(encoding="utf-8")


def test_the_starting_scenario_runs_as_it_is_and_with_its_comments_switched_on(tmp_path):
    scenario = popsynth.init(tmp_path)
    result = popsynth.run(scenario)
    assert result.warnings == []
    assert not result["summary"].difference.any()
    text = scenario.read_text(encoding="utf-8")
    scenario.write_text(re.sub(r"# (rounded_to|bounds|- export|output):", r"\1:", text))
    popsynth.run(scenario, tmp_path / "out")
    assert (tmp_path / "out/households.parquet").exists()
    assert (tmp_path / "out/activitysim/persons.csv").exists()


def test_an_edited_file_is_never_replaced(tmp_path):
    scenario = popsynth.init(tmp_path)
    assert popsynth.init(tmp_path) == scenario
    scenario.write_text("mine")
    with pytest.raises(popsynth.InputError, match=r"would replace scenario\.yaml"):
        popsynth.init(tmp_path)
    assert scenario.read_text() == "mine"
