"""Worker processes on this machine.

Each is a fresh interpreter that holds one task at a time. Unlike `ProcessPoolExecutor`, that tells
which task killed a worker, spares the other workers, and never imports the user's script again.
"""

import pickle
import subprocess
from collections import deque
from concurrent.futures import Future
from functools import partial
from threading import Lock

from popsynth.scheduler import processes
from popsynth.scheduler.serialization import Send
from popsynth.scheduler.tasks import Call


class Pool:
    """The `Workers` of this machine. A worker's process starts when it gets its first task."""

    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._waiting: deque[Future[_Worker]] = deque()
        self._assigning = Lock()
        self.size = 0

    def grow(self, size: int) -> None:
        """Add workers until there are `size`."""
        while self.size < size:
            self._workers.append(_Worker())
            self._release(self._workers[-1])
            self.size += 1

    def reserve(self) -> Send:
        """A place in line. Workers take the calls in this order, whichever thread sends first."""
        turn: Future[_Worker] = Future()
        with self._assigning:
            if self._idle:
                turn.set_result(self._idle.pop())
            else:
                self._waiting.append(turn)
        return partial(self._send, turn)

    def _release(self, worker: "_Worker") -> None:
        with self._assigning:
            if self._waiting:
                self._waiting.popleft().set_result(worker)
            else:
                self._idle.append(worker)

    def _send(self, turn: "Future[_Worker]", payload: bytes, call: Call) -> bytes:
        """Return the reply of the turn's worker. If it dies, the call is tried once more."""
        worker = turn.result()
        try:
            reply = worker.ask(payload) or worker.ask(payload)
            if reply is None:
                raise call.failure(
                    f"Its worker died twice (exit status {worker.status}). "
                    "If memory ran out, try fewer --workers or a lower --memory."
                )
            return reply
        finally:
            self._release(worker)

    def close(self) -> None:
        """Stop every worker."""
        for worker in self._workers:
            worker.close()


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._starting = Lock()
        self.status: int | None = None

    def ask(self, payload: bytes) -> bytes | None:
        """The reply, or None if the process died. The next question then starts another."""
        with self._starting:
            if self._closed:
                return None
            process = self._process = self._process or processes.start()
        assert process.stdin and process.stdout
        try:
            pickle.dump(payload, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._stop()
            return None

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        with self._starting:
            process, self._process = self._process, None
        if process:
            self.status = processes.stop(process)
