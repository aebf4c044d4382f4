"""Runs the toy plugin in a folder of its own, from Python or as a real process."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import yaml

import popsynth
from tests.scheduler import toys

ROOT = Path(__file__).parents[2]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or limits")


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        self.file = folder / "scenario.yaml"
        self.site = folder / "site"
        install(self.site, "toys", "tests.scheduler.toys")

    def draw(self, acts, **keys):
        """A step with the areas a0, a1, ..., each given by its act or its keys."""
        given = (act if isinstance(act, dict) else {"act": act} for act in acts)
        areas = [{"id": f"a{index}"} | area for index, area in enumerate(given)]
        return {"draw": {"trace": str(self.folder), "areas": areas, **keys}}

    def write(self, *steps, report=False, output=None, **keys):
        output = {"report": report, **(output or {})}
        document = {"version": 1, "steps": list(steps), "output": output, **keys}
        self.file.write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")

    def run(self, out=None, **settings):
        return popsynth.run(self.file, out or self.out, **{"plugins": [toys]} | settings)

    def unbroken(self):
        """The bytes of a plain run into a new folder."""
        fresh = self.folder / "unbroken"
        shutil.rmtree(fresh, ignore_errors=True)
        self.run(fresh, workers=1)
        return contents(fresh)

    @property
    def env(self):
        return os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(self.site), *sys.path])}

    @contextmanager
    def started(self, *arguments, **options):
        """`popsynth run` as a process, with the toys installed."""
        command = ["-m", "popsynth", "run", self.file, "--out", self.out, *arguments]
        with python(*command, env=self.env, **options) as process:
            yield process

    def calls(self):
        """The area and the process of each call of the solver."""
        path = self.folder / "calls"
        lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
        return [(line.split()[0], int(line.split()[1])) for line in lines]

    def solved(self):
        """The areas solved since this was last asked."""
        areas = sorted(area for area, _ in self.calls())
        (self.folder / "calls").unlink(missing_ok=True)
        return areas

    def kept(self):
        return sorted((self.out / ".popsynth" / "tasks").glob("*.npz"))

    def release(self):
        (self.folder / "go").touch()


def install(site, distribution, module, version="1.0"):
    """Make a module a plugin for whoever has `site` on their path."""
    info = site / f"{distribution}-0.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    metadata = f"Metadata-Version: 2.1\nName: {distribution}\nVersion: {version}\n"
    (info / "METADATA").write_text(metadata, encoding="utf-8")
    points = f"[popsynth]\n{distribution} = {module}\n"
    (info / "entry_points.txt").write_text(points, encoding="utf-8")


@contextmanager
def python(*arguments, **options):
    """A process that is gone, with its children, when the block ends."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **pipes | options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(psutil.Error):
                    for child in psutil.Process(process.pid).children(recursive=True):
                        child.kill()
                process.kill()


def contents(folder):
    """Every file's bytes but for popsynth's own folder."""
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: path.read_bytes() for name, path in named.items() if ".popsynth/" not in name}


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
