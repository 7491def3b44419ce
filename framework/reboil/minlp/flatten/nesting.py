"""Finds the nested disjuncts whose indicators matter while their parent is not chosen.

To Pyomo, such an indicator is then free, and switches nothing on. It may be held at False without
loss unless something outside the parent could gain from its being True.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn

from reboil.minlp.flatten.copier import Copier
from reboil.minlp.flatten.logic import Logic
from reboil.minlp.source.components import active, enclosing_disjunct, only_objective


def parents_of(model: Any) -> dict[int, Any]:
    """For the `id` of each nested disjunct, the disjunct that holds its disjunction."""
    pairs = (
        (disjunction, enclosing_disjunct(disjunction)) for disjunction in active(model, Disjunction)
    )
    return {id(d): parent for own, parent in pairs if parent is not None for d in own.disjuncts}


def loose_disjuncts(model: Any, parents: dict[int, Any]) -> set[int]:
    """The `id` of each nested disjunct whose indicator must be left free in that way."""
    disjuncts = (d for disjunction in active(model, Disjunction) for d in disjunction.disjuncts)
    nested = {id(d.binary_indicator_var): d for d in disjuncts if id(d) in parents}
    if not nested:
        return set()
    loose = {id(d) for d in nested.values() if d.indicator_var.fixed and d.indicator_var.value}
    spare = pyo.VarList()
    spare.construct()
    # A Boolean without a binary is no indicator, so any variable will do in its place.
    number = Copier(lambda leaf: spare.add() if _is_boolean(leaf) else leaf).walk_expression
    objective, logic = only_objective(model), Logic(number)
    uses = [(objective, int(objective.sense) * number(objective.expr), False)]
    for constraint in active(model, pyo.Constraint):
        lower, body, upper = (
            p if p is None else number(p) for p in constraint.to_bounded_expression()
        )
        uses += [] if lower is None else [(constraint, lower - body, False)]
        uses += [] if upper is None else [(constraint, body - upper, False)]
    for proposition in active(model, pyo.LogicalConstraint):
        relations = logic.relations(proposition.expr)
        uses += [(proposition, residual, relation == "==") for residual, relation in relations]
    for owner, residual, equality in uses:
        around = _around(owner, parents)
        found = (
            nested.get(id(variable))
            for variable in identify_variables(residual, include_fixed=False)
        )
        outside = [d for d in found if d is not None and id(parents[id(d)]) not in around]
        harmless = _only_raise(residual) if outside and not equality else set()
        loose |= {id(d) for d in outside if id(d.binary_indicator_var) not in harmless}
    return loose


def _is_boolean(leaf: Any) -> bool:
    return getattr(leaf, "ctype", None) is pyo.BooleanVar


def _around(component: Any, parents: dict[int, Any]) -> set[int]:
    """The disjuncts that must all be chosen for a component to hold."""
    around, disjunct = set(), enclosing_disjunct(component)
    while disjunct is not None and id(disjunct) not in around:
        around.add(id(disjunct))
        disjunct = parents.get(id(disjunct))
    return around


def _only_raise(residual: Any) -> set[int]:
    """The variables that appear only linearly, and with a positive coefficient."""
    try:
        form = generate_standard_repn(residual, quadratic=False)
    except (ArithmeticError, ValueError, TypeError):
        return set()
    pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
    return {id(v) for v, slope in pairs if slope > 0} - {id(v) for v in form.nonlinear_vars}
