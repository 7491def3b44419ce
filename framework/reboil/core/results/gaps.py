"""When an objective meets a bound, and when it refutes one."""

import math

#: A design refutes a bound if it beats it by this share. Solvers' rounding can do less.
REFUTES = 1e-5


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / (abs(objective) or abs(bound) or 1.0)


def allowed_gap(objective: float, gap: float, constant: float = 0.0, noise: float = 0.0) -> float:
    """How far a bound may lie from an objective that it proves.

    Args:
        objective: The objective.
        gap: The relative gap of the proof.
        constant: The part of the objective that no design changes. A large one would hide any gap,
            so the gap must also hold without it.
        noise: An objective that is this close to zero cannot be told from zero.
    """
    if (size := abs(objective)) <= noise:
        return noise
    return min(gap * size, max(gap * abs(objective - constant), noise, 8 * math.ulp(objective)))


def refutes(objective: float, bound: float, constant: float = 0.0, noise: float = 0.0) -> bool:
    """Whether a feasible design shows that a lower bound is wrong by more than rounding.

    Args:
        objective: The design's objective, which is minimised.
        bound: The bound.
        constant: As for `allowed_gap`.
        noise: As for `allowed_gap`.
    """
    return bound - objective > max(allowed_gap(objective, REFUTES, constant, noise), noise)
