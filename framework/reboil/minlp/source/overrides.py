"""Gives a user's model another objective, further limits or tied variables, for a while."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from reboil.core.errors import InputError
from reboil.core.wording import few, split_sense
from reboil.minlp.source.components import (
    active,
    decidable,
    find,
    only_objective,
    spelt_members,
    suggestion,
)

_QUANTITIES = (pyo.Objective, pyo.Expression, pyo.Var, pyo.Param)


def quantities(model: Any, name: str, setting: str) -> dict[str, Any]:
    """The Objectives, Expressions, variables or parameters that a name stands for."""
    component = find(model, name)
    if getattr(component, "ctype", None) not in _QUANTITIES:
        hint = suggestion(model, name, _QUANTITIES)
        raise InputError(
            f"{setting} {name}: the model has no such Objective, Expression or variable. {hint}"
        )
    return spelt_members(name, component)


def quantity(model: Any, text: str, setting: str) -> tuple[Any, bool]:
    """The one quantity in `[max:]NAME`, and whether it is to be maximised."""
    name, maximise = split_sense(text)
    if len(members := quantities(model, name, setting)) != 1:
        raise InputError(f"{setting} {name}: it is indexed. Name one of {few(list(members))}")
    (component,) = members.values()
    own = getattr(component, "sense", pyo.minimize) == pyo.maximize
    return component, own if maximise is None else maximise


def quantity_expression(model: Any, text: str) -> Any:
    """The expression of the one quantity in `[max:]NAME`."""
    return _expression(quantity(model, text, "quantity")[0])


def leaves_of(model: Any, text: str) -> list[Any]:
    """The variables and mutable parameters in a quantity, whether they are fixed or not."""
    expression = quantity_expression(model, text)
    return [*identify_variables(expression), *identify_mutable_parameters(expression)]


@dataclass(frozen=True)
class Restatement:
    """What the settings change in a model.

    Attributes:
        objective: `[max:]NAME`, or None for the model's own.
        limits: The worst value allowed for each of some quantities, by `[max:]NAME`.
        tied: Indexed variables whose members all take the value of the first.
        carried: Quantities whose variables belong to the problem, even if nothing else uses them.
    """

    objective: str | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    tied: tuple[str, ...] = ()
    carried: tuple[str, ...] = ()

    @contextmanager
    def applied(self, model: Any) -> Iterator[None]:
        """Change the model, and on leaving put it back as it was."""
        objectives = list(active(model, pyo.Objective))
        if self.objective is None and len(objectives) != 1:
            try:
                only_objective(model)
            except InputError as error:
                advice = "or name what to optimise with --objective"
                raise InputError(f"{error.cause}, {advice}", key="objective") from None
        if self == Restatement():
            yield
            return
        followers = [v for name in self.tied for v in tied_members(model, name)[1:] if v.fixed]
        model.add_component(unique_component_name(model, "reboil"), added := pyo.Block())
        try:
            for variable in followers:
                variable.unfix()
            self._fill(added, model)
            for objective in objectives if self.objective else ():
                objective.deactivate()
            yield
        finally:
            model.del_component(added)
            for variable in followers:
                variable.fix()
            for objective in objectives:
                objective.activate()

    def _fill(self, added: Any, model: Any) -> None:
        if self.objective is not None:
            component, maximise = quantity(model, self.objective, "objective")
            sense = pyo.maximize if maximise else pyo.minimize
            added.objective = pyo.Objective(expr=_expression(component), sense=sense)
        added.limit, added.same = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
        for text, worst in self.limits.items():
            component, maximise = quantity(model, text, "limit")
            body = _expression(component)
            added.limit[component.name] = (worst, body, None) if maximise else (None, body, worst)
        added.carried = pyo.Constraint(pyo.Any)
        for name in (name for name in self.carried if leaves_of(model, name)):
            added.carried[name] = (None, quantity_expression(model, name), math.inf)
        for name in self.tied:
            first, *others = tied_members(model, name)
            for variable in others:
                added.same[variable.name] = variable == first


def tied_members(model: Any, name: str) -> list[Any]:
    """The variables behind `same:NAME`."""
    members = list(decidable(model, name).values())
    if not members or any(member.ctype is not pyo.Var for member in members):
        raise InputError(f"decide same:{name}: only the members of a variable can be tied")
    return members


def _expression(component: Any) -> Any:
    return component.expr if component.ctype is pyo.Objective else component
