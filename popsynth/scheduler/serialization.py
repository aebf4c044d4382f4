"""Serializes a call for another process, and its result or its error for the way back."""

import pickle
import traceback
from collections.abc import Callable
from typing import Protocol

from popsynth.errors import PopsynthError
from popsynth.scheduler.arrays import Arrays
from popsynth.scheduler.tasks import Call

Send = Callable[[bytes, Call], bytes]
"""Sends a packed call, and waits for a worker's `answer`. Any thread may call it."""


class Unportable(Exception):
    """The call needs code that another process cannot import, such as a notebook's."""


class Workers(Protocol):
    """Other processes that answer serialized calls: on this machine or on a cluster."""

    size: int
    """How many can work at once."""

    def reserve(self) -> Send:
        """The way to send one call, which must then be sent."""

    def close(self) -> None:
        """Abandon the work in hand, so that every `Send` ends."""


def pack(call: Call) -> bytes:
    """Serialize a call, or raise `Unportable`."""
    try:
        return pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise Unportable(str(error)) from None


def answer(payload: bytes) -> bytes:
    """Solve a packed call, in a worker."""
    return pickle.dumps(_outcome(payload), pickle.HIGHEST_PROTOCOL)


def unpack(reply: bytes) -> Arrays:
    """Return the arrays in a worker's reply, or raise the error in it."""
    outcome = pickle.loads(reply)
    if isinstance(outcome, tuple):
        # Rebuilt without `__init__`, whose arguments a plugin's subclass may have changed.
        kind, arguments, attributes = outcome
        error = kind.__new__(kind, *arguments)
        vars(error).update(attributes)
        raise error
    return outcome


def _outcome(payload: bytes) -> object:
    try:
        call = pickle.loads(payload)
    except Exception as error:
        return Unportable, (str(error),), {}
    try:
        return call.solve()
    except PopsynthError as error:
        if error.__cause__:
            error.add_note("In a worker: " + "".join(traceback.format_exception(error.__cause__)))
        return type(error), error.args, vars(error)
