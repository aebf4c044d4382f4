import numpy as np
import pandas as pd
import pytest
import yaml

import popsynth

CONTROLS = """\
target,geography,seed_table,importance,control_field,expression
num_hh,TAZ,households,1000000000,HH,(households.WGTP > 0) & (households.WGTP < np.inf)
small,TAZ,households,5000,SMALL,households.NP <= 2
large,TAZ,households,5000,LARGE,households.NP > 2
not_renting,TRACT,households,1000,NOT_RENTING,households.TEN != 3
children,REGION,persons,1000,CHILDREN,persons.AGEP < 18
adults,REGION,persons,1000,ADULTS,persons.AGEP >= 18
"""
SETTINGS = """\
geographies: [REGION, PUMA, TRACT, TAZ]
seed_geography: PUMA
household_weight_col: WGTP
household_id_col: hh_id
total_hh_control: num_hh
max_expansion_factor: 30
input_table_list:
  - {tablename: households, filename: households.csv, index_col: hh_id}
  - {tablename: persons, filename: persons.csv}
  - {tablename: geo_cross_walk, filename: zones.csv}
  - {tablename: TAZ_control_data, filename: taz.csv}
  - {tablename: TRACT_control_data, filename: tract.csv}
  - {tablename: REGION_control_data, filename: region.csv}
output_synthetic_population:
  household_id: household_id
  households: {filename: synthetic_households.csv, columns: [NP, TEN]}
  persons: {filename: synthetic_persons.csv, columns: [SPORDER, AGEP]}
"""


def generated_tables():
    """A sample, and controls counted from a population that was drawn from it."""
    rng = np.random.default_rng(1)
    homes = pd.DataFrame({"hh_id": range(1, 81), "PUMA": np.repeat([600, 700], 40)})
    homes["WGTP"], homes["NP"] = rng.integers(5, 20, 80), rng.integers(1, 5, 80)
    homes["TEN"] = pd.array(rng.choice([1, 3, None], 80), "Int64")
    people = homes.loc[homes.index.repeat(homes.NP), ["hh_id"]]
    people["SPORDER"] = people.groupby("hh_id").cumcount() + 1
    people["AGEP"] = rng.integers(0, 70, len(people))
    zones = pd.DataFrame({"TAZ": range(1, 13), "TRACT": np.repeat([10, 20, 30, 40], 3)})
    zones = zones.assign(PUMA=np.repeat([600, 700], 6), REGION=1)
    truth = zones.merge(homes).sample(600, replace=True, random_state=1).query("TAZ != 12")
    truth = truth.assign(HH=1, SMALL=truth.NP <= 2, LARGE=truth.NP > 2)
    truth["NOT_RENTING"] = truth.TEN.fillna(0) != 3
    ages = truth.merge(people).AGEP
    taz = truth.groupby("TAZ")[["HH", "SMALL", "LARGE"]].sum()
    return {
        "households": homes,
        "persons": people,
        "zones": zones,
        "taz": taz.reindex(zones.TAZ, fill_value=0).reset_index(),
        "tract": truth.groupby("TRACT", as_index=False).NOT_RENTING.sum(),
        "region": pd.DataFrame(
            {"REGION": [1], "CHILDREN": (ages < 18).sum(), "ADULTS": (ages >= 18).sum()}
        ),
    }


class Project:
    """A small generated PopulationSim project, to be edited as its user would."""

    def __init__(self, root):
        self.root, self.tables = root, generated_tables()
        self.settings, self.controls = root / "configs/settings.yaml", root / "configs/controls.csv"
        (root / "configs").mkdir(parents=True)
        (root / "data").mkdir()
        self.settings.write_text(SETTINGS)
        self.controls.write_text(CONTROLS)
        for name, table in self.tables.items():
            self.save(name, table)

    def save(self, name, table):
        table.to_csv(self.root / f"data/{name}.csv", index=False)

    def replace(self, file, old, new):
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def append(self, file, text):
        file.write_text(f"{file.read_text()}{text}\n")

    def run(self):
        return popsynth.run(self.root, self.root.parent / "out")

    def output(self, name):
        return pd.read_csv(self.root.parent / f"out/{name}.csv")

    def warnings(self):
        return popsynth.check(self.root)

    def faults(self):
        with pytest.raises(popsynth.InputError) as raised:
            popsynth.check(self.root)
        return raised.value.faults

    def scenario(self, start=""):
        file = popsynth.convert(self.root / start, self.root / "scenario.yaml")
        document = yaml.safe_load(file.read_text(encoding="utf-8"))
        file.unlink()
        return document


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")
