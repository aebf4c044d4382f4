"""Worker processes on this machine.

Each is a fresh interpreter that holds one task at a time. Unlike `ProcessPoolExecutor`, that tells
which task killed a worker, spares the other workers, and never imports the user's script again.
"""

import pickle
import subprocess
from queue import LifoQueue
from threading import Lock

from popsynth.scheduler import processes
from popsynth.scheduler.tasks import Call


class Pool:
    """A worker's process starts when it gets its first task."""

    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._idle: LifoQueue[_Worker] = LifoQueue()
        self.size = 0

    def grow(self, size: int) -> None:
        while self.size < size:
            self._workers.append(_Worker())
            self._idle.put(self._workers[-1])
            self.size += 1

    def send(self, parcel: bytes, call: Call) -> bytes:
        worker = self._idle.get()
        try:
            reply = worker.ask(parcel) or worker.ask(parcel)
            if reply is None:
                raise call.failure(
                    f"Its worker died twice (exit status {worker.status}). "
                    "If memory ran out, try fewer --workers or a lower --memory."
                )
            return reply
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.dismiss()


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._starting = Lock()
        self.status: int | None = None

    def ask(self, parcel: bytes) -> bytes | None:
        """The reply, or None if the process died. The next question then starts another."""
        with self._starting:
            if self._dismissed:
                return None
            process = self._process = self._process or processes.start()
        assert process.stdin and process.stdout
        try:
            pickle.dump(parcel, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._stop()
            return None

    def dismiss(self) -> None:
        self._dismissed = True
        self._stop()

    def _stop(self) -> None:
        with self._starting:
            process, self._process = self._process, None
        if process:
            self.status = processes.stop(process)
