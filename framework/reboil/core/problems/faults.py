"""Tells a bug in reboil from an exception in the user's model, and makes the bug show.

The user's exception is a failed evaluation. Ours does not end a study either, but it is logged with
its traceback and becomes a warning of the result. With the environment variable `REBOIL_RAISE_BUGS`
set, as in reboil's tests, it is raised.
"""

import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from reboil.core.errors import InputError, one_line
from reboil.core.problems.evaluation import Evaluation

#: The key of an evaluation's details that holds the traceback of a bug.
TRACEBACK = "internal_error"
RAISE_BUGS = "REBOIL_RAISE_BUGS"

_OWN = frozenset({"reboil", "reboil_plugins", "reboil_flowsheets"})
_LIBRARIES = frozenset({"numpy", "scipy", "pandas", "networkx", "casadi", "highspy", "pyomo"})
# Nobody raises these to say that a model has no solution.
_SLIPS = (LookupError, TypeError, AttributeError, NameError, AssertionError)

_log = logging.getLogger("reboil")
_noted: ContextVar[dict[str, int] | None] = ContextVar("bugs", default=None)


class BugError(BaseException):
    """A bug in reboil, raised on request. No `except Exception` on its way up can hide it."""


def is_deliberate(error: BaseException) -> bool:
    """Whether an exception reports bad input, a limit that was reached, or Ctrl-C."""
    return isinstance(error, InputError | TimeoutError | MemoryError | KeyboardInterrupt)


def is_bug(error: BaseException) -> bool:
    """Whether an exception that was just caught is a slip of ours, with no user's code under it."""
    frames = traceback.walk_tb(error.__traceback__)
    packages = {str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames}
    if is_deliberate(error) or packages - _OWN - _LIBRARIES - sys.stdlib_module_names:
        return False
    # Pyomo raises these two where the user's expression has no value.
    numeric = type(error) in (ValueError, ZeroDivisionError) and "pyomo" not in packages
    return numeric or isinstance(error, _SLIPS)


def traceback_of(error: BaseException) -> str:
    return "".join(traceback.format_exception(error))


def failed_by_bug(error: BaseException) -> Evaluation:
    """The evaluation that a bug has ended. It carries the traceback to the study and its log."""
    raise_on_request(trace := traceback_of(error))
    reason = f"a bug in reboil: {one_line(error)}"
    return Evaluation("failed", reason=reason, details={TRACEBACK: trace})


def show_if_bug(error: BaseException) -> None:
    """Call this wherever an exception of any kind is caught and the work goes on."""
    if is_bug(error):
        show_bug(traceback_of(error))


def show_bug(trace: str) -> None:
    """Log a bug by its traceback, which may come from another process, and note it for the result.

    Within one study, like bugs are logged once.
    """
    raise_on_request(trace)
    noted, summary = _noted.get(), _summary(trace)
    if noted is None or summary not in noted:
        # At this level it also shows while the logs of a model's libraries are hidden.
        _log.critical("A bug in reboil. Please report it with this traceback.\n%s", trace.rstrip())
    if noted is not None:
        noted[summary] = noted.get(summary, 0) + 1


def raise_on_request(trace: str) -> None:
    if os.environ.get(RAISE_BUGS):
        raise BugError(trace)


@contextmanager
def surviving_errors() -> Iterator[None]:
    """Go on after any exception in the block, whose work is an extra. A bug of ours still shows."""
    try:
        yield
    except Exception as error:
        _log.debug("Carrying on after %s", one_line(error))
        show_if_bug(error)


@contextmanager
def noting_bugs(noted: dict[str, int] | None = None) -> Iterator[None]:
    """Count the bugs that are shown in the block, in `noted` or else with those around it."""
    around = _noted.get()
    token = _noted.set(noted if noted is not None else {} if around is None else around)
    try:
        yield
    finally:
        _noted.reset(token)


def bug_warnings() -> list[str]:
    """A warning for each kind of bug that has been noted."""
    return [
        f"A bug in reboil came up {'once' if count == 1 else f'{count:,} times'} ({summary}), so "
        "a better design or a part of this result may be missing. Its traceback is in the log."
        for summary, count in (_noted.get() or {}).items()
    ]


def _summary(trace: str) -> str:
    """The exception's type and the place where it was raised."""
    lines = trace.splitlines()
    last = max((i for i, line in enumerate(lines) if line.startswith('  File "')), default=-1)
    kind = next((line for line in lines[last + 1 :] if not line.startswith(" ")), "")
    place = lines[last].replace("\\", "/").rpartition("/")[2].replace('"', "") if last >= 0 else ""
    return ", ".join(filter(None, [kind.partition(":")[0], place.partition(", in ")[0]]))
