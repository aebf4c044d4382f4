from pathlib import Path

import pandas as pd

import popsynth

SCENARIO = Path(__file__).parents[3] / "scenarios" / "exports" / "scenario.yaml"


def test_the_exports_recount_to_the_population(tmp_path):
    result = popsynth.run(SCENARIO, tmp_path)
    assert result.warnings == []
    persons = pd.read_csv(tmp_path / "persons.csv")
    assert result["persons"].columns.tolist() == persons.columns.tolist()
    zones = pd.read_csv(tmp_path / "activitysim" / "land_use.csv", index_col="zone_id")
    assert zones["TOTHH"].equals(zones["homes"])
    assert zones["TOTPOP"].tolist() == [(persons["TAZ"] == zone).sum() for zone in zones.index]
    workers = (persons["ESR"] == 1).groupby(persons["household_id"]).sum().tolist()
    for file, column in (("activitysim", "num_workers"), ("urbansim", "workers")):
        assert pd.read_csv(tmp_path / file / "households.csv")[column].tolist() == workers
    assert "round(income * 0.57)" in result.report.read_text(encoding="utf-8")
