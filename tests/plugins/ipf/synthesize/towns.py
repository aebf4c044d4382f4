"""A generated town whose true population is known, and a scenario to recreate it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import popsynth

SIZES = {"s1": "NP = 1", "s2": "NP = 2", "s3": "NP >= 3"}
LEVELS = ["COUNTY", "PUMA", "TRACT", "TAZ"]


@dataclass
class Town:
    tables: dict
    step: dict
    true_homes: pd.DataFrame
    true_people: pd.DataFrame
    output: dict = field(default_factory=dict)

    def scenario(self):
        return {
            "version": 1,
            "seed": 1,
            "steps": [{"synthesize": self.step}],
            "output": self.output,
        }

    def run(self, out=None, **options):
        return popsynth.run(self.scenario(), out, tables=self.tables, **options)

    def warnings(self):
        return "\n".join(map(str, popsynth.check(self.scenario(), tables=self.tables)))

    def control(self, name, frame, **keys):
        self.tables[name] = frame
        self.step["controls"][name] = {"table": name, **keys}


def make_town(seed=0):
    rng = np.random.default_rng(seed)
    taz = np.arange(24)
    zones = pd.DataFrame(
        {"COUNTY": "007", "PUMA": [f"0{z // 8}" for z in taz], "TRACT": taz // 4, "TAZ": taz}
    )
    count = 450
    homes = pd.DataFrame(
        {
            "hh": [f"2019HU{n:04}" for n in range(count)],
            "PUMA": [f"0{n % 3}" for n in range(count)],
            "WGTP": rng.integers(5, 40, count),
            "NP": rng.integers(1, 5, count),
            "TEN": rng.integers(1, 3, count),
            "INC": rng.lognormal(10.5, 0.8, count).round(),
        }
    )
    people = homes.loc[homes.index.repeat(homes.NP), ["hh"]].reset_index(drop=True)
    people["SPORDER"] = people.groupby("hh").cumcount() + 1
    people["AGE"] = rng.integers(np.where(people.SPORDER == 1, 18, 0), 90)
    people["SEX"] = rng.choice(["female", "male"], len(people))
    drawn = []
    for zone in zones.itertuples():
        pool = homes[homes.PUMA == zone.PUMA]
        tilt = pool.WGTP * rng.uniform(0.5, 2) ** pool.NP * 2.0**pool.TEN
        picked = pool.iloc[rng.choice(len(pool), rng.integers(20, 90), p=tilt / tilt.sum())]
        drawn.append(picked.assign(COUNTY="007", TRACT=zone.TRACT, TAZ=zone.TAZ))
    true_homes = pd.concat(drawn, ignore_index=True)
    sizes = pd.crosstab(true_homes.TAZ, "s" + true_homes.NP.clip(upper=3).astype(str))
    sizes = sizes.assign(total=sizes.sum(axis=1)).rename_axis(columns=None).reset_index()
    step = {
        "geography": {"table": "zones", "levels": LEVELS},
        "sample": {
            "area": "PUMA",
            "households": {"table": "homes", "id": "hh", "weight": "WGTP"},
            "persons": {"table": "people", "household": "hh"},
        },
        "total": {"table": "taz", "column": "total"},
        "controls": {"size": {"table": "taz", "columns": dict(SIZES)}},
    }
    tables = {"zones": zones, "homes": homes, "people": people, "taz": sizes}
    return Town(tables, step, true_homes, true_homes[["hh", *LEVELS]].merge(people))


def tabulate(frame, *keys):
    return frame.astype(dict.fromkeys(keys, str)).groupby(list(keys)).size().rename("count")


def aged(people):
    bands = pd.cut(people.AGE, [-1, 17, 64, 200], labels=["Under 18", "18 to 64", "65+"])
    return people.assign(band=bands)


def add_age_by_sex(town, level):
    table = tabulate(aged(town.true_people), level, "SEX", "band")
    by = {"SEX": "SEX", "band": {"column": "AGE", "breaks": [18, 65]}}
    town.control(f"ages_{level}", table.reset_index(), level=level, count="persons", by=by)
    return table
