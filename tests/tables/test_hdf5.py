"""HDF5 files as pandas writes them, against the DataFrame that was saved."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import popsynth
from popsynth.tables.reading import pickled

pytest.importorskip("tables")
pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")

SAVED = pd.DataFrame(
    {
        "id": ["2019HU01", "2019HU02", "2019GQ03"],
        "size": [1, 2, 3],
        "income": [1.5, np.nan, -2],
        "code": ["007", None, "é."],
        "owns": [True, False, True],
        "other": pd.Series(["a", "b", None], dtype=object),
        "cars": [0, 1, 2],
        "moved": pd.to_datetime(["2020-01-01", None, "2021-05-06"]),
    }
)


def read(source, **tables):
    derive = {"table": "seed", "into": "read", "write": True}
    scenario = {"version": 1, "tables": {"seed": source}, "steps": [{"derive": derive}]}
    return popsynth.run(scenario, tables=tables)["read"]


@pytest.fixture(scope="module")
def expected():
    return read("unused", seed=SAVED)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda frame: frame, {}),
        (lambda frame: frame.set_index("id"), {"complib": "blosc", "complevel": 5}),
        (lambda frame: frame.set_index(["id", "size"]), {}),
        (lambda frame: frame.set_index(["id", "size"]), {"format": "table"}),
        (
            lambda frame: frame.astype({"code": "category"}).set_index("id"),
            {"format": "table", "data_columns": ["cars"], "complevel": 1},
        ),
    ],
)
def test_a_saved_frame_reads_as_the_frame(tmp_path, expected, shape, options):
    shape(SAVED).to_hdf(tmp_path / "seed.h5", key="base/homes", **options)
    pd.testing.assert_frame_equal(read(str(tmp_path / "seed.h5")), expected)


def test_a_table_is_chosen_by_its_key(tmp_path):
    file = str(tmp_path / "seed.h5")
    SAVED.to_hdf(file, key="homes")
    SAVED.head(0).to_hdf(file, key="none")
    assert read({"file": file, "sheet": "/none"}).shape == (0, len(SAVED.columns))
    with pytest.raises(popsynth.InputError, match="homes, none"):
        read(file)
    with pytest.raises(popsynth.InputError, match="mean 'homes'"):
        read({"file": file, "sheet": "home"})


class Marker:
    """Loading it would make a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_no_pickle_is_loaded(tmp_path):
    pd.DataFrame({"cell": [Marker(tmp_path / "ran")]}).to_hdf(tmp_path / "seed.h5", key="seed")
    with pytest.raises(popsynth.InputError, match=r"Python object \(open\)"):
        read(str(tmp_path / "seed.h5"))
    assert not (tmp_path / "ran").exists()


def test_a_cut_file_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    file = tmp_path / "seed.h5"
    SAVED.to_hdf(file, key="seed")
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.raises(popsynth.InputError, match=r"seed\.h5.*cannot be read"):
        read(str(file))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(popsynth.InputError, match=r"\[hdf5\]"):
        read(str(file))


CELLS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()


@given(st.lists(st.tuples(CELLS, CELLS), min_size=1), st.integers(3, 5), st.sampled_from("CF"))
def test_an_array_of_objects_is_parsed_as_pickle_would_load_it(rows, protocol, order):
    array = np.array([*rows, (np.int64(3), np.str_("x"))], object, order=order)
    assert pickled.parse_array(pickle.dumps(array, protocol)).tolist() == array.tolist()
