"""Figures that could be lost without a word."""

import pandas as pd

import popsynth

HOMES = {"id": range(6), "kind": [1, 1, 2, 2, 3, 3]}


def run(zones, control, homes=HOMES, figures=None, **keys):
    step = keys | {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"households": {"table": "homes", "id": "id"}},
        "total": {"table": "zones", "column": "n"} | keys.get("total", {}),
        "controls": {"c": {"table": "figures"} | control},
    }
    tables = {"zones": zones, "homes": homes, "figures": figures or zones}
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    return popsynth.run({"version": 1, "steps": [{"synthesize": step}]}, tables=frames)


def test_one_huge_value_does_not_excuse_a_missed_sum():
    homes = {"id": range(4), "income": [100, 200, 300, 5_000_000]}
    zones = {"zone": ["a"], "n": [10], "income": [500_000]}
    result = run(zones, {"sum": "income", "columns": {"income": "true"}}, homes)
    assert result["households"].income.sum() == 3000
    [warning] = result.warnings
    assert "'c' is missed by 497,000" in warning
