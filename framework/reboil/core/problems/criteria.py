"""What a problem's designs are judged by: objectives and constraints."""

import math
from dataclasses import dataclass
from typing import Any

from reboil.core.errors import InputError

# Pyomo's `minimize` and `maximize` equal 1 and -1.
_SENSES = {1: False, -1: True} | {
    word + ending: word == "max" for word in ("min", "max") for ending in ("", "imise", "imize")
}


@dataclass(frozen=True, init=False)
class Objective:
    """A figure to minimise or maximise.

    Args:
        name: Its key in a result, and in what the model returns.
        maximise: Whether more is better.
        unit: Its unit of measure, for summaries and reports.
        tolerance: Two values within this share of each other tie, and the next objective decides.
        absolute_tolerance: Two values within this difference also tie.
        maximize: Another spelling of `maximise`.
        sense: Pyomo's `minimize` or `maximize`, in place of `maximise`.
    """

    name: str
    maximise: bool
    unit: str
    tolerance: float
    absolute_tolerance: float

    def __init__(
        self,
        name: str,
        *,
        maximise: bool = False,
        unit: str = "",
        tolerance: float = 1e-9,
        absolute_tolerance: float = 0.0,
        maximize: bool = False,
        sense: Any = None,
    ) -> None:
        maximise = maximise or maximize
        if sense is not None:
            if isinstance(sense, bool) or sense not in _SENSES:
                raise InputError(f"objective {name!r}: sense must be minimize or maximize")
            if maximise and not _SENSES[sense]:
                raise InputError(f"objective {name!r} cannot be both minimised and maximised")
            maximise = _SENSES[sense]
        vars(self).update(
            name=name,
            maximise=maximise,
            unit=unit,
            tolerance=tolerance,
            absolute_tolerance=absolute_tolerance,
        )

    @property
    def maximize(self) -> bool:
        """Another spelling of `maximise`."""
        return self.maximise

    def compare(self, a: float, b: float) -> int:
        """-1 if `a` is better, 1 if `b` is, and 0 for a tie.

        Args:
            a: One value of this objective.
            b: Another.
        """
        if math.isclose(a, b, rel_tol=self.tolerance, abs_tol=self.absolute_tolerance):
            return 0
        return -1 if (a > b) == self.maximise else 1


@dataclass(frozen=True, init=False)
class Constraint:
    """Limits on a named output of the model.

    Args:
        name: The output's key in the dict that the model returns.
        lower: The least value allowed.
        upper: The greatest value allowed.
        tolerance: A violation up to this size does not count.
        scale: A violation is counted in multiples of this, so that several can be added up.
        lb: Pyomo's spelling of `lower`. None means no limit.
        ub: Pyomo's spelling of `upper`.
    """

    name: str
    lower: float
    upper: float
    tolerance: float
    scale: float

    def __init__(
        self,
        name: str,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        tolerance: float = 1e-9,
        scale: float = 1.0,
        lb: float | None = None,
        ub: float | None = None,
    ) -> None:
        lower = lower if lb is None else max(lb, lower)
        upper = upper if ub is None else min(ub, upper)
        if not lower <= upper or scale <= 0:
            raise InputError(f"constraint {name!r} needs lower <= upper and a positive scale")
        vars(self).update(name=name, lower=lower, upper=upper, tolerance=tolerance, scale=scale)

    def violation(self, value: float) -> float:
        """How far a value lies outside the limits, in multiples of `scale`, or else 0.

        Args:
            value: The output's value.
        """
        miss = max(self.lower - value, value - self.upper) / self.scale
        return miss if miss > self.tolerance else 0.0
