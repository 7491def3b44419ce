"""The operators of the .nl format, as functions that build Pyomo expressions.

A truth value is always a comparison of numbers, which every writer of Pyomo's takes in `Expr_if`.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import combinations
from typing import Any

import pyomo.environ as pyo

from reboil.modelling.nl.segments import LIST, PAIRS, Operator


def _if(condition: Any, then: Any, otherwise: Any) -> Any:
    if isinstance(condition, bool):
        return then if condition else otherwise
    return pyo.Expr_if(IF=condition, THEN=then, ELSE=otherwise)


def _count(*conditions: Any) -> Any:
    return sum(_if(condition, 1, 0) for condition in conditions)


def _not(condition: Any) -> Any:
    return _count(condition) <= 0.5


def _all(*conditions: Any) -> Any:
    return _count(*conditions) >= len(conditions) - 0.5


def _any(*conditions: Any) -> Any:
    return _count(*conditions) >= 0.5


def _differ(a: Any, b: Any) -> Any:
    return _not(a == b)


def _all_different(*values: Any) -> Any:
    return _all(*(_differ(a, b) for a, b in combinations(values, 2)))


# The form with `abs` would lose 5 beside 1e30. The compiler knows this one for what it is.
def _max(a: Any, b: Any) -> Any:
    return _if(a <= b, b, a)


def _min(a: Any, b: Any) -> Any:
    return _if(a <= b, a, b)


def _truncate(value: Any, digits: Any = 0) -> Any:
    shifted = value * 10**digits
    return _if(shifted >= 0, pyo.floor(shifted), pyo.ceil(shifted)) / 10**digits


def _round(value: Any, digits: Any) -> Any:
    return _truncate(value + _if(value >= 0, 0.5, -0.5) / 10**digits, digits)


def _atan2(y: Any, x: Any) -> Any:
    """By the half angle to the x axis, so that nothing cancels or divides by zero."""
    angle = 2 * pyo.atan(y / _or_one(pyo.sqrt(x**2 + y**2) + abs(x)))
    return _if(x >= 0, angle, _if(y >= 0, math.pi, -math.pi) - angle)


def _precision(value: Any, digits: Any) -> Any:
    """The value rounded to significant digits. To AMPL, 0 of them means all."""
    places = digits - 1 - pyo.floor(pyo.log10(_or_one(abs(value))))
    return _if(digits <= 0, value, _round(value, places))


def _or_one(size: Any) -> Any:
    return _if(size > 0, size, 1)


def _piecewise(*operands: Any) -> Any:
    """AMPL's piecewise-linear term, which is 0 at 0, from slopes and breakpoints in turn, and x."""
    slopes, points, x = operands[:-1:2], operands[1:-1:2], operands[-1]
    kinks = zip(slopes, slopes[1:], points, strict=False)
    return slopes[0] * x + sum((b - a) * (_max(x - at, 0) - max(-at, 0)) for a, b, at in kinks)


_UNARY: dict[int, Callable[..., Any]] = {
    **{13: pyo.floor, 14: pyo.ceil, 15: abs, 16: operator.neg, 34: _not, 37: pyo.tanh},
    **{38: pyo.tan, 39: pyo.sqrt, 40: pyo.sinh, 41: pyo.sin, 42: pyo.log10, 43: pyo.log},
    **{44: pyo.exp, 45: pyo.cosh, 46: pyo.cos, 47: pyo.atanh, 49: pyo.atan, 50: pyo.asinh},
    **{51: pyo.asin, 52: pyo.acosh, 53: pyo.acos, 77: lambda a: a**2},
}
_BINARY: dict[int, Callable[..., Any]] = {
    **{0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv},
    **dict.fromkeys((5, 76, 78), operator.pow),
    **{20: _any, 21: _all, 22: operator.lt, 23: operator.le, 24: operator.eq},
    **{28: operator.ge, 29: operator.gt, 30: _differ, 48: _atan2, 57: _round, 58: _truncate},
    # atleast, atmost and exactly, and their negations, compare a number with a count.
    **{62: operator.le, 63: operator.ge, 66: operator.eq},
    **{67: operator.gt, 68: operator.lt, 69: _differ},
    4: lambda a, b: a - b * _truncate(a / b),
    6: lambda a, b: _max(a - b, 0),
    55: lambda a, b: _truncate(a / b),
    56: _precision,
    73: lambda a, b: _count(a) == _count(b),
}
_LISTS: dict[int, Callable[..., Any]] = {
    11: lambda *values: reduce(_min, values),
    12: lambda *values: reduce(_max, values),
    54: lambda *terms: sum(terms),
    59: _count,
    60: lambda value, *others: _count(*(other == value for other in others)),
    70: _all,
    71: _any,
    74: _all_different,
    75: lambda *values: _not(_all_different(*values)),
}
#: The number of operands and the function, by the operator's code.
OPERATORS: dict[int, Operator] = {
    **{code: (1, function) for code, function in _UNARY.items()},
    **{code: (2, function) for code, function in _BINARY.items()},
    **{code: (LIST, function) for code, function in _LISTS.items()},
    35: (3, _if),
    64: (PAIRS, _piecewise),
    72: (3, lambda a, b, c: _if(a, _count(b), _count(c)) >= 0.5),
}
