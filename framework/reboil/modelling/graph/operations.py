"""The nonlinear operations that a model may use, in NumPy and in CasADi."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from reboil.modelling.externals import KNOWN_FUNCTIONS


@dataclass(frozen=True)
class Operation:
    """A function that works on each element of its arguments.

    Attributes:
        numeric: Its form for arrays.
        symbolic: Its form for CasADi's columns.
        rises: Whether it is a function of one argument that never falls.
        inverse: For one that rises, its inverse, if it has one.
        domain: The arguments for which it is defined.
        image: The values that it can take.
        jumps: Whether it is discontinuous.
    """

    numeric: Callable[..., Any]
    symbolic: Callable[..., Any]
    rises: bool = False
    inverse: Callable[[Any], Any] | None = None
    domain: tuple[float, float] = (-math.inf, math.inf)
    image: tuple[float, float] = (-math.inf, math.inf)
    jumps: bool = False


def _product(a: Any, b: Any) -> Any:
    """Zero times anything is zero, so that a unit that is off may hold 0 * log(0)."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _external(function: Callable[..., Any]) -> Operation:
    def numeric(*arguments: Any) -> Any:
        columns = (ca.DM(argument.ravel()) for argument in arguments)
        return function(*columns).full().reshape(arguments[0].shape)

    return Operation(numeric, function)


def _unknown(first: Any, *others: Any) -> Any:
    return sum(others, first) * math.nan


_POSITIVE, _UNIT, _TRUTH = (0.0, math.inf), (-1.0, 1.0), (0.0, 1.0)

#: `pow` has a constant exponent and `power` one that varies. `unknown` cannot be evaluated here.
OPERATIONS = {
    "mul": Operation(_product, ca.times),
    "div": Operation(np.divide, ca.rdivide),
    "pow": Operation(np.power, ca.power),
    "power": Operation(np.power, ca.power),
    "abs": Operation(np.abs, ca.fabs, image=_POSITIVE),
    "exp": Operation(np.exp, ca.exp, True, np.log, image=_POSITIVE),
    "log": Operation(np.log, ca.log, True, np.exp, _POSITIVE),
    "sin": Operation(np.sin, ca.sin, image=_UNIT),
    "cos": Operation(np.cos, ca.cos, image=_UNIT),
    "tan": Operation(np.tan, ca.tan),
    "sinh": Operation(np.sinh, ca.sinh, True, np.arcsinh),
    "cosh": Operation(np.cosh, ca.cosh, image=(1.0, math.inf)),
    "tanh": Operation(np.tanh, ca.tanh, True, image=_UNIT),
    "asin": Operation(np.arcsin, ca.asin, True, domain=_UNIT),
    "acos": Operation(np.arccos, ca.acos, domain=_UNIT, image=(0.0, math.pi)),
    "atan": Operation(np.arctan, ca.atan, True),
    "asinh": Operation(np.arcsinh, ca.asinh, True, np.sinh),
    "acosh": Operation(np.arccosh, ca.acosh, True, domain=(1.0, math.inf)),
    "atanh": Operation(np.arctanh, ca.atanh, True, np.tanh, _UNIT),
    "floor": Operation(np.floor, ca.floor, True, jumps=True),
    "ceil": Operation(np.ceil, ca.ceil, True, jumps=True),
    "max": Operation(np.maximum, ca.fmax),
    "min": Operation(np.minimum, ca.fmin),
    "<": Operation(np.less, ca.lt, image=_TRUTH, jumps=True),
    "<=": Operation(np.less_equal, ca.le, image=_TRUTH, jumps=True),
    "==": Operation(np.equal, ca.eq, image=_TRUTH, jumps=True),
    "if": Operation(np.where, ca.if_else),
    "unknown": Operation(_unknown, _unknown),
    **{name: _external(function) for name, function in KNOWN_FUNCTIONS.items()},
}
