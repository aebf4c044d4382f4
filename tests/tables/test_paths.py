from pathlib import PurePosixPath, PureWindowsPath

import pytest

from popsynth.tables.paths import pattern_of
from popsynth.tables.writing import write_table


@pytest.mark.parametrize(
    ("path", "pattern"),
    [
        (PureWindowsPath(r"\\?\C:\runs\a.csv"), r"C:\runs\a.csv"),
        (PureWindowsPath(r"\\?\C:\run[1]\a.csv"), r"C:\run[[]1]\a.csv"),
        (PureWindowsPath(r"\\?\UNC\server\share\a.csv"), r"\\server\share\a.csv"),
        (PureWindowsPath(r"\\server\share\a.csv"), r"\\server\share\a.csv"),
        (PurePosixPath("/why?/*/a.csv"), "/why[?]/[*]/a.csv"),
    ],
)
def test_a_path_becomes_a_pattern_for_itself_alone(path, pattern):
    assert pattern_of(path) == pattern


def test_parquet_is_written_from_its_own_pieces_in_a_folder_named_like_a_pattern(read):
    for name in ("run1", "run[1]"):
        (read.folder / name).mkdir()
    write_table(read("x\n9\n"), read.folder / "other.parquet")
    (read.folder / "other.parquet").rename(read.folder / "run1" / "t.parquet.0")
    path = read.folder / "run[1]" / "t.parquet"
    assert write_table(read("x\n1\n2\n"), path) == 2
    assert read.texts(read.file(path)) == {"x": ["1", "2"]}
