from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popsynth
from benchmarks.counts_addresses import blank, generate
from popsynth.errors import InputError
from popsynth_collapse.impute_counts.neighbors import nearest

ROOT = Path(__file__).parents[4]
CELLS = ["tract", "structure", "enumeration", "neighbor"]
DONORS = {
    "status": ["occupied", "vacant", "delete"],
    "occupancy": ["occupied", "vacant"],
    "size": ["occupied"],
}


def table_of(rows, columns=("tract", "status", "size")):
    return pd.DataFrame(rows, columns=list(columns)).assign(address=range(1, len(rows) + 1))


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture(scope="module")
def benchmark(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts")
    table = blank(generate(3000, tract_size=200), rate=0.08)[["address", *CELLS, "status", "size"]]
    table["tract"] = table["tract"].map("{:04}".format)
    table.sample(frac=1, random_state=0).to_csv(folder / "addresses.csv", index=False)
    popsynth.run(ROOT / "benchmarks/counts.yaml", folder / "out", data=folder)
    return read(folder / "addresses.csv"), folder / "out"


def test_the_benchmark_writes_the_list_complete_and_changes_nothing_known(benchmark):
    before, out = benchmark
    after = read(out / "completed.csv")
    assert list(after) == list(before)
    assert ((after == before) | before.isin(["", "housing_unit"])).all(axis=None)
    assert after["status"].isin(DONORS["status"]).all()
    assert ((after["size"].astype(int) > 0) == (after["status"] == "occupied")).all()


def test_each_address_is_drawn_from_the_pool_that_it_records(benchmark):
    before, out = benchmark
    pools = read(out / "completed_pools.csv").set_index("pool")
    imputed = read(out / "completed_imputed.csv")
    completed = read(out / "completed.csv").set_index("address")
    assert set(imputed["address"]) == set(before["address"][before["size"] == ""])
    rungs = {"own cell": CELLS, "over neighbor": CELLS[:3], "over neighbor and tract": CELLS[1:3]}
    known = before[before["size"] != ""].to_dict("records")
    for row in imputed.itertuples():
        address = completed.loc[row.address].to_dict()
        ladder = {
            name: [
                (donor["status"], donor["size"])
                for donor in known
                if donor["status"] in DONORS[row.kind] and all(donor[c] == address[c] for c in kept)
            ]
            for name, kept in rungs.items()
        }
        formed = next(name for name, donors in ladder.items() if len(donors) >= 10)
        assert pools.loc[row.pool, ["formed", "donors"]].tolist() == [
            formed,
            str(len(ladder[formed])),
        ]
        assert (address["status"], address["size"]) == (row.status, row.size)
        assert (row.status, row.size) in ladder[formed]
    assert set(pools["formed"]) == set(rungs)


def test_the_zone_controls_recount(benchmark):
    _, out = benchmark
    completed, zones = read(out / "completed.csv"), read(out / "completed_zones.csv")
    size, status = completed["size"].astype(int), completed["status"]
    expected = pd.DataFrame(
        {"households": size > 0, "persons": size}
        | {f"size_{each}": size == each for each in range(1, 7)}
        | {"size_7_plus": size >= 7, "vacant": status == "vacant", "deleted": status == "delete"}
        | {"unresolved": 0}
    )
    assert zones.equals(expected.groupby(completed["tract"]).sum().reset_index().astype(str))


def test_the_example_feeds_synthesize(tmp_path):
    result = popsynth.run(ROOT / "scenarios/missing_counts/scenario.yaml", tmp_path)
    wanted = result["completed"].query("status == 'occupied'")
    made = result["households"]
    expected = pd.crosstab(wanted["tract"], wanted["size"].clip(upper=4))
    assert (pd.crosstab(made["tract"], made["persons"].clip(upper=4)) == expected).all(axis=None)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Mean squared error by rule" in report
    assert "over neighbor" in report


def test_each_kind_draws_independently_from_its_own_donors(impute):
    donors = [("delete", 0)] * 10 + [("vacant", 0)] * 10 + [("occupied", 1)] * 15
    donors += [("occupied", 9)] * 5
    unresolved = [(None, None), ("housing_unit", None), ("occupied", None)] * 4000
    drawn = impute(table_of([(1, *row) for row in donors + unresolved]))["completed_imputed"]
    shares = pd.crosstab(drawn["kind"], [drawn["size"], drawn["status"]], normalize="index")
    expected = [[1 / 4, 1 / 4, 3 / 8, 1 / 8], [0, 1 / 3, 1 / 2, 1 / 6], [0, 0, 3 / 4, 1 / 4]]
    assert shares.loc[list(DONORS)].to_numpy() == pytest.approx(np.array(expected), abs=0.025)
    sizes = drawn["size"][drawn["kind"] == "size"].astype(float)
    assert abs(sizes.autocorr()) < 0.05


def test_an_address_with_no_donors_at_any_rung_is_reported_and_left(impute):
    rows = [(1, "hut", "vacant", 0), (1, "hut", "occupied", None), (1, "hut", None, None)]
    rows += [(1, "house", "occupied", 2)] * 10
    table = table_of(rows, ["tract", "structure", "status", "size"])
    result = impute(table, cells=["tract", "structure"])
    assert result["completed"]["status"][:3].tolist() == ["vacant", "occupied", "vacant"]
    assert result["completed"]["size"].isna().tolist()[:3] == [False, True, False]
    assert result["completed_imputed"]["pool"].isna().tolist() == [True, False]
    assert result["completed_zones"][["households", "unresolved"]].values.tolist() == [[10, 1]]
    assert "No donor was found for 1 address, in 1 cell: (1, hut)" in result.warnings[0]
    assert "fewer than 10 donors for 1 address" in result.warnings[1]


def test_results_follow_the_seed_and_not_the_row_order(impute):
    table = blank(generate(2000, tract_size=200), rate=0.1).drop(columns="neighbor")
    options = {"cells": CELLS, "neighbor": {"derive_from": "household"}}
    first = impute(table, **options)
    shuffled = impute(table.sample(frac=1, random_state=1), **options)
    assert (
        shuffled["completed"].sort_values("address", ignore_index=True).equals(first["completed"])
    )
    for name in ("imputed", "zones", "cells", "pools"):
        assert shuffled[f"completed_{name}"].equals(first[f"completed_{name}"])
    assert not impute(table, seed=1, **options)["completed"].equals(first["completed"])


def test_iloca_can_choose_the_donors(impute):
    table = blank(generate(2000, tract_size=200), rate=0.1)
    result = impute(table, cells=["tract", ["structure", "neighbor"]], method="iloca")
    assert result["completed"]["size"].notna().all()
    pools = result["completed_pools"]
    assert pools["donors"].min() >= 20
    assert set(pools["kind"][pools["cells"] > 1]) == set(DONORS)


def test_the_neighbour_is_the_nearest_complete_address_of_the_zone(impute):
    rows = [
        (1, "Elm 10", "vacant", 0, None),
        (1, "Elm 9", None, None, None),
        (1, "Elm 8", "occupied", None, "ignored"),
        (1, "Elm 7", "occupied", 2, "couple"),
        (1, "Elm 11", "occupied", 3, None),
        (2, "Elm 12", "delete", 0, None),
        (2, "Elm 13", None, None, None),
    ]
    table = table_of(rows, ["tract", "street", "status", "size", "household"])
    neighbor = {"column": "next_door", "derive_from": "household", "order": ["street"]}
    completed = impute(table, cells=["tract", "next_door"], neighbor=neighbor)["completed"]
    expected = ["occupied", "vacant", "couple", "vacant", "vacant", "", "delete"]
    assert completed["next_door"].fillna("").tolist() == expected


@given(st.lists(st.tuples(st.integers(0, 2), st.booleans()), min_size=1, max_size=15))
def test_nearest_agrees_with_brute_force(rows):
    zone, complete = map(np.array, zip(*sorted(rows, key=lambda row: row[0]), strict=True))
    for row, found in enumerate(nearest(complete, zone)):
        others = [i for i in np.flatnonzero(complete & (zone == zone[row])) if i != row]
        assert found == min(others, key=lambda other: abs(other - row), default=-1)


STATES = [(None, None), ("housing_unit", None), ("occupied", None), ("occupied", 2)]
STATES += [("Occupied", 30), ("vacant", 0), ("vacant", None), ("DELETE", None)]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.sampled_from(["a", "b'"]), st.sampled_from(STATES)), min_size=1),
    st.sampled_from(["ladder", "iloca", "null_cell"]),
)
def test_an_address_is_completed_exactly_when_some_donor_fits(impute, rows, method):
    table = table_of([(tract, *state) for tract, state in rows])
    completed = impute(table, method=method)["completed"]
    status = table["status"].fillna("").astype(str).str.lower()
    is_donor = table["size"].notna() | status.isin(["vacant", "delete"])
    kinds = status.map({"": "status", "housing_unit": "occupancy", "occupied": "size"})
    for row in table.index:
        fits = is_donor[row] or status[is_donor].isin(DONORS[kinds[row]]).any()
        assert pd.notna(completed["size"][row]) == fits
    assert completed["status"][is_donor].tolist() == table["status"][is_donor].tolist()


def test_all_faults_are_listed_with_their_lines(tmp_path):
    lines = ["address,tract,structure,enumeration,neighbor,status,size"]
    lines += ["1,1,0,0,1,occupied,0", "1,1,0,0,1,vacant,2", "3,,0,0,1,,4"]
    (tmp_path / "addresses.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError) as error:
        popsynth.check(ROOT / "benchmarks/counts.yaml", data=tmp_path)
    found = [(fault.place.line, fault.place.key.split()[-1]) for fault in error.value.faults]
    assert sorted(found) == [(2, "address"), (2, "size"), (3, "size"), (4, "size"), (4, "tract")]


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ((1, "ocupied", 1), {}, "'ocupied'"),
        ((1, "occupied", -1), {}, "negative"),
        ((1, "occupied", 1.5), {}, "whole number"),
        ((1, "occupied", "two"), {}, "not a number"),
        ((1, "occupied", 1), {"cells": ["trakt"]}, "Did you mean 'tract'"),
        ((1, "occupied", 1), {"cells": ["tract", "Size"]}, "cannot define cells"),
        ((1, "occupied", 1), {"cells": ["tract", "TRACT"]}, "two columns called"),
        ((1, "occupied", 1), {"neighbor": "type"}, "not one of the columns under 'cells'"),
        ((1, "occupied", 1), {"neighbor": {"order": ["address"]}}, "takes 'derive_from'"),
        ((1, "occupied", 1), {"method": "lader"}, "Did you mean 'ladder'"),
        ((1, "occupied", 1), {"method": {"name": "ladder", "ladder": ["trac"]}}, "mean 'tract'"),
        ((1, "occupied", 1), {"method": {"name": "ladder", "treshold": 1}}, "mean 'threshold'"),
        ((1, "occupied", 1), {"method": {"name": "ladder", "threshold": 0}}, "greater than 0"),
    ],
)
def test_faults(impute, row, options, message):
    with pytest.raises(InputError, match=message):
        impute(table_of([row]), **options)


def test_a_missing_default_column_names_its_key(impute):
    with pytest.raises(InputError, match=r"no column 'status'\. Name it under 'status'"):
        impute(table_of([(1, "vacant", 0)], ["tract", "state", "size"]))


def test_an_id_of_several_columns(impute):
    rows = [(tract, "occupied", size) for tract, size in (("a", 2), ("b", 3)) for _ in range(40)]
    table = table_of([*rows, ("a", "occupied", None), ("b", "occupied", None)])
    table["address"] = table.groupby("tract").cumcount()
    imputed = impute(table, id=["tract", "address"])["completed_imputed"]
    assert imputed[["tract", "size"]].to_dict("list") == {"tract": ["a", "b"], "size": [2, 3]}
