"""Whatever the figures, a run gives a right population or names a fault in the input."""

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import popsynth

ZONES = pd.DataFrame({"region": "r", "area": ["a", "a", "b"], "zone": ["1", "2", "3"]})
figures = st.sampled_from([0, 0, 1, 2, 2.5, 7, 40, 1e6, None])
records = st.tuples(
    st.sampled_from("ab"),
    st.sampled_from([1, 1, 0, 1e-6, 30, 1e6]),
    st.sampled_from([0, 1, 2, None]),
    st.sampled_from([0, -5.5, 3, 1e7]),
    st.integers(0, 3),
)
controls = st.fixed_dictionaries(
    {"level": st.sampled_from(list(ZONES)), "blank": st.sampled_from(["free", "zero"])},
    optional={
        "priority": st.sampled_from([1e-3, 5, 1e9]),
        "count": st.just("persons"),
        "sum": st.just("amount"),
        "rounded_to": st.just(5),
        "treatment": st.just("range"),
    },
)
choices = st.fixed_dictionaries(
    {},
    optional={
        "fitter": st.sampled_from(["zone_by_zone", "multizone"]),
        "integerizer": st.sampled_from(["monte_carlo", "truncate_replicate_sample"]),
        "weights_only": st.just(True),
        "bounds": st.sampled_from([{"max_factor": 1}, {"min_weight": 3}, {"max_weight": 0.5}]),
    },
)


@given(
    st.lists(records, max_size=6),
    st.lists(st.sampled_from([0, 1, 9, 60]), min_size=3, max_size=3),
    st.lists(st.tuples(controls, st.lists(figures, min_size=6, max_size=6)), max_size=3),
    choices,
)
def test_totals_hold_whatever_the_controls(sample, totals, given_controls, chosen):
    rows = [("a", 1, 1, 1, 1), ("b", 2, 0, 2, 2), *sample]
    homes = pd.DataFrame(rows, columns=["area", "weight", "kind", "amount", "size"])
    homes["id"] = homes.index
    people = homes.loc[homes.index.repeat(homes["size"]), ["id", "kind", "amount"]]
    tables = {"zones": ZONES.assign(total=totals), "homes": homes, "people": people}
    step = chosen | {
        "geography": {"table": "zones", "levels": list(ZONES)},
        "sample": {
            "area": "area",
            "households": {"table": "homes", "id": "id", "weight": "weight"},
            "persons": {"table": "people", "household": "id"},
        },
        "total": {"table": "zones", "column": "total"},
        "controls": {},
    }
    for index, (keys, values) in enumerate(given_controls):
        table = ZONES.assign(x=values[:3], y=values[3:]).drop_duplicates(keys["level"])
        tables[f"c{index}"] = table.astype({"x": float, "y": float})
        columns = {"x": "kind = 1", "y": "kind >= 2"}
        step["controls"][f"c{index}"] = keys | {"table": f"c{index}", "columns": columns}

    result = popsynth.run({"version": 1, "steps": [{"synthesize": step}]}, tables=tables)

    if "weights_only" in chosen:
        made = result["zone_weights"].groupby("zone").weight.sum()
    else:
        made = result["households"].zone.value_counts()
        assert len(result["persons"]) == result["households"]["size"].sum()
    assert (made.reindex(ZONES.zone, fill_value=0) - totals).abs().max() < 1e-4
