import pandas as pd
import popsynth_estimate
import pytest

import popsynth


def test_a_zone_gets_the_mean_of_its_own_mix_of_owners_and_renters():
    homes = pd.DataFrame({"owns": [1, 1, 0, 0], "income": [60, 80, 30, None]})
    zones = pd.DataFrame({"zone": ["a", "b", "c"], "homes": [10, 10, 0], "owners": [9, 2, 0]})
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"households": {"table": "homes"}},
        "total": {"table": "zones", "column": "homes"},
        "controls": {"tenure": {"table": "zones", "columns": {"owners": "owns = 1"}}},
        "column": "income",
    }
    result = popsynth.run(
        {"version": 1, "steps": [{"estimate": step}]},
        tables={"homes": homes, "zones": zones},
        plugins=[popsynth_estimate],
    )
    # Half of the renters give no income.
    expected = [(9 * 70 + 0.5 * 30) / 9.5, (2 * 70 + 4 * 30) / 6, float("nan")]
    assert list(result["estimates"]["mean"]) == pytest.approx(expected, nan_ok=True)
    assert not result.warnings
