"""A user's cost as an expression at the last time, with a state for each part that builds up."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.visitor import (
    identify_mutable_parameters,
    identify_variables,
    replace_expressions,
)
from pyomo.dae import DerivativeVar, Integral

from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.modelling.components import members_of
from reboil.modelling.pyomo_private import integrand_rule
from reboil.procedures.dae.model import DaeModel

_FORMS = (
    "cost must be a Var or Expression of the model: at the last time, or indexed by the time alone "
    "for a rate. An Objective or an Integral will do too"
)


def add_cost(model: DaeModel, given: Any) -> None:
    """Set the model's `cost` and `totals`."""
    if not hasattr(given, "ctype") or given.ctype not in (
        pyo.Var,
        pyo.Expression,
        pyo.Objective,
        Integral,
    ):
        raise InputError(_FORMS)
    members = [model.find(member) for member in members_of(given)]
    if given.is_indexed():
        series = model.series_of(members[-1]) if len(members) == len(model.time) else None
        if series is None:
            raise InputError(_FORMS)
        model.cost = _total(model, series[model.end])
        return
    (own,) = members
    if own.ctype is pyo.Objective and not own.is_minimizing():
        raise InputError(f"{own.name} is maximised, but a cost is minimised: change its sign")
    totals = {
        id(integral): _total(model, _integrand(model, integral))
        for integral in _integrals(own)
        if integral.parent_component().get_continuousset() is model.time
    }
    model.cost = totals[id(own)] if id(own) in totals else replace_expressions(own, totals)
    used = [*identify_variables(model.cost), *identify_mutable_parameters(model.cost)]
    series = [(one, model.series_of(one)) for one in used]
    if early := [one.name for one, s in series if s is not None and _is_lost(model, one, s)]:
        raise InputError(f"the cost can use variables only at the last time, not {few(early)}")


def _is_lost(model: DaeModel, member: Any, series: Any) -> bool:
    """Whether it is neither at the last time nor a given value of the start."""
    steered = any(series[model.end] is own[model.end] for own in model.controls.values())
    given = member is series[model.first] and member.is_fixed() and not steered
    return member is not series[model.end] and not given


def _integrals(root: Any) -> list[Any]:
    found, waiting = {}, [root]
    while waiting:
        node = waiting.pop()
        if getattr(node, "ctype", None) is Integral:
            found[id(node)] = node
        elif hasattr(node, "is_expression_type") and node.is_expression_type():
            waiting += node.args
    return list(found.values())


def _integrand(model: DaeModel, integral: Any) -> Any:
    """Its rule as an Expression, so that it is checked for a change with the time."""
    if (rule := integrand_rule(integral)) is None:
        raise InputError(f"give the integrand of {integral.name} as the cost instead")
    block = integral.parent_block()
    rate = pyo.Expression(model.time, rule=rule)
    block.add_component(unique_component_name(block, f"{integral.local_name}_rate"), rate)
    # A rule may name the user's model, and not the block that it is given.
    end = rate[model.end]
    used = [*identify_variables(end.expr), *identify_mutable_parameters(end.expr)]
    end.set_value(replace_expressions(end.expr, {id(one): model.find(one) for one in used}))
    return end


def _total(model: DaeModel, rate: Any) -> Any:
    """A new state that adds up the rate, at the last time."""
    block, time = pyo.Block(), model.time
    model.block.add_component(unique_component_name(model.block, "running_cost"), block)
    block.total = pyo.Var(time, initialize=0)
    block.rate = DerivativeVar(block.total, wrt=time)
    block.balance = pyo.Constraint(time)
    block.balance[model.end] = block.rate[model.end] == rate
    block.total[model.first].fix()
    model.totals.append(block.total[model.end])
    return block.total[model.end]
