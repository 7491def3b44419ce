"""The tests of a bound, in the terms of a program."""

from reboil.plugin import allowed_gap, refutes
from reboil.protocols import Program


def zero_tolerance(program: Program) -> float:
    """An objective that is this close to zero cannot be told from zero."""
    return abs(program.objective(1.0) - program.objective(0.0)) * program.resolution


def proving_gap(program: Program, objective: float, gap: float) -> float:
    """How far a bound may lie from an objective that it proves to this relative gap."""
    return allowed_gap(objective, gap, program.objective(0.0), zero_tolerance(program))


def is_beaten(program: Program, bound: float, objective: float) -> bool:
    """Whether a feasible design's objective shows that a scaled bound is wrong."""
    sign = 1 if program.objective(1.0) > program.objective(0.0) else -1
    bound, constant = (sign * program.objective(own) for own in (bound, 0.0))
    return refutes(sign * objective, bound, constant, zero_tolerance(program))
