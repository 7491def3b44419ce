"""Tells whether a stored solution fits the model that it has been loaded into."""

import math
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import IdentifyVariableVisitor

from reboil.minlp.results.loaded import is_chosen, number
from reboil.minlp.source.components import active, binary_of, find
from reboil.minlp.validate.checker import check_model

# Of each value: a hundred times the validation's default, so that only another model fails it.
_FITS = 1e-4


def misfit(
    model: Any, loaded: Iterable[Any], objectives: Mapping[str, Any]
) -> tuple[list[str], list[str]]:
    """The free variables that got no value, and a phrase for each thing that does not hold.

    Args:
        model: The model, with the solution in it.
        loaded: The components that the solution has values for.
        objectives: The result's values of some of the model's quantities, by name.
    """
    known = {id(part) for component in loaded for part in (component, binary_of(component))}
    named = {name: find(model, name) for name in objectives}
    named = {k: c for k, c in named.items() if hasattr(c, "ctype") and not c.is_indexed()}
    rows = [row.expr for row in active(model, pyo.Constraint) if is_chosen(row)]
    finder = IdentifyVariableVisitor(include_fixed=False, named_expression_cache={})
    unset = {
        id(variable): variable
        for expression in (*rows, *named.values())
        for variable in finder.walk_expression(expression)
        if id(variable) not in known
    }
    if unset:
        return [variable.name for variable in unset.values()], []
    faults = check_model(model, SimpleNamespace(expr=0, sense=pyo.minimize), _FITS).faults
    for name, component in named.items():
        value, stored = number(component), objectives[name]
        if isinstance(stored, int | float) and math.isfinite(value):  # noqa: SIM102
            if not math.isclose(value, stored, rel_tol=_FITS, abs_tol=1e-9):
                faults.append(f"{name} is {value:.6g} and not {stored:.6g}")
    return [], faults
