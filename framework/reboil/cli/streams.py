"""Keeps standard output for the answer alone."""

import ctypes
import io
import logging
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


@contextmanager
def notices_at_the_end() -> Iterator[None]:
    """Say where the report is after the answer, which would push that off the screen."""
    log, notices = logging.getLogger("reboil"), []

    def is_urgent(record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO:
            notices.append(record.getMessage())
        return record.levelno > logging.INFO

    level = log.level
    log.setLevel(logging.INFO)
    log.addFilter(is_urgent)
    try:
        yield
    finally:
        log.removeFilter(is_urgent)
        log.setLevel(level)
        for notice in notices:
            print(notice, file=sys.stderr)


def _is_on_descriptor_1() -> bool:
    try:
        return sys.stdout.fileno() == 1
    except (OSError, ValueError):
        return False
