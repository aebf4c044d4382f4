import errno
import os
import stat

import pytest

import popsynth
from tests.scheduler.bench import contents, posix_only


@posix_only
def test_outputs_and_their_names_are_on_disk_before_the_manifest_appears(bench, monkeypatch):
    forced = set()

    def fsync(descriptor):
        if not (bench.out / "manifest.json").exists():
            status = os.fstat(descriptor)
            is_folder = stat.S_ISDIR(status.st_mode)
            names = [each.name for each in os.scandir(descriptor)] if is_folder else [None]
            forced.update((status.st_ino, name) for name in names)

    monkeypatch.setattr(os, "fsync", fsync)
    bench.write(bench.draw([""]), {"write": {"files": {"a/b/c": "text"}}}, report=True)
    bench.run()
    for name in ("draws.csv", "report.html", "a/b/c", "manifest.json"):
        assert ((bench.out / name).stat().st_ino, None) in forced
    for path in (bench.out / name for name in ("draws.csv", "report.html", "a", "a/b", "a/b/c")):
        assert (path.parent.stat().st_ino, path.name) in forced


def failing(number):
    def fsync(descriptor):
        raise OSError(number, os.strerror(number))

    return fsync


def test_a_write_that_the_disk_refuses_late_leaves_the_last_outputs(bench, monkeypatch):
    bench.write(bench.draw([""]))
    bench.run()
    before = contents(bench.out)
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(popsynth.RunError, match="The disk is full"):
        bench.run(seed=1)
    assert contents(bench.out) == before


def test_a_drive_that_cannot_be_forced_is_still_written_to(bench, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    bench.write(bench.draw([""]))
    assert len(bench.run()["draws"]) == 3
