from pathlib import Path

import pytest

import popsynth

SCENARIO = Path(__file__).parents[3] / "scenarios/exports/scenario.yaml"


def test_files_in_the_way_are_found_before_solving(tmp_path):
    files = ["activitysim/land_use.csv", "matsim/population.xml.gz", "urbansim/persons.csv"]
    for file in map(tmp_path.joinpath, files):
        file.parent.mkdir()
        file.write_text("mine")
    doing = set()
    with pytest.raises(popsynth.InputError) as raised:
        popsynth.run(SCENARIO, tmp_path, progress=lambda at, *_: doing.add(at))
    assert {Path(each.place.file) for each in raised.value.faults} == {tmp_path / f for f in files}
    assert doing == {"reading", "checking"}
