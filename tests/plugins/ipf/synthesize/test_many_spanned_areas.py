"""With many areas, only some try their share of a region's control before all are solved."""

import pandas as pd
import pytest

import popsynth

AREAS, SIZE = 12, 300


@pytest.mark.parametrize("short", [[], [1], [0], [1, 2, 3, 5, 6, 7]])
def test_the_region_is_exact_whichever_areas_fall_short_of_their_share(short):
    """In a `short` area, only the few small households can be without a car."""
    zones = pd.DataFrame({"region": "r", "area": range(AREAS), "households": SIZE})
    zones = zones.assign(small=90, large=SIZE - 90)
    kinds = [(1, 0), (1, 1), (2, 1), (2, 1), (2, 0)]
    sample = pd.DataFrame(
        [(area, *kind) for area in range(AREAS) for kind in kinds[: 4 if area in short else 5]],
        columns=["area", "size", "cars"],
    ).reset_index(names="id")
    region = pd.DataFrame({"region": ["r"], "carless": [2000]})
    sizes = {"small": "size = 1", "large": "size = 2"}
    step = {
        "geography": {"table": "zones", "levels": ["region", "area"]},
        "sample": {"households": {"table": "sample", "id": "id"}, "area": "area"},
        "total": {"table": "zones", "column": "households"},
        "controls": {
            "size": {"table": "zones", "level": "area", "columns": sizes, "priority": 100},
            "cars": {"table": "region", "level": "region", "columns": {"carless": "cars = 0"}},
        },
    }
    tables = {"zones": zones, "sample": sample, "region": region}
    scenario = {"version": 1, "steps": [{"synthesize": step}]}
    homes = popsynth.run(scenario, tables=tables, workers=1)["households"]
    assert (homes["cars"] == 0).sum() == 2000
    assert set(homes[homes["size"] == 1].groupby("area").size()) == {90}
