"""Both programs, started by the same command line on generated projects.

PopulationSim needs an environment of its own. To run these, set POPULATIONSIM to its command.
"""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import yaml

POPULATIONSIM = os.environ.get("POPULATIONSIM")
pytestmark = pytest.mark.skipif(not POPULATIONSIM, reason="set POPULATIONSIM to its command")

WEIGHTING = [
    *("input_pre_processor", "setup_data_structures", "initial_seed_balancing"),
    *("meta_control_factoring", "final_seed_balancing", "integerize_final_seed_weights"),
]
REPORTING = ["expand_households", "summarize", "write_tables", "write_synthetic_population"]
MODELS = [*WEIGHTING, "sub_balancing.geography=TRACT", "sub_balancing.geography=TAZ", *REPORTING]
RESULTS = [
    *("expanded_household_ids", "summary_TAZ", "summary_TRACT", "summary_TAZ_PUMA"),
    *("summary_TAZ_REGION", "summary_REGION_1", "summary_hh_weights", "summary_TAZ_aggregate"),
]
WORKING = [
    *("crosswalk", "control_spec", "TAZ_controls", "TRACT_controls", "REGION_controls"),
    *("incidence_table", "households", "persons", "geo_cross_walk", "TAZ_control_data"),
]
NOT_COMPARED = ("pipeline.h5", "timing_log.csv", "mem.csv", "manifest.json", "report.html")


def including(*tables, **more):
    return {"output_tables": {"action": "include", "tables": list(tables), **more}}


def usual(project, settings):
    settings |= including(*RESULTS, *WORKING, "household_groups")
    settings["models"] = [*MODELS, "write_data_dictionary"]
    return ""


def ungrouped_and_bounded(project, settings):
    settings |= including(*RESULTS, *WORKING, "TAZ_weights", "PUMA_weights", prefix="")
    settings |= {"GROUP_BY_INCIDENCE_SIGNATURE": False, "min_expansion_factor": 0.1}
    return "-w . --o output"


def weights_only(project, settings):
    settings |= including("summary_hh_weights", "summary_TAZ", "TAZ_weights", "incidence_table")
    settings |= {"NO_INTEGERIZATION_EVER": True, "run_list": {"steps": settings.pop("models")}}
    return ""


def layers(project, settings):
    for folder in ("top", "2050"):
        (project.root / folder).mkdir()
    (project.root / "top/settings.yaml").write_text("include_settings: more")
    more = {"inherit_settings": True, **including("TAZ_controls", prefix="top_")}
    (project.root / "top/more.yaml").write_text(yaml.safe_dump(more))
    taz = project.tables["taz"].eval("HH = HH * 2\nSMALL = SMALL * 2\nLARGE = LARGE * 2")
    taz.to_csv(project.root / "2050/taz.csv", index=False)
    return "-c top --conf configs -d 2050 -d data -s settings -o output"


def hdf5(project, settings):
    for entry in settings["input_table_list"][:2]:
        table = project.tables[entry["tablename"]].astype(float).assign(NOTE="text")
        table.astype({"hh_id": int}).to_hdf(project.root / "data/seed.h5", key=entry["tablename"])
        entry["filename"] = "seed.h5"
    settings |= including("summary_TAZ", "TAZ_controls", "crosswalk", "persons", h5_store=True)
    return ""


def recoded(project, settings):
    homes, people, zones, taz = settings["input_table_list"][:4]
    homes["recode_columns"] = {"hh_id": "zero-based"}
    homes["keep_columns"] = ["PUMA", "WGTP", "NP", "TEN"]
    people["recode_columns"] = {"hh_id": "households.hh_id"}
    zones["recode_columns"] = {"TAZ": "zero-based"}
    taz["recode_columns"] = {"TAZ": "geo_cross_walk.TAZ"}
    decoded = {"tablename": "crosswalk", "decode_columns": {"TAZ": "geo_cross_walk.TAZ"}}
    settings |= including(
        "expanded_household_ids", "households", "persons", "TAZ_controls", decoded
    )
    return ""


def awkward_data(project, settings):
    homes, people, zones, taz = map(project.tables.get, ("households", "persons", "zones", "taz"))
    project.save("households", homes.assign(REGION=homes.NP, TAZ=7, np=-homes.NP, puma=5, one=1))
    project.save("persons", people.iloc[::-1].astype({"hh_id": float}))
    station = pd.DataFrame({"TAZ": [98, 99], "TRACT": 0, "PUMA": [600, 700], "REGION": 1})
    project.save("zones", pd.concat([zones, station]))
    project.save("taz", taz.assign(SMALL=taz.SMALL.where(taz.HH > 0)).astype({"TAZ": float}))
    total = "(households.WGTP > 0) & (households.WGTP < np.inf)"
    project.replace(project.controls, total, "households.one")
    project.replace(project.controls, "households.NP > 2", "households.np.abs() // 3 > 0")
    settings["GROUP_BY_INCIDENCE_SIGNATURE"] = False  # with which PopulationSim fails on 100.0
    chosen = ["np", "NP", "REGION", "TAZ", "puma", "PUMA", "hh_id"]
    settings["output_synthetic_population"]["households"]["columns"] = chosen
    return ""


def tables_in(folder):
    found = {}
    for file in folder.iterdir():
        if file.name in NOT_COMPARED or file.suffix in ("", ".log"):
            continue
        if file.suffix == ".h5":
            with pd.HDFStore(file, "r") as store:
                frames = {f"{file.name}{key}": store[key] for key in store}
            for name, frame in frames.items():
                found[name] = frame.reset_index(drop=frame.index.name is None)
        else:
            found[file.name] = pd.read_csv(file) if file.suffix == ".csv" else pd.DataFrame()
    return found


def without_known_extras(name, table):
    """The columns that the manual says popsynth leaves out."""
    is_population = "synthetic_" in name or "expanded_" in name
    return table.drop(columns=["hh_id.1", *["integer_weight"] * is_population], errors="ignore")


def assert_same(ours, theirs, name):
    ours, theirs = ours.reset_index(drop=True), theirs.reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, obj=name)


def seed_rows(table, ids):
    """The rows that each seed household was written with, where it was used."""
    own = table.drop(columns=["PUMA", "TRACT", "TAZ", "TAZ_x", "household_id"], errors="ignore")
    rows = own.astype(float).fillna(-9).apply(tuple, axis=1).groupby(table.household_id).agg(tuple)
    return set(zip(ids.hh_id.iloc[rows.index - 1], rows, strict=True))


@pytest.mark.parametrize(
    "vary", [usual, ungrouped_and_bounded, weights_only, layers, hdf5, recoded, awkward_data]
)
def test_files_columns_order_and_totals(project, vary):
    settings = yaml.safe_load(project.settings.read_text()) | including(*RESULTS)
    settings |= {"models": MODELS, "GROUP_BY_INCIDENCE_SIGNATURE": True}
    options = vary(project, settings).split()
    project.settings.write_text(yaml.safe_dump(settings))
    made = []
    for command in ([sys.executable, "-m", "popsynth", "run"], [POPULATIONSIM]):
        (project.root / "output").mkdir()
        done = subprocess.run(
            [*command, *options], cwd=project.root, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-2000:]
        made.append(tables_in(project.root / "output"))
        shutil.move(project.root / "output", project.root / f"output_{len(made)}")
    ours, theirs = made
    assert sorted(ours) == sorted(theirs)
    for name, table in ours.items():
        other = without_known_extras(name, theirs[name])
        assert list(table) == list(other), name
        stem = name.removesuffix(".csv")
        if stem.endswith((*WORKING, "household_groups")) and "synthetic" not in name:
            assert_same(table, other, name)
        elif "geography" in table:
            is_shared_out = name.endswith("PUMA.csv")
            given = table.filter(
                regex="^id$|^num_hh_" if is_shared_out else "^id$|_control$|^num_hh_"
            )
            assert_same(given.round(2), other[list(given)].round(2), name)
        elif "synthetic_households" in name or "expanded" in name:
            placed = list(table.filter(["household_id", "PUMA", "TRACT", "TAZ", "TAZ_x"]))
            assert_same(table[placed], other[placed], name)
        elif "weight" in name:
            last = table.filter(regex="(integer|balanced)_weight$").columns[-1]
            assert table[last].sum() == pytest.approx(other[last].sum(), rel=1e-3), name
    for ids in (name for name in ours if "expanded" in name):
        assert all(each[ids].groupby("TAZ").hh_id.is_monotonic_increasing.all() for each in made)
        for name in ("synthetic_households.csv", "synthetic_persons.csv"):
            one, other = (
                dict(seed_rows(without_known_extras(name, each[name]), each[ids])) for each in made
            )
            assert ours[name].household_id.is_monotonic_increasing
            assert len(both := one.keys() & other.keys()) > 20
            assert all(one[home] == other[home] for home in both), name
