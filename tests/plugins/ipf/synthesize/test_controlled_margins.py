"""Margins of error that are marks, not numbers."""

import pandas as pd
import pytest

import popsynth

SAMPLE = pd.DataFrame({"owner": [0, 1]})


def owners(zones, moe="{}_moe", files=None, **keys):
    control = {"table": "zones", "columns": {"own": "owner = 1"}, "moe": moe} | keys
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"households": {"table": "sample"}},
        "total": {"table": "zones", "column": "all"},
        "controls": {"owners": control},
    }
    scenario = {"version": 1, "steps": [{"synthesize": step}]}
    tables = {"sample": SAMPLE}
    if files:
        zones.to_csv(files / "zones.csv", index=False)
        scenario["tables"] = {"zones": str(files / "zones.csv")}
    result = popsynth.run(scenario, tables=tables if files else tables | {"zones": zones})
    return result["households"].groupby("zone")["owner"].sum(), result.warnings


def zones(margin, column="own_moe"):
    figures = {"zone": list("abc"), "all": 100, "own": [90, 30, 60], column: [margin, 40, 40]}
    return pd.DataFrame(figures)


@pytest.mark.parametrize("mark", ["*****", -555555555, -555555555.0])
@pytest.mark.parametrize(("column", "on_disk"), [("own_moe", True), ("ownM", False)])
def test_a_controlled_estimate_is_exact(mark, column, on_disk, tmp_path):
    made, warnings = owners(zones(mark, column), column, on_disk and tmp_path)
    assert made["a"] == 90
    assert not warnings


def test_the_mark_is_no_zero_among_the_figures():
    with pytest.raises(popsynth.InputError, match="blank"):
        owners(zones(5).assign(own=["*****", 30, 60]))


@pytest.mark.parametrize("mark", ["**", -222222222])
def test_a_margin_that_is_unknown_is_not_zero(mark):
    with pytest.raises(popsynth.InputError, match="no margin of error"):
        owners(zones(mark))
    made, warnings = owners(zones(mark), blank="free")
    assert made.tolist() == owners(zones(40))[0].tolist()
    assert "widest margin" in warnings[-1]
