"""Tells a solver's noise in values that should be zero from a trace that breaks a constraint.

A flow of 1e-12 through a unit that is off misses `flow <= 0` by all of its value. That is noise if
a point nearby, with such values moved by a negligible amount, meets every constraint and has the
same objective. A trace that matters cannot be moved without breaking the equation that sets it.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from reboil.minlp.source.expression_values import Evaluator, Value, excess

# Values below these shares of the tolerance are first tried at zero, in turn.
_NEGLIGIBLE = (1e-6, 1e-3, 1.0, 0.0)
_MOVES_OF_A_VARIABLE = 2


@dataclass(eq=False)
class Relation:
    """`lower <= body <= upper`, as a component demands it. A limit may be None."""

    component: Any
    lower: Any
    body: Any
    upper: Any
    variables: list[Any] = field(default_factory=list)

    def miss(self, evaluate: Evaluator, body: Value | None = None) -> float:
        """How far the body is above its upper limit, or, if negative, below its lower one."""
        body = evaluate(self.body) if body is None else body
        above = 0.0 if self.upper is None else excess(body, evaluate(self.upper))
        return above or (0.0 if self.lower is None else -excess(evaluate(self.lower), body))


def nearby_points(
    relations: list[Relation], missed: list[Relation], tolerance: float, sizes: Mapping[int, float]
) -> Iterator[Evaluator]:
    """Points near the model's own at which all relations hold, each as an evaluator."""
    relations_of = defaultdict(list)
    largest = 1.0
    for relation in relations:
        for variable in relation.variables:
            relations_of[id(variable)].append(relation)
            largest = max(largest, abs(variable.value or 0.0))
    for share in _NEGLIGIBLE:
        mover, waiting = _Mover(tolerance, largest, sizes), deque(missed)
        while waiting:
            if not waiting[0].miss(mover.evaluate):
                waiting.popleft()
                continue
            if not (moved := mover.to_zero(waiting[0], share) or mover.to_meet(waiting[0])):
                break
            waiting.extend(relation for v in moved for relation in relations_of[id(v)])
        if not waiting:
            yield mover.evaluate


class _Mover:
    def __init__(self, tolerance: float, largest: float, sizes: Mapping[int, float]) -> None:
        self.evaluate = Evaluator(tolerance, sizes)
        self._tolerance, self._largest = tolerance, largest
        self._moves = Counter[int]()

    def to_zero(self, relation: Relation, share: float) -> list[Any]:
        """Set the relation's negligible variables to zero, or to the bound that is nearest it."""
        small = [
            variable
            for variable in self._movable(relation)
            if not self._moves[id(variable)] and variable.value != _clipped(variable, 0.0)
            if abs(variable.value) <= share * self._reach(variable)
        ]
        for variable in small:
            self._moves[id(variable)] += 1
            self.evaluate.set(variable, _clipped(variable, 0.0))
        return small

    def to_meet(self, relation: Relation) -> list[Any]:
        """Move one variable by a secant step, the least moved and smallest first."""
        evaluate = self.evaluate
        miss, body = relation.miss(evaluate), evaluate(relation.body).number
        for variable in sorted(
            self._movable(relation),
            key=lambda v: (self._moves[id(v)], abs(v.value) / self._reach(v)),
        ):
            value, reach = evaluate.values.get(id(variable), variable.value), self._reach(variable)
            evaluate.set(variable, value + (step := abs(value) * 1e-3 or reach))
            slope = (evaluate(relation.body).number - body) / step
            if slope and math.isfinite(slope):
                evaluate.set(variable, target := _clipped(variable, value - miss / slope))
                if abs(target - variable.value) <= reach and abs(relation.miss(evaluate)) < abs(
                    miss
                ):
                    self._moves[id(variable)] += 1
                    return [variable]
            evaluate.set(variable, value)
        return []

    def _movable(self, relation: Relation) -> list[Any]:
        return [
            v
            for v in relation.variables
            if v.ctype is pyo.Var and not v.fixed and v.value is not None and v.is_continuous()
            if self._moves[id(v)] < _MOVES_OF_A_VARIABLE
        ]

    def _reach(self, variable: Any) -> float:
        """A share of the variable's range, or, without one, of the largest value in the model."""
        ends = [abs(end) for end in variable.bounds if end is not None]
        size = (max(ends) if len(ends) == 2 else 0.0) or max([self._largest, *ends])
        if (own := self.evaluate.allowance(variable, variable.value)) < self._tolerance * abs(
            variable.value
        ):
            return own  # It lies far from zero, and is no noise.
        return float(self._tolerance * size)


def _clipped(variable: Any, value: float) -> float:
    low, high = variable.bounds
    return float(
        min(max(value, -math.inf if low is None else low), math.inf if high is None else high)
    )
