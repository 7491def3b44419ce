"""The time limit, as the code that runs inside a study sees it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: How long the work that is under way at a study's limit may go on.
GRACE_SECONDS = 2.0

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTimeError(TimeoutError):
    """The time limit cut some work short. In a model, it makes the evaluation a failed one."""


def seconds_left() -> float:
    """The time until the limit of the study that is running, or infinity if it has none.

    It holds while a problem is loaded, in an evaluation on any worker, and during the validation.
    Give it to a solver as its time limit.
    """
    return max(_deadline.get() - time.monotonic(), 0.0)


def check_time(work: str) -> None:
    """Raise `OutOfTimeError` if the time is up. Call it between the pieces of long work.

    Args:
        work: What was going on, for the message, such as "compiling the model".
    """
    if time.monotonic() >= _deadline.get():
        raise OutOfTimeError(f"the time limit was reached while {work}")


@contextmanager
def time_limit(seconds: float | None, *, extend: bool = False) -> Iterator[None]:
    """Give the block this much time, but no more than is left unless `extend` is true."""
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    token = _deadline.set(deadline if extend else min(deadline, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)
