"""Starts and stops worker processes."""

import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from popsynth.scheduler.threads import use_one_blas_thread

_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_SERVE = "import popsynth.scheduler.worker; popsynth.scheduler.worker.serve()"
_starts_early = ContextVar("starts_early", default=False)


def usable_cpus() -> int:
    """Those that this process may run on, within its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # there is no quota
        quota, period = map(int, _QUOTA.read_text(encoding="ascii").split())
        return min(cpus, math.ceil(quota / period))
    return cpus


@contextmanager
def early_workers() -> Iterator[None]:
    """Let a worker load a step's code while this process reads the inputs.

    It is for the only run of a new process, and does nothing on one CPU or once numpy is loaded.
    """
    token = _starts_early.set(is_new := "numpy" not in sys.modules and usable_cpus() > 1)
    if is_new:
        use_one_blas_thread()
    try:
        yield
    finally:
        _starts_early.reset(token)


def starts_early() -> bool:
    """Whether a worker may start before there are tasks."""
    return _starts_early.get()


def stop(process: subprocess.Popen[bytes]) -> int:
    """Kill a worker, and return its exit status."""
    # Leaving the block closes the pipes, which fails if a payload is still in one.
    with suppress(OSError), process:
        process.kill()
    return process.wait()


def start() -> subprocess.Popen[bytes]:
    """Start a worker."""
    # In a group of its own, it does not see Ctrl-C: the parent does, and stops it.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(path) or "." for path in sys.path)},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
