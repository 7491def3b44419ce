"""Gives every evaluation one thread of linear algebra, wherever it runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def thread_limits() -> dict[str, str]:
    """The environment variables to add: none if the user has chosen a number of threads.

    Rounding depends on that number, and workers that each use every core slow one another down.
    """
    return {} if any(name in os.environ for name in _VARIABLES) else dict.fromkeys(_VARIABLES, "1")


@contextmanager
def one_thread() -> Iterator[None]:
    """Apply the limits to this process: to the libraries that are loaded, and to those to come."""
    if not (limits := thread_limits()):
        yield
        return
    os.environ.update(limits)
    try:
        with threadpool_limits(limits=1):
            yield
    finally:
        for name in limits:
            os.environ.pop(name, None)
