"""Checks the values in a user's own model against everything that the model demands.

This reads the Pyomo components themselves. It uses nothing that the search has made of them.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from reboil.minlp.source.components import outside_window
from reboil.minlp.source.expression_values import Evaluator, Value, excess
from reboil.minlp.tolerances import FIXED_SLACK, means_positive
from reboil.minlp.validate.noise import Relation, nearby_points


@dataclass
class Findings:
    """What a check found.

    Attributes:
        objective: The objective at the point, with the error that the tolerance allows it.
        faults: A phrase for each requirement that is broken.
        unevaluated: A phrase for each that could not be evaluated, and so is not known to hold.
        zero_products: The constraints in which zero times an undefined value was taken for zero.
        only_positive: The variables that are positive, and below a bound that only stands for that.
        checked: How many requirements were looked at.
    """

    objective: Value = field(default_factory=lambda: Value(math.nan))
    faults: list[str] = field(default_factory=list)
    unevaluated: list[str] = field(default_factory=list)
    zero_products: list[str] = field(default_factory=list)
    only_positive: list[str] = field(default_factory=list)
    checked: int = 0

    @property
    def passed(self) -> bool:
        return not self.faults and not self.unevaluated


def check_model(
    model: Any,
    objective: Any,
    tolerance: float,
    free: Iterable[Any] = (),
    noise: float = 0.0,
    sizes: Mapping[int, float] | None = None,
) -> Findings:
    """Check the model's present values.

    `free` are further variables whose bounds must hold. Objectives that differ by less than `noise`
    are the same, which matters where the objective is zero. `sizes` can only make the check
    stricter, as `Evaluator` takes them.
    """
    return _Checker(model, objective, Evaluator(tolerance, sizes), tolerance, noise).run(free)


class _Checker:
    def __init__(
        self, model: Any, objective: Any, evaluate: Evaluator, tolerance: float, noise: float
    ) -> None:
        self._blocks = list(_blocks_in_force(model, set()))
        self._objective, self._sense = objective.expr, int(objective.sense)
        self._tolerance, self._noise = tolerance, noise
        self._evaluate = evaluate
        self._variables: dict[int, Any] = {}
        self._found = Findings()

    def run(self, free: Iterable[Any]) -> Findings:
        found = self._found
        self._variables = {id(variable): variable for variable in free}
        found.objective = self._value_of("the objective", self._objective)
        rows = [Relation(c, *c.to_bounded_expression()) for c in self._in_force(pyo.Constraint)]
        for ordered_set in self._in_force(pyo.SOSConstraint):
            rows += [Relation(ordered_set, 0, member, 0) for member in outside_window(ordered_set)]
        missed = {row: miss for row in rows if (miss := self._first_miss(row))}
        variables = [
            v for v in self._variables.values() if v.ctype is pyo.Var and v.value is not None
        ]
        found.checked += len(variables)
        outside = [(v, fault) for v in variables if (fault := self._outside(v))]
        bounds = [Relation(v, v.lb, v, v.ub, [v]) for v, _ in outside]
        movable = all(bound.miss(self._evaluate) for bound in bounds)  # And not outside a domain.
        if (missed or bounds) and not (movable and self._is_noise(rows, [*bounds, *missed])):
            found.faults += [fault for _, fault in outside]
            found.faults += [
                f"{r.component.name} is missed by {abs(missed[r]):.3g}" for r in missed
            ]
        for proposition in self._in_force(pyo.LogicalConstraint):
            if not self._value_of(proposition, proposition.expr).number:
                found.faults.append(f"{proposition.name} is false")
        for disjunction in self._in_force(Disjunction):
            found.checked += 1
            chosen = sum(bool(disjunct.indicator_var.value) for disjunct in disjunction.disjuncts)
            if chosen == 0 or (chosen > 1 and disjunction.xor):
                found.faults.append(f"{disjunction.name} has {chosen} disjuncts chosen")
        return found

    def _in_force(self, kind: Any) -> Iterator[Any]:
        seen = set()  # A Reference gives a component a second place.
        for block in self._blocks:
            for component in block.component_data_objects(kind, active=True, descend_into=False):
                if id(component) not in seen:
                    seen.add(id(component))
                    yield component

    def _value_of(self, owner: Any, expression: Any) -> Value:
        before = self._evaluate.zero_products
        value = self._evaluate(expression)
        self._variables |= self._evaluate.seen
        self._found.checked += 1
        if not math.isfinite(value.number):
            cause = self._evaluate.cause if math.isnan(value.number) else "it is infinite"
            self._found.unevaluated.append(f"{getattr(owner, 'name', owner)}, as {cause}")
        elif self._evaluate.zero_products > before:
            self._found.zero_products.append(getattr(owner, "name", owner))
        return value

    def _first_miss(self, row: Relation) -> float:
        body = self._value_of(row.component, row.body)
        row.variables = list(self._evaluate.seen.values())
        return row.miss(self._evaluate, body) if math.isfinite(body.number) else 0.0

    def _outside(self, variable: Any) -> str:
        value, domain = variable.value, variable.domain
        discrete = domain.isdiscrete()
        slack = 0.0 if discrete else self._evaluate.allowance(variable, value)
        slack = max(slack, FIXED_SLACK) if variable.fixed and not discrete else slack
        low, high = variable.bounds
        if low is not None and excess(Value(low), Value(value, slack)):
            if high is None or not (0 < value < low and means_positive(low, high)):
                return f"{variable.name} is {value:.10g}, below its bound of {low:.10g}"
            self._found.only_positive.append(f"{variable.name} is {value:.3g}, below {low:.3g}")
        if high is not None and excess(Value(value, slack), Value(high)):
            return f"{variable.name} is {value:.10g}, above its bound of {high:.10g}"
        # Solvers take an open end as closed, and Pyomo's own Piecewise counts on that.
        if not discrete and value in domain.bounds():
            return ""
        if not any(near in domain for near in (value, value - slack, value + slack)):
            return f"{variable.name} is {value:.10g}, which is not in its domain"
        return ""

    def _is_noise(self, rows: list[Relation], missed: list[Relation]) -> bool:
        """The objective may be better at a nearby point, but must not owe its merit to a miss."""
        before = self._found.objective
        allowed = max(10 * before.allowance, 10 * self._tolerance * abs(before.number), self._noise)
        return any(
            (nearby(self._objective).number - before.number) * self._sense <= allowed
            for nearby in nearby_points(rows, missed, self._tolerance, self._evaluate.sizes)
        )


def _blocks_in_force(block: Any, seen: set[int]) -> Iterator[Any]:
    """The block, and those inside it that are active and, if they are disjuncts, chosen."""
    seen.add(id(block))
    yield block
    kinds = (pyo.Block, Disjunct)
    for inner in block.component_data_objects(kinds, active=True, descend_into=False):
        if id(inner) not in seen and (inner.ctype is pyo.Block or inner.indicator_var.value):
            yield from _blocks_in_force(inner, seen)
