"""What a variable's domain and bounds allow, and the values that they cannot hold."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.range import NumericRange

from reboil.core.errors import InputError
from reboil.minlp.source.components import domain_of
from reboil.minlp.tolerances import FIXED_SLACK

Interval = tuple[float, float]

_MOST_VALUES = 10_000
# Of the upper bound: bounds that cross by less come from arithmetic on the same number.
_CROSSING = 1e-12
# Solvers leave an integer this far from whole, and scripts fix it where it was left.
_FRACTION = 1e-5


def is_discrete(component: Any) -> bool:
    """Whether a variable, a Boolean or a mutable parameter takes only separate values."""
    return bool(domain_of(component).isdiscrete())


def is_integer(component: Any) -> bool:
    """Whether its domain is a run of consecutive whole numbers."""
    domain = domain_of(component)
    if domain is pyo.Binary or domain is pyo.Integers:
        return True
    low, high, step = domain.get_interval()
    return bool(step == 1 and all(end is None or end % 1 == 0 for end in (low, high)))


def is_interval(component: Any) -> bool:
    """Whether its domain is one continuous range."""
    domain = domain_of(component)
    return domain is pyo.Reals or domain is pyo.NonNegativeReals or domain.get_interval()[2] == 0


def pieces(component: Any, low: float, high: float) -> list[Interval]:
    """The single values and the intervals that make up its domain between two limits, in order."""
    domain, found = domain_of(component), set()
    if domain.isfinite() and len(domain) <= _MOST_VALUES:
        if not all(isinstance(value, int | float) for value in domain):
            raise InputError(f"the domain of {component.name} holds something other than numbers")
        return sorted((value, value) for value in domain if low <= value <= high)
    for part in domain.ranges():
        if not isinstance(part, NumericRange):
            raise InputError(f"the domain of {component.name} is not made of numbers and ranges")
        start = -math.inf if part.start is None else part.start
        end = math.copysign(math.inf, part.step or 1) if part.end is None else part.end
        first, last = max(min(start, end), low), min(max(start, end), high)
        if not part.step:
            found |= {(first, last)} if first <= last else set()
        elif not (last - first) / abs(part.step) <= _MOST_VALUES:
            raise InputError(
                f"the domain of {component.name} has more than {_MOST_VALUES:,} values that are "
                "not consecutive whole numbers. Give it bounds, or write it with an integer"
            )
        else:
            step = abs(part.step)
            counts = range(math.floor((first - start) / step), math.ceil((last - start) / step) + 1)
            found |= {(v, v) for k in counts if first <= (v := start + k * step) <= last}
    return sorted(found)


def checked_bounds(variable: Any, low: float | None, high: float | None) -> tuple[Any, Any]:
    """A variable's bounds, unless they cross by more than a rounding error."""
    if low is None or high is None or low <= high:
        return low, high
    if low - high > _CROSSING * abs(high):
        raise InputError(
            f"{variable.name} has a lower bound of {low:g}, above its upper bound of {high:g}"
        )
    return high, high


def check_fixed(variable: Any, low: float | None, high: float | None) -> None:
    """Refuse a variable that is fixed outside these bounds, or between two whole numbers."""
    value = variable.value
    span = 1.0 if low is None or high is None else min(max(abs(low), abs(high)), 1.0) or 1.0
    slack = FIXED_SLACK * max(span, abs(value))
    if low is not None and value < low - slack:
        raise InputError(f"{variable.name} is fixed at {value:g}, below its bound of {low:g}")
    if high is not None and value > high + slack:
        raise InputError(f"{variable.name} is fixed at {value:g}, above its bound of {high:g}")
    if is_discrete(variable) and is_integer(variable) and abs(value - round(value)) > _FRACTION:
        raise InputError(f"{variable.name} is an integer, and is fixed at {value:g}")
