"""Keeps reboil's calls of HiGHS apart from those of the user's program.

HiGHS starts a pool of threads at its first run, and keeps it. A later run that asks for another
number of threads then fails, and a forked process waits for ever on threads that it does not have.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_local = threading.local()


@contextmanager
def one_highs_thread() -> Iterator[None]:
    """HiGHS runs on one thread within the block, also through Pyomo, and no pool outlives it."""
    import highspy

    if not hasattr(_local, "starter"):
        _local.starter = highspy.Highs()
        _local.starter.setOptionValue("output_flag", False)
        _local.starter.setOptionValue("threads", 1)
    _end_pool()
    _local.starter.run()  # A run that does not set `threads` takes the pool that it finds.
    try:
        yield
    finally:
        _end_pool()


def _end_pool() -> None:
    if (highspy := sys.modules.get("highspy")) is not None:
        highspy.Highs.resetGlobalScheduler(True)


# The pool of a run of the user's could not be ended in a forked process.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_pool)
