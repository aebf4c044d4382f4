import json
from pathlib import Path

import pytest

import popsynth

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "scenarios"


@pytest.mark.parametrize(
    "scenario", sorted(HERE.glob("*/scenarios/*")), ids=lambda at: f"{at.parts[-3]}-{at.stem}"
)
def test_a_released_scenario_gives_its_tables_and_columns(scenario, tmp_path):
    if scenario.stem == "init":
        data = popsynth.init(tmp_path).parent
    else:
        data = EXAMPLES / scenario.stem / ("data" if scenario.is_dir() else "")
    result = popsynth.run(scenario, data=data, workers=1)
    promised = json.loads((scenario.parents[1] / "columns.json").read_bytes())[scenario.stem]
    for name, columns in promised.items():
        assert [each for each in result[name].columns if each in columns] == columns, name
    assert len(result[next(iter(promised))]) > 0
