"""Keeps standard output for the answer alone."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Send all that models, plugins and native solvers print to standard error."""
    sys.stdout.flush()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        # Pyomo captures a solver's output through both streams, and hangs if they are one.
        with nullcontext() if _is_on_descriptor_1() else redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        # C libraries buffer on their own, and would otherwise print at exit, after the answer.
        with suppress(OSError, TypeError):
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _is_on_descriptor_1() -> bool:
    try:
        return sys.stdout.fileno() == 1
    except (OSError, ValueError):
        return False
