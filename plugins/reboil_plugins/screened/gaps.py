"""When an objective meets a bound, and when it refutes one."""

import math

from reboil.protocols import Program

# A solution must beat a bound by this share to refute it. Solvers' rounding can do less.
_REFUTES = 1e-5


def zero_tolerance(program: Program) -> float:
    """An objective that is this close to zero cannot be told from zero."""
    return abs(program.objective(1.0) - program.objective(0.0)) * program.resolution


def allowed_gap(program: Program, objective: float, gap: float) -> float:
    """How far a bound may lie from an objective that it proves to this relative gap.

    A large constant in the objective would hide any gap, so the gap must also hold without it.
    """
    size, noise = abs(objective), zero_tolerance(program)
    if size <= noise:
        return noise
    varying = abs(objective - program.objective(0.0))
    return min(gap * size, max(gap * varying, noise, 8 * math.ulp(objective)))


def is_beaten(program: Program, bound: float, objective: float) -> bool:
    """Whether a feasible design's objective shows that a scaled bound is wrong."""
    excess = (bound - program.scaled_objective(objective)) * abs(
        program.objective(1.0) - program.objective(0.0)
    )
    return excess > max(allowed_gap(program, objective, _REFUTES), zero_tolerance(program))
