"""Writes the extensive form: one Pyomo model with a copy of the constraints for each scenario.

It is a clone of the user's model, so that the decisions and the shared variables keep their names.
The clone's own constraints are switched off, and the copies go into a new block.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from reboil.core.runtime.deadline import check_time
from reboil.minlp.source.components import only_objective
from reboil.minlp.source.expression_values import Evaluator
from reboil.minlp.source.overrides import quantity
from reboil.scenarios.request import Risk
from reboil.scenarios.solve.copier import Part, ScenarioCopier, Target


@dataclass(frozen=True)
class Goal:
    """What is optimised over the scenarios.

    Attributes:
        risk: Whether a quantity counts by its weighted mean or by its worst.
        objective: `[max:]NAME`, or None for the model's own.
        quantities: Further quantities to keep for each scenario, as `[max:]NAME`.
        limits: The worst value allowed for some of those.
    """

    risk: Risk
    objective: str | None = None
    quantities: Sequence[str] = ()
    limits: Mapping[str, float] = field(default_factory=dict)


class ExtensiveForm:
    """The model of all scenarios at once.

    Args:
        parts: The scenarios.
        goal: The objective and the limits.
        decided: Names in `--decide`. The copies of those that adjust are `adjusted_0` and so on.

    Attributes:
        model: The Pyomo model. Its block has `input_0` and so on, and `quantity`, by scenario.
        copies: For each scenario, what stands for each of its variables, by the variable's name.
    """

    def __init__(self, parts: Sequence[Part], goal: Goal, decided: Sequence[str]) -> None:
        self._texts, target = [goal.objective, *goal.quantities], Target(parts[0], decided)
        self.model, self._block = target.model, target.block
        self._block.quantity = pyo.Expression(range(len(self._texts)), range(len(parts)))
        self.copies: list[dict[str, Any]] = []
        expressions: dict[int, list[Any]] = {}
        for k, part in enumerate(parts):
            check_time("writing the model of all scenarios")
            if (key := id(part.source)) not in expressions:
                expressions[key] = [_expression(part.source, text)[0] for text in self._texts]
            copier = ScenarioCopier(target, k, part)
            for i, expression in enumerate(expressions[key]):
                self._block.quantity[i, k] = copier.walk_expression(expression)
            copier.copy_requirements()
            self.copies.append(copier.by_name)
        # A variable that only a further quantity uses must be in the problem too.
        self._block.carried = pyo.Expression(expr=sum(self._block.quantity.values()))
        total, maximise = self._total(0, parts, goal.risk)
        self._block.goal = pyo.Objective(expr=total, sense=-1 if maximise else 1)
        for text, worst in goal.limits.items():
            total, maximise = self._total(1 + list(goal.quantities).index(text), parts, goal.risk)
            self._block.rows.add(total >= worst if maximise else total <= worst)

    def _total(self, i: int, parts: Sequence[Part], risk: Risk) -> tuple[Any, bool]:
        """A quantity over all scenarios, and whether more of it is better."""
        maximise = _expression(parts[0].source, self._texts[i])[1]
        each = [self._block.quantity[i, k] for k in range(len(parts))]
        if risk == "mean":
            pairs = zip(parts, each, strict=True)
            return pyo.quicksum(part.weight * own for part, own in pairs if part.weight), maximise
        worst = self._block.x.add()
        values = [float(Evaluator()(own).number) for own in each]
        if all(map(math.isfinite, values)):
            worst.set_value((min if maximise else max)(values))
        for own in each:
            self._block.rows.add(worst <= own if maximise else worst >= own)
        return worst, maximise


def _expression(source: Any, text: str | None) -> tuple[Any, bool]:
    if text is None:
        objective = only_objective(source)
        return objective.expr, objective.sense == pyo.maximize
    component, maximise = quantity(source, text, "objective")
    return component.expr if component.ctype is pyo.Objective else component, maximise
