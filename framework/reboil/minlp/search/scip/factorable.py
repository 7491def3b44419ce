"""A model as weighted sums of elementary functions: plain data that SCIP can be given."""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

_FUNCTIONS: dict[str, Callable[..., float]] = {
    "product": operator.mul,
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
}


class Sum(NamedTuple):
    """A constant plus weighted nodes, by their numbers."""

    terms: dict[int, float]
    constant: float = 0.0

    def times(self, factor: float) -> "Sum":
        return combine([(factor, self)])

    def value(self, values: list[float]) -> float:
        return self.constant + sum(weight * values[node] for node, weight in self.terms.items())


def combine(parts: Iterable[tuple[float, Sum]], constant: float = 0.0) -> Sum:
    """The sum of weighted sums."""
    terms: dict[int, float] = {}
    for factor, part in parts:
        constant += factor * part.constant
        for node, weight in part.terms.items():
            terms[node] = terms.get(node, 0.0) + factor * weight
    return Sum({node: weight for node, weight in terms.items() if weight}, constant)


class Node(NamedTuple):
    """A variable of some kind, or a function of sums of earlier nodes.

    A `copy` is a variable that equals its argument where the binary `indicator` is 1. A `pick` is a
    binary that is 1 where its argument has the value `number`. A `power` has that as its exponent.
    """

    kind: str
    arguments: tuple[Sum, ...] = ()
    number: float = 1.0
    indicator: int = -1
    bounds: tuple[float, float] = (-math.inf, math.inf)
    whole: bool = False

    @property
    def is_variable(self) -> bool:
        return self.kind in ("variable", "copy", "pick")


class Row(NamedTuple):
    """`residual == 0` or `residual <= 0`, where the `indicator` is 1 or there is none (-1)."""

    residual: Sum
    equality: bool
    indicator: int = -1
    #: The least and the most that the residual can be.
    span: tuple[float, float] = (-math.inf, math.inf)


@dataclass
class Factorable:
    """Minimise `objective` under `rows`. The first `size` nodes are the model's variables."""

    size: int
    nodes: list[Node]
    objective: Sum
    #: The size of the objective's smallest term.
    smallest_term: float = 1.0
    rows: list[Row] = field(default_factory=list)

    def is_linear(self, total: Sum) -> bool:
        return all(self.nodes[node].is_variable for node in total.terms)

    def values(self, point: list[float]) -> list[float]:
        """The value of every node at a point; NaN where it has none."""
        values = list(point)
        for node in self.nodes[self.size :]:
            arguments = [argument.value(values) for argument in node.arguments]
            try:
                if node.kind == "copy":
                    idle = min(max(1.0, node.bounds[0]), node.bounds[1])
                    values.append(arguments[0] if values[node.indicator] > 0.5 else idle)
                elif node.kind == "pick":
                    values.append(float(math.isclose(arguments[0], node.number)))
                elif node.kind == "power":
                    base = arguments[0] if node.number % 1 == 0 else max(arguments[0], 0.0)
                    values.append(math.pow(base, node.number))
                else:
                    values.append(_FUNCTIONS[node.kind](*arguments))
            except (ArithmeticError, ValueError):
                values.append(math.nan)
        return values
