"""A worker process: it answers the payloads on its standard input until that closes."""

import gc
import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO

from popsynth.scheduler.serialization import answer


def serve() -> None:
    """Answer calls until the parent ends."""
    gc.set_threshold(500_000)  # starts faster, as the command line does
    requests, replies = _take_pipes()
    payloads: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(requests, payloads), daemon=True).start()
    while True:
        reply = answer(payloads.get())
        sys.stdout.flush()
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            os._exit(0)


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes for ourselves, so that a method that prints cannot garble a reply."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


def _listen(requests: BinaryIO, payloads: SimpleQueue[bytes]) -> None:
    """Queue the parent's calls, and end this process, even in mid-task, when its pipe closes."""
    try:
        while True:
            payloads.put(pickle.load(requests))
    finally:
        os._exit(0)
