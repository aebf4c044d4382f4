"""Holds linear algebra to one thread, since its sums differ with the number of threads."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

# Read by the libraries that load later, here and in workers.
_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def use_one_blas_thread() -> int | None:
    """Set the limit for good, and return the one before."""
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    return threadpool_limits(1, "blas").get_original_num_threads().get("blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Set the limit, then leave the caller's process as it was."""
    variables = {name: os.environ[name] for name in _VARIABLES if name in os.environ}
    threads = use_one_blas_thread()
    try:
        yield
    finally:
        for name in _VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(variables)
        threadpool_limits(threads, "blas")
