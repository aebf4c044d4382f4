from pathlib import PurePosixPath, PureWindowsPath

import pytest

from popsynth.tables.paths import pattern_of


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
