"""ActivitySim itself, run on our files. Opt in by naming a folder for its environment:

POPSYNTH_ACTIVITYSIM=build/activitysim pytest tests/plugins/exports/test_real_activitysim.py
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import popsynth

ENVIRONMENT = os.environ.get("POPSYNTH_ACTIVITYSIM")
SIMULATED = 300
pytestmark = pytest.mark.skipif(
    not ENVIRONMENT, reason="set POPSYNTH_ACTIVITYSIM to a folder to install ActivitySim in"
)

# The example's sample is the 2000 census, whose codes are those of the ACS before 2008.
SCENARIO = {
    "version": 1,
    "tables": {
        "homes": {"file": "households.csv", "rename": {"VEHICL": "VEH", "income": "HINCP"}},
        "people": {
            "file": "persons.csv",
            "rename": {"age": "AGEP", "GRADE": "SCHG", "WEEKS": "WKW", "HOURS": "WKHP"},
        },
        "zones": "land_use.csv",
    },
    "steps": [
        {
            "synthesize": {
                "geography": {"table": "zones", "levels": ["TAZ"]},
                "sample": {
                    "households": {"table": "homes", "id": "HHID"},
                    "persons": {"table": "people", "household": "household_id", "order": "PNUM"},
                },
                "total": {"table": "zones", "column": "TOTHH"},
                "controls": {
                    "income": {
                        "table": "zones",
                        "columns": {
                            "HHINCQ1": "HINCP < 30000",
                            "HHINCQ2": "HINCP >= 30000 AND HINCP < 60000",
                            "HHINCQ3": "HINCP >= 60000 AND HINCP < 100000",
                            "HHINCQ4": "HINCP >= 100000",
                        },
                    }
                },
            }
        },
        {
            "export": {
                "format": "activitysim",
                "zone": "TAZ",
                "mapping": "acs_pums",
                "land_use": "zones",
            }
        },
    ],
}


@pytest.fixture(scope="module")
def python():
    folder = Path(ENVIRONMENT).resolve()
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    subprocess.run([python, "-m", "pip", "install", "--quiet", "activitysim"], check=True)
    return python


@pytest.fixture(scope="module")
def example(python):
    where = "import importlib.util as u; print(u.find_spec('activitysim').origin)"
    package = Path(subprocess.check_output([python, "-c", where], text=True).strip()).parent
    return package / "examples" / "prototype_mtc"


@pytest.fixture(scope="module")
def out(example, tmp_path_factory):
    out = tmp_path_factory.mktemp("population")
    popsynth.run(SCENARIO, out, data=example / "data")
    return out


def test_person_types_agree_with_the_examples_own(out):
    ours = pd.read_csv(out / "activitysim" / "persons.csv", index_col="person_id")
    theirs = pd.read_csv(out / "persons.csv", index_col="person_id")
    for column in ("pemploy", "pstudent", "ptype"):
        agreement = (ours[column] == theirs[column]).mean()
        sys.stdout.write(f"{column}: {agreement:.2%} of {len(ours):,}\n")
        assert agreement > 0.95
    # The example draws the line of full-time work elsewhere. Nothing else may differ.
    alike = ours["pemploy"] == theirs["pemploy"]
    assert ours["ptype"][alike].equals(theirs["ptype"][alike])
    assert (ours["pemploy"] <= 2).equals(theirs["pemploy"] <= 2)


def test_prototype_mtc_runs_to_its_end(python, example, out, tmp_path):
    data, configs, output = (tmp_path / name for name in ("data", "configs", "output"))
    shutil.copytree(out / "activitysim", data)
    shutil.copy(example / "data" / "skims.omx", data)
    configs.mkdir()
    output.mkdir()
    settings = f"inherit_settings: true\nhouseholds_sample_size: {SIMULATED}\n"
    (configs / "settings.yaml").write_text(settings, encoding="utf-8")
    folders = ["-c", configs, "-c", example / "configs", "-d", data, "-o", output]
    subprocess.run([python, "-m", "activitysim", "run", *folders], check=True, cwd=tmp_path)

    ours = pd.read_csv(data / "persons.csv", index_col="person_id")
    homes = pd.read_csv(data / "households.csv", index_col="household_id")
    households = pd.read_csv(output / "final_households.csv", index_col="household_id")
    persons = pd.read_csv(output / "final_persons.csv", index_col="person_id")
    trips = pd.read_csv(output / "final_trips.csv")
    sys.stdout.write(f"{len(homes):,} households; {len(persons):,} persons, {len(trips):,} trips\n")
    assert len(households) == SIMULATED
    assert households["home_zone_id"].equals(homes["home_zone_id"][households.index])
    assert set(persons.index) == set(ours.index[ours["household_id"].isin(households.index)])
    assert persons["ptype"].equals(ours["ptype"][persons.index])
    assert len(trips) > len(persons)
    assert trips["person_id"].isin(persons.index).all()
