import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import popsynth

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "scenarios/exports"


@pytest.fixture(params=sorted(HERE.glob("*/run")), ids=lambda at: at.parent.name)
def release(request):
    return request.param.parent


@pytest.fixture
def folder(release, tmp_path):
    return shutil.copytree(release / "run", tmp_path / "run")


def manifest(folder):
    return json.loads((folder / "manifest.json").read_bytes())


def outputs(folder):
    """The hash of each file outside popsynth's own folder."""
    files = {at.relative_to(folder).as_posix(): at for at in folder.rglob("*") if at.is_file()}
    return {
        name: hashlib.sha256(path.read_bytes()).hexdigest()
        for name, path in files.items()
        if not name.startswith(".popsynth/")
    }


def run(release, out, **settings):
    return popsynth.run(release / "scenarios/exports.yaml", out, data=DATA, workers=1, **settings)


def test_it_loads_whole(release, folder):
    result, stored = popsynth.load(folder), manifest(folder)
    assert list(result) == list(stored["tables"])
    for name, table in stored["tables"].items():
        texts = {column: str for column, kind in table["columns"].items() if kind == "VARCHAR"}
        written = pd.read_csv(folder / table["file"], dtype=texts)
        assert len(written) == table["rows"]
        pd.testing.assert_frame_equal(result[name], written, check_dtype=False)
    assert (result.notes, result.warnings) == (stored["notes"], stored["warnings"])
    assert result.report == folder / "report.html"
    assert outputs(folder) == outputs(release / "run")


def test_a_new_run_replaces_its_outputs_and_spares_the_users_file(release, folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    run(release, folder, seed=1)
    assert (folder / "notes.txt").read_text() == "mine"
    (folder / "notes.txt").unlink()
    assert outputs(folder) == outputs(run(release, tmp_path / "fresh", seed=1).folder)
    assert outputs(folder).keys() >= outputs(release / "run").keys()
    assert manifest(folder).keys() >= manifest(release / "run").keys()


def test_a_run_that_it_left_unfinished_resumes(release, folder, tmp_path):
    assert list(folder.glob(".popsynth/tasks/*.npz"))
    for name in outputs(folder):
        (folder / name).unlink()
    made = run(release, folder)["households"].TAZ.value_counts()
    wanted = pd.read_csv(DATA / "zones.csv", dtype={"TAZ": str}).set_index("TAZ").homes
    assert made.to_dict() == wanted[wanted > 0].to_dict()
    assert outputs(folder) == outputs(run(release, tmp_path / "fresh").folder)


def test_a_swap_that_it_left_half_done_is_finished(release, folder):
    journal, names = folder / ".popsynth/journal", [*manifest(folder)["hashes"], "manifest.json"]
    for name in names[len(names) // 2 :]:
        (journal / "new" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).rename(journal / "new" / name)
    (journal / "new.json").write_text(json.dumps(names))
    assert list(popsynth.load(folder)) == list(manifest(release / "run")["tables"])
    assert outputs(folder) == outputs(release / "run")
