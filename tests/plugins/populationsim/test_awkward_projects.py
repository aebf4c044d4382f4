"""Data as agencies have it, the working tables, and output folders that are in use."""

import pandas as pd
import pytest

import popsynth
from tests.plugins.populationsim.conftest import Project

TOTAL = "(households.WGTP > 0) & (households.WGTP < np.inf)"
WORKING = (
    "crosswalk, control_spec, TRACT_controls, PUMA_controls, incidence_table, household_groups"
    ", households, expanded_household_ids"
)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """One project with all that is odd, run into a folder that PopulationSim has used."""
    project = Project(tmp_path_factory.mktemp("awkward") / "project")
    homes, people, zones, taz, tract = map(
        project.tables.get, ("households", "persons", "zones", "taz", "tract")
    )
    homes = homes.assign(REGION=homes.NP, TAZ=homes.WGTP, size=-homes.NP, puma=5, one=1)
    homes["source_REGION"] = 8
    project.save("households", homes.astype({"hh_id": float, "PUMA": float}))
    people = people.assign(agep=people.AGEP >= 18).sample(frac=1, random_state=1)
    project.tables["persons"] = people
    project.save("persons", people)
    stations = pd.DataFrame({"TAZ": [97, 98, None], "TRACT": [0, 0, None], "PUMA": [600, 700, 700]})
    project.save("zones", pd.concat([zones, stations.assign(REGION=1)]))
    taz = pd.concat([taz, pd.DataFrame({"TAZ": [97, 98], "HH": 0, "LARGE": -1})])
    project.save("taz", taz.assign(SMALL=taz.SMALL.where(taz.HH > 0)))
    project.replace(project.root / "data/taz.csv", "\n97,0,,", "\n97,0,#DIV/0!,")
    project.save("tract", pd.concat([tract, pd.DataFrame({"TRACT": [0]})]).astype(float))
    project.replace(project.controls, TOTAL, "households.one")
    project.replace(project.controls, "households.NP > 2", "households.np < -2")
    project.replace(project.controls, "persons.AGEP >= 18", "persons.agep == True")
    project.replace(
        project.settings, "index_col: hh_id", "index_col: hh_id, column_map: {size: np}"
    )
    project.replace(
        project.settings, "[NP, TEN]", "[np, NP, REGION, TAZ, puma, PUMA, source_REGION]"
    )
    project.append(project.settings, f"output_tables: {{action: include, tables: [{WORKING}]}}")
    project.append(project.settings, "GROUP_BY_INCIDENCE_SIGNATURE: True")
    project.append(
        project.settings, "models: [expand_households, write_tables, write_data_dictionary]"
    )
    out = project.root.parent / "out"
    (out / "earlier_results").mkdir(parents=True)
    for name in ("synthetic_persons.csv", "final_crosswalk.csv", "notes.txt"):
        (out / name).write_text(f"last {name}")
    project.result = project.run()
    project.ids = project.output("final_expanded_household_ids")
    return project


def test_zones_without_households_are_dropped_whatever_they_hold(awkward):
    wanted = awkward.tables["taz"].query("HH > 0").set_index("TAZ").HH
    assert awkward.ids.TAZ.value_counts().to_dict() == wanted.to_dict()
    zones = awkward.tables["zones"].head(11)[["REGION", "PUMA", "TRACT", "TAZ"]]
    assert awkward.output("final_crosswalk").equals(zones)
    assert (awkward.ids.dtypes == "int64").all()


def test_columns_named_like_a_level_or_like_each_other_keep_their_values(awkward):
    made = awkward.output("synthetic_households")
    columns = ["household_id", "PUMA", "TRACT", "TAZ_x", "np", "NP", "REGION", "TAZ_y", "puma"]
    assert set(made.pop("source_REGION")) == {8}
    assert list(made) == list(awkward.result["synthetic_households"])[:-1] == columns
    seed = awkward.ids[["hh_id"]].merge(awkward.tables["households"], how="left")
    assert made.NP.equals(seed.NP) and made.np.equals(-seed.NP) and made.REGION.equals(seed.NP)
    assert made.TAZ_y.equals(seed.WGTP) and made.TAZ_x.equals(awkward.ids.TAZ)
    assert set(made.NP) == {1, 2, 3, 4} and set(made.puma) == {5}


def test_persons_keep_the_order_of_their_rows(awkward):
    made = awkward.output("synthetic_persons").groupby("household_id").SPORDER.agg(list)
    seed = awkward.tables["persons"].groupby("hh_id").SPORDER.agg(list)
    assert list(made) == list(seed[awkward.ids.hh_id])


def test_the_working_tables_agree_with_the_inputs(awkward):
    homes, people, taz = map(awkward.tables.get, ("households", "persons", "taz"))
    tracts = awkward.output("final_TRACT_controls")
    assert list(tracts) == ["TRACT", "num_hh", "small", "large", "not_renting"]
    assert list(tracts.small) == list(taz.SMALL.groupby(taz.index // 3).sum())
    assert awkward.output("final_PUMA_controls").adults.sum() == pytest.approx(
        awkward.tables["region"].ADULTS[0], abs=1
    )
    assert awkward.output("final_control_spec").equals(pd.read_csv(awkward.controls))
    assert {"NP", "np"} <= set(awkward.output("final_households"))
    groups = awkward.output("final_incidence_table")
    each = awkward.output("final_household_groups").merge(groups, on="group_id", how="left")
    assert list(each.large) == list(homes.NP > 2) and list(each.PUMA) == list(homes.PUMA)
    assert list(each.adults) == list(people.groupby("hh_id").agep.sum())
    assert (groups.group_size.sum(), groups.sample_weight.sum()) == (80, homes.WGTP.sum())
    assert not groups.iloc[:, 1:8].duplicated().any()
    listed = awkward.output("data_dict").query("table_name == 'incidence_table'")
    assert list(listed.column_name) == list(groups)


def test_earlier_results_are_moved_aside(awkward):
    out = awkward.result.folder
    moved = {file.name: file.read_text() for file in (out / "earlier_results_2").iterdir()}
    assert moved == {
        name: f"last {name}" for name in ("synthetic_persons.csv", "final_crosswalk.csv")
    }
    assert "earlier_results_2" in awkward.result.remarks[-1]
    assert (out / "notes.txt").read_text() == "last notes.txt"


@pytest.mark.parametrize(
    ("name", "said"),
    [("a_folder", "did not write"), ("nul.csv", "device"), ("persons.csv", "replace the input")],
)
def test_what_stops_the_writing_is_found_before_solving(project, name, said):
    project.replace(project.settings, "synthetic_persons.csv", name)
    (project.root / "data/a_folder").mkdir()
    doing = set()
    with pytest.raises(popsynth.InputError, match=said):
        popsynth.run(project.root, project.root / "data", progress=lambda at, *_: doing.add(at))
    assert doing == {"reading", "checking"}


def test_any_other_order_of_the_rows_gives_the_same_bytes(project):
    project.append(project.settings, "output_tables: {action: include}")
    first = {file: file.read_bytes() for file in project.run().folder.glob("*.csv")}
    for name, table in project.tables.items():
        mixed = table.sample(frac=1, random_state=2)
        project.save(name, mixed.sort_values("SPORDER") if name == "persons" else mixed)
    assert {file: file.read_bytes() for file in project.run().folder.glob("*.csv")} == first


def test_the_total_counts_each_household_once(project):
    project.replace(project.controls, TOTAL, "households.NP")
    (fault,) = project.faults()
    assert (fault.place.line, "each household once" in fault.cause) == (2, True)


def test_a_custom_step_is_refused_by_name(project):
    project.append(project.settings, "models: [input_pre_processor, my_step.year=2050]")
    (fault,) = project.faults()
    assert "'my_step'" in fault.cause and "plugin" in fault.hint


def test_recoded_columns_from_hdf5_to_hdf5(project, monkeypatch):
    pytest.importorskip("tables")
    homes = project.tables["households"].astype({"TEN": float}).assign(NOTE="é")
    homes.set_index("hh_id").to_hdf(project.root / "data/seed.h5", key="homes")
    for old, new in {
        "households.csv": "seed.h5, h5_tablename: homes, recode_columns: {hh_id: zero-based}",
        "persons.csv}": "persons.csv, recode_columns: {hh_id: households.hh_id}}",
        "zones.csv": "zones.csv, recode_columns: {TRACT: zero-based}",
        "tract.csv": "tract.csv, recode_columns: {TRACT: geo_cross_walk.TRACT}",
    }.items():
        project.replace(project.settings, f"filename: {old}", f"filename: {new}")
    decoded = "{tablename: expanded_household_ids, decode_columns: {hh_id: households.hh_id}}"
    tables = f"[households, TRACT_controls, {decoded}]"
    project.append(
        project.settings, f"output_tables: {{action: include, h5_store: on, tables: {tables}}}"
    )
    file = project.run().folder / "final_output_tables.h5"
    seed = pd.read_hdf(file, "households")
    expected = homes.assign(_original_hh_id=homes.hh_id, hh_id=homes.hh_id - 1).set_index("hh_id")
    pd.testing.assert_frame_equal(seed, expected, check_dtype=False, check_index_type=False)
    controls = pd.read_hdf(file, "TRACT_controls").not_renting
    assert controls.to_dict() == project.tables["tract"].NOT_RENTING.to_dict()
    ids = pd.read_hdf(file, "expanded_household_ids")
    people = ids.merge(project.tables["persons"])
    assert list(project.output("synthetic_persons").AGEP) == list(people.AGEP)

    monkeypatch.setattr("popsynth_populationsim.export.find_spec", lambda _: None)
    assert any("[hdf5]" in each.hint for each in project.warnings())
