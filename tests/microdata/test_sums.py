import math

import pandas as pd
import pytest

import popsynth

HOMES = pd.DataFrame({"size": [1, 2]})
LINES = {
    "001": (30, 9),
    "002": (10, 3),
    "003": (12, 4),
    "004": (0, 11),
    "005": (0, 13),
    "006": (8, 2),
}


def validation(columns, spelling="T_{line}{kind}", **keys):
    figures = {
        spelling.format(line=line, kind=kind): [value]
        for line, pair in LINES.items()
        for kind, value in zip("EM", pair, strict=True)
    }
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"households": {"table": "homes"}},
        "total": {"table": "zones", "column": "4+ + a+b"},
        "controls": {"size": {"table": "zones", "columns": columns, "held_out": True, **keys}},
    }
    zones = pd.DataFrame({"zone": [1], "4+": [20], "a": [4], "b": [6], **figures})
    scenario = {"version": 1, "steps": [{"synthesize": step}]}
    result = popsynth.run(scenario, tables={"homes": HOMES, "zones": zones})
    assert len(result["households"]) == 30
    return result["validation"]


@pytest.mark.parametrize("spelling", ["T_{line}{kind}", "T_{kind}{line}"])
def test_margins_combine_by_the_bureaus_rule(spelling):
    def added(*lines):
        return " + ".join(spelling.format(line=line, kind="E") for line in lines)

    columns = {added("002", "003"): "size = 1", added("004", "005", "006"): "size = 2"}
    found = validation(columns, spelling, moe="{}M")
    assert found.control.tolist() == [22, 8]
    assert found.moe.tolist() == pytest.approx([5, math.hypot(13, 2)])


def test_one_named_margin_is_the_whole_sums():
    assert validation({"T_002E + T_003E": "size = 1"}, moe="T_001M").moe.tolist() == [9]


@pytest.mark.parametrize(
    ("figure", "said"),
    [("T_002E + T_007E", "no column 'T_007E'"), ("T_002E + t_002e", "added twice")],
)
def test_a_faulty_sum(figure, said):
    with pytest.raises(popsynth.InputError, match=said):
        validation({figure: "size = 1"})
