"""Turns what can befall a run anywhere into errors that say what to do."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from popsynth.errors import PopsynthError, RunError
from popsynth.scheduler.blame import culprit, described

_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
# DuckDB gives the system's words and no number. The last are Windows' words.
_FULL_WORDS = (*map(os.strerror, _FULL), "not enough space on the disk", "max_temp_directory_size")


@contextmanager
def explained(folder: object) -> Iterator[None]:
    """A fault of the engine's own passes through, with its traceback."""
    try:
        yield
    except (Exception, SystemExit) as error:
        # DuckDB and numba wrap the Ctrl-C that interrupts them in errors of their own.
        if any(isinstance(each, KeyboardInterrupt) for each in _chain(error)):
            raise KeyboardInterrupt from None
        if explanation := _explanation(error, folder):
            raise RunError(explanation) from error
        raise


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in _FULL
    return isinstance(error, duckdb.Error) and any(words in str(error) for words in _FULL_WORDS)


def _explanation(error: BaseException, folder: object) -> str | None:
    if isinstance(error, PopsynthError):
        return None
    if is_disk_full(error):
        return (
            f"The disk is full: there is no room to write in {folder}. Earlier outputs are as they "
            "were. Make room and run the same command again."
        )
    if isinstance(error, duckdb.OutOfMemoryException):
        return "The tables need more memory than they were given. Raise it, as in --memory 4GB."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Try fewer --workers or a lower --memory."
    if culprit(error):
        return described(error)
    if isinstance(error, OSError | duckdb.IOException):
        return f"The system refused an operation: {error}."
    return None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
