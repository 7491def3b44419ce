"""Evaluates a user's Pyomo expressions, each with the error that a relative tolerance allows it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from reboil.core.tolerances import SUM_ROUNDING
from reboil.modelling.pyomo_private import library_function, operation_of

# A variable whose range is below this share of its value, as a clock time's is, has its range as
# its size.
_NARROW = 1e-4
# Near a pole, any value would lie within the tolerance.
_NEAR_POLE = 1e-2
_UNDEFINED = (ArithmeticError, ValueError, TypeError)
_STEPS = ("floor", "ceil")


class Value(NamedTuple):
    """A number, which is NaN where it is undefined, and how far it may be off."""

    number: Any
    allowance: float = 0.0


class Evaluator(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Gives an expression's value, and how far that moves if each continuous variable in it moves
    by `tolerance` of its own value. That means the same in any units. Whole numbers and constants
    are exact, so a big-M term widens no allowance.

    Attributes:
        values: Values by the `id` of a component, which stand in for its own.
        sizes: By the `id` of a variable, a size that counts in place of a larger value.
        seen: The variables that were met, by their `id`.
        cause: Why the last undefined value was so.
        zero_products: How often zero times an undefined value was taken for zero.
    """

    def __init__(self, tolerance: float = 0.0, sizes: Mapping[int, float] | None = None) -> None:
        super().__init__()
        self._tolerance, self.sizes = tolerance, sizes or {}
        self._named: dict[int, tuple[Value, dict[int, Any]]] = {}
        self._outer: list[dict[int, Any]] = []
        self.values: dict[int, float] = {}
        self.seen: dict[int, Any] = {}
        self.cause, self.zero_products = "", 0

    def __call__(self, expression: Any) -> Value:
        self.seen = {}
        return self.walk_expression(expression)  # type: ignore[no-any-return]

    def allowance(self, variable: Any, value: float) -> float:
        """How far a continuous variable may be off at this value."""
        if not self._tolerance:
            return 0.0
        size, (low, high) = abs(value), variable.bounds
        if low is not None and high is not None and 0 < high - low < _NARROW * size:
            size = high - low
        size = min(size, self.sizes.get(id(variable), size))
        return float(self._tolerance * size + SUM_ROUNDING * abs(value) * (size < abs(value)))

    def set(self, component: Any, value: float) -> None:
        self.values[id(component)] = value
        self._named.clear()

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:  # noqa: N802
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:  # noqa: N802
        if not hasattr(child, "is_expression_type"):
            return False, Value(child)
        if not child.is_expression_type():
            return False, self._leaf(child)
        if child.is_named_expression_type():
            if id(child) in self._named:
                value, variables = self._named[id(child)]
                self.seen |= variables
                return False, value
            self._outer.append(self.seen)
            self.seen = {}
        return True, None

    def exitNode(self, node: Any, data: list[Value]) -> Value:  # noqa: N802
        if node.is_named_expression_type():
            self._named[id(node)] = data[0], self.seen
            self.seen = self._outer.pop() | self.seen
            return data[0]
        try:
            return self._combine(node, data)
        except _UNDEFINED as error:
            numbers = ", ".join(f"{value.number:.3g}" for value in data if _is_number(value))
            return self._undefined(f"{node.getname()}({numbers}) is undefined ({error})")

    def _leaf(self, leaf: Any) -> Value:
        number = self.values.get(id(leaf))
        number = pyo.value(leaf, exception=False) if number is None else number
        kind = getattr(leaf, "ctype", None)
        if kind in (pyo.Var, pyo.BooleanVar):
            self.seen[id(leaf)] = leaf
        if number is None:
            return self._undefined(f"{leaf.name} has no value")
        inexact = kind is pyo.Var and not leaf.domain.isdiscrete()
        return Value(number, self.allowance(leaf, number) if inexact else 0.0)

    def _undefined(self, cause: str) -> Value:
        self.cause = cause
        return Value(math.nan)

    def _combine(self, node: Any, data: list[Value]) -> Value:
        if isinstance(node, numeric.SumExpression):
            allowance = sum(value.allowance + _rounding(value) for value in data)
            return Value(math.fsum(value.number for value in data), allowance)
        if isinstance(node, numeric.Expr_ifExpression):
            if math.isnan(data[0].number):
                return data[0]
            # A step lies exactly where Pyomo has it.
            return data[1] if self._exactly(node.args[0], data[0]) else data[2]
        undefined = any(_is_number(value) and math.isnan(value.number) for value in data)
        if isinstance(node, numeric.ProductExpression):
            (a, da), (b, db) = data
            if undefined and 0 in (a, b):  # As in the term y * log(x) of a unit that is off.
                self.zero_products += 1
                return Value(0.0)
            return Value(a * b, abs(a) * db + abs(b) * da)
        if undefined:
            return Value(math.nan)
        if isinstance(node, relational.RelationalExpression):
            return Value(_compare(node, data), 0.0)
        if isinstance(node, numeric.ExternalFunctionExpression):
            return self._external(node, data)
        if not node.is_numeric_type() or node.getname() in _STEPS:
            return Value(operation_of(node)([value.number for value in data]))
        return _smooth(operation_of(node), data, _has_pole(node, data))

    def _exactly(self, condition: Any, tolerant: Value) -> bool:
        if not isinstance(condition, relational.RelationalExpression):
            return bool(tolerant.number)
        inner = Evaluator()
        inner.values = self.values
        return bool(operation_of(condition)([inner(part).number for part in condition.args]))

    def _external(self, node: Any, data: list[Value]) -> Value:
        try:
            return _smooth(operation_of(node), data, False)
        except Exception as error:
            # IDAES's own functions need a library that pip does not bring.
            if (own := _IDAES_FUNCTIONS.get(library_function(node) or "")) is None:
                return self._undefined(f"the function {node.getname()} fails: {error}")
            return _smooth(own, data, False)


def excess(low: Value, high: Value) -> float:
    """How far `low` lies above `high`, or 0 if that is within their tolerances."""
    gap = low.number - high.number
    allowed = low.allowance + high.allowance + min(_rounding(low), _rounding(high))
    return 0.0 if gap <= allowed else float(gap)


def _rounding(value: Value) -> float:
    """A whole number is exact, so that `M * (1 - y)` is too."""
    is_exact = not value.allowance and value.number % 1 == 0
    return 0.0 if is_exact else 10 * SUM_ROUNDING * float(abs(value.number))


def _compare(node: Any, data: list[Value]) -> bool:
    """Numbers that are within their tolerances of each other count as equal."""
    numbers = [value.number for value in data]
    for i in range(1, len(data)):
        if not excess(data[i - 1], data[i]) and not excess(data[i], data[i - 1]):
            numbers[i] = numbers[i - 1]
    return bool(operation_of(node)(numbers))


def _smooth(function: Callable[[Sequence[Any]], Any], data: list[Value], pole: bool) -> Value:
    numbers = [value.number for value in data]
    try:
        number = float(function(numbers))
    except _UNDEFINED:
        # The root of a difference that is zero but for rounding.
        near_zero = [
            0.0 if _is_number(v) and abs(v.number) < v.allowance else v.number for v in data
        ]
        number = float(function(numbers := near_zero))
    allowance = 0.0
    for i, value in enumerate(data):
        changes = [0.0]
        for step in (value.allowance, -value.allowance) if value.allowance else ():
            try:
                moved = float(function([*numbers[:i], numbers[i] + step, *numbers[i + 1 :]]))
            except _UNDEFINED:
                continue
            changes.append(abs(moved - number))
        allowance += max(changes)
    return Value(number, min(allowance, _NEAR_POLE * abs(number)) if pole else allowance)


def _has_pole(node: Any, data: list[Value]) -> bool:
    if isinstance(node, numeric.DivisionExpression):
        return bool(data[1].allowance > _NEAR_POLE * abs(data[1].number))
    return isinstance(node, numeric.PowExpression) and data[1].number < 0


def _is_number(value: Value) -> bool:
    return not isinstance(value.number, str)


def _real_roots(coefficients: Sequence[float]) -> list[float]:
    roots = np.roots([1.0, *coefficients])
    return sorted(roots.real[np.abs(roots.imag) <= 1e-12 * np.abs(roots).max()])


_IDAES_FUNCTIONS: dict[str, Callable[[Sequence[Any]], float]] = {
    "cbrt": lambda x: math.cbrt(x[0]),
    "cubic_root_l": lambda coefficients: _real_roots(coefficients)[0],
    "cubic_root_h": lambda coefficients: _real_roots(coefficients)[-1],
}
