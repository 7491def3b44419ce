"""What an optimizer needs to build a procedure one action at a time."""

from typing import Protocol, runtime_checkable

from reboil.core.errors import InputError
from reboil.core.problems.problem import Problem
from reboil.procedures.actions import Actions
from reboil.procedures.process import Process


@runtime_checkable
class Stepwise(Protocol):
    """A problem whose designs are sequences of actions, which can be simulated one at a time.

    Its objective is the time, unless it is a `ProcedureProblem` with a cost. An evaluation's
    details give `miss`, `margin` and `unsafe_steps`.

    Attributes:
        actions: What an operator may do.
        process: The simulator of the steps.
    """

    actions: Actions
    process: Process


def require_stepwise(problem: Problem, method: str) -> Stepwise:
    """The problem as a `Stepwise`. Raises `InputError` if it is not one.

    Args:
        problem: The problem that an optimizer was given.
        method: The optimizer's name, for the message.
    """
    if not isinstance(problem, Stepwise):
        raise InputError(
            f"{method} needs a problem that is a sequence of actions, such as mixing-tank; "
            f"{problem.name} is not"
        )
    return problem
