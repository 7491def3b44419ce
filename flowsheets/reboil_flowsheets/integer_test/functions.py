"""F1 to F5. Each takes numbers or Pyomo variables."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

LIMIT = 100

_LINEAR = (15, 27, 36, 18, 12)
_QUADRATIC = (
    (35, -20, -10, 32, -10),
    (-20, 40, -6, -31, 32),
    (-10, -6, 11, -6, -10),
    (32, -31, -6, 38, -20),
    (-10, 32, -10, -20, 31),
)


def _f1(x: Sequence[Any]) -> Any:
    return sum(value * value for value in x)


def _f2(x: Sequence[Any]) -> Any:
    def dot(row: Sequence[int]) -> Any:
        return sum(weight * value for weight, value in zip(row, x, strict=True))

    return sum(value * dot(row) for value, row in zip(x, _QUADRATIC, strict=True)) - dot(_LINEAR)


def _f3(x: Sequence[Any]) -> Any:
    a, b = x
    return (9 * a**2 + 2 * b**2 - 11) ** 2 + (3 * a + 4 * b**2 - 7) ** 2


def _f4(x: Sequence[Any]) -> Any:
    a, b = x
    return 2 * a**2 + 3 * b**2 + 4 * a * b - 6 * a - 3 * b


def _f5(x: Sequence[Any]) -> Any:
    a, b = x
    return -3803.84 - 138.08 * a - 232.92 * b + 123.08 * a**2 + 203.64 * b**2 + 182.25 * a * b


class Case(NamedTuple):
    function: Callable[[Sequence[Any]], Any]
    variables: int
    #: From the thesis's Table 3.1.
    swarm_size: int


CASES = {
    "f1": Case(_f1, 5, 10),
    "f2": Case(_f2, 5, 70),
    "f3": Case(_f3, 2, 20),
    "f4": Case(_f4, 2, 10),
    "f5": Case(_f5, 2, 20),
}
