"""What every benchmark needs: the public data, a work folder, and a whole process measured."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
_SAMPLING_SECONDS = 0.05
_SAMPLES_PER_CENSUS = 10


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of resident memory, summed over the process and its children."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.megabytes:,.0f} MB"


def shared() -> Path:
    """The folder of public data and scorers. Without it the benchmark ends, saying why."""
    folder = Path(os.environ.get("POPSYNTH_SHARED", HERE.parents[1] / "shared"))
    if not (folder / "data").is_dir():
        print(f"Skipped: no public data at {folder}. Set POPSYNTH_SHARED.")
        sys.exit(0)
    return folder.resolve()


def work_folder(name: str) -> Path:
    folder = HERE / "work" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def measure(*command: object, env: dict[str, str] | None = None) -> Cost:
    """Run a command to its end. Its output is shown only if it fails."""
    log = work_folder("logs") / f"{os.getpid()}.txt"
    before, started, peak = os.times(), time.perf_counter(), 0
    with log.open("wb") as output:
        process = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=output, env=os.environ | (env or {})
        )
        for samples in count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if not samples % _SAMPLES_PER_CENSUS:  # listing processes is itself slow
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(_SAMPLING_SECONDS)
    seconds, after = time.perf_counter() - started, os.times()
    if process.returncode:
        sys.exit(log.read_text(encoding="utf-8", errors="replace"))
    log.unlink()
    return Cost(seconds, sum(after[2:4]) - sum(before[2:4]), peak / 1e6)


def popsynth(*arguments: object, env: dict[str, str] | None = None) -> Cost:
    return measure(sys.executable, "-m", "popsynth", *arguments, env=env)


def tool(name: str, *arguments: object) -> dict[str, float]:
    """Run one of the shared case builders or scorers, and return the figures that it prints."""
    command = [sys.executable, shared() / "tools" / name, *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(printed or "{}")
