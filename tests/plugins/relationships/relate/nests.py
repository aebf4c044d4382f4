"""Generated persons in families in households in dwellings, and a scenario to recreate them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import popsynth

BREAKS = [35, 50, 65]
ZONES = ["01", "02", "03", "04"]


@dataclass
class Nest:
    tables: dict
    step: dict

    def scenario(self):
        return {"version": 1, "seed": 1, "steps": [{"relate": self.step}]}

    def run(self, out=None, **options):
        return popsynth.run(self.scenario(), out, tables=self.tables, **options)

    def check(self):
        return "\n".join(map(str, popsynth.check(self.scenario(), tables=self.tables)))

    def population(self, name):
        return self.step["populations"][name]


def make_nest(seed=0, count=160, deep=False):
    """Two sample areas of two zones. The samples are linked, which only `whole_units` uses."""
    rng = np.random.default_rng(seed)
    head = rng.integers(22, 80, count)
    families = pd.DataFrame(
        {
            "fid": range(count),
            "puma": np.arange(count) // 4 % 2,
            "head_age": head,
            "partner_age": pd.Series(head + rng.integers(-4, 5, count)).mask(
                rng.random(count) < 0.3
            ),
            "kids": rng.integers(0, 3, count) * (head < 55),
            "owner": rng.integers(0, 2, count),
            "hid": np.arange(count) // 4 * 3 + np.arange(count) % 4 % 3,
        }
    )
    kids = families.loc[families.index.repeat(families["kids"])]
    persons = pd.concat(
        [
            families.assign(status="head", age=head),
            families.assign(status="partner", age=families["partner_age"]).dropna(),
            kids.assign(status="child", age=rng.integers(0, 18, len(kids))),
        ],
        ignore_index=True,
    )[["fid", "puma", "status", "age"]]
    persons["job"] = rng.integers(0, 2, len(persons))
    copies = rng.poisson(2, (4, count)) * (
        np.array([0, 0, 1, 1])[:, None] == families["puma"].to_numpy()
    )
    held = (
        persons.assign(persons=1, minors=persons["status"] == "child")
        .groupby("fid")[["persons", "minors", "job"]]
        .sum()
    )
    counts = held.assign(families=1, owners=families["owner"])
    zones = pd.DataFrame(copies @ counts.to_numpy(), columns=counts.columns).assign(
        zone=ZONES, puma=[0, 0, 1, 1]
    )
    tables = {"zones": zones, "family_sample": families, "person_sample": persons}
    step = {
        "geography": {"table": "zones", "levels": ["puma", "zone"]},
        "area": "puma",
        "populations": _populations(),
    }
    return _deepened(Nest(tables, step)) if deep else Nest(tables, step)


def _control(column, condition):
    return {"table": "zones", "columns": {column: condition}}


def _populations():
    roles = {
        "head": {
            "where": "status = 'head'",
            "shared": {"age": {"column": "head_age", "breaks": BREAKS}},
        },
        "partner": {
            "where": "status = 'partner'",
            "count": "partner_age IS NOT NULL",
            "shared": {"age": {"column": "partner_age", "breaks": BREAKS}},
        },
        "child": {"where": "status = 'child'", "count": "kids"},
    }
    return {
        "families": {
            "sample": {"table": "family_sample", "id": "fid"},
            "total": {"table": "zones", "column": "families"},
            "controls": {"owners": _control("owners", "owner = 1")},
            "roles": roles,
        },
        "persons": {
            "sample": {"table": "person_sample", "unit": "fid"},
            "total": {"table": "zones", "column": "persons"},
            "controls": {
                "job": _control("job", "job = 1"),
                "minors": _control("minors", "status = 'child'"),
            },
        },
    }


def _deepened(nest):
    """Households of one or two families, in dwellings of which some are vacant."""
    families = nest.tables["family_sample"]
    families["first"] = 1 - families["hid"].duplicated()
    households = (
        families.groupby("hid")
        .agg(puma=("puma", "first"), tenure=("owner", "first"), size=("fid", "size"))
        .reset_index()
    )
    dwellings = households.assign(occupied=1)[["hid", "puma", "tenure", "occupied"]]
    vacant = dwellings.head(12).assign(hid=range(-12, 0), occupied=0)
    nest.tables |= {
        "household_sample": households,
        "dwelling_sample": pd.concat([dwellings, vacant]),
    }
    nest.population("families")["sample"]["unit"] = "hid"
    nest.step["populations"] = {
        "dwellings": {
            "sample": {"table": "dwelling_sample", "id": "hid"},
            "roles": {"occupant": {"count": "occupied", "shared": {"tenure": "tenure"}}},
        },
        "households": {
            "sample": {"table": "household_sample", "id": "hid", "unit": "hid"},
            "roles": {
                "first": {"where": '"first" = 1', "shared": {"owner": "tenure"}},
                "second": {"count": "size - 1"},
            },
        },
    } | nest.step["populations"]
    return nest


def assert_families_hold_their_persons(result):
    families, persons = result["families"].set_index("family_id"), result["persons"]
    assert families.index.is_unique
    assert persons["person_id"].is_unique
    assert (persons["zone"] == persons["family_id"].map(families["zone"])).all()
    assert (persons["role"] == persons["status"]).all()
    counts = pd.crosstab(persons["family_id"], persons["status"]).reindex(families.index)
    assert (counts["head"] == 1).all()
    assert (counts["partner"] == families["partner_age"].notna()).all()
    assert (counts["child"] == families["kids"]).all()
    for role in ("head", "partner"):
        own = persons[persons["status"] == role]
        recorded = own["family_id"].map(families[f"{role}_age"])
        assert (np.digitize(own["age"], BREAKS) == np.digitize(recorded, BREAKS)).all()
