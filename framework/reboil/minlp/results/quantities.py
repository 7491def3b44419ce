"""The values and units of a solution's variables and Expressions."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from reboil.minlp.results.loaded import Loaded, is_chosen, number
from reboil.minlp.source.components import every, unit_text

# Working out the unit of an expression takes milliseconds, and a property package has thousands.
_MOST_EXPRESSIONS = 200


def quantities(solution: Loaded, outputs: Iterable[str]) -> dict[str, Any]:
    """The details `decided`, `expressions` and `units`."""
    model = solution.model
    named = [e for e in every(model, pyo.Expression) if e.expr is not None and is_chosen(e)]
    shown = sorted(named, key=_depth)[:_MOST_EXPRESSIONS]
    values = {e.name: value for e in shown if math.isfinite(value := number(e))}
    units = {e.name: unit_text(e) for e in shown}
    by_parent: dict[int, str] = {}
    for variable in [*solution.unknowns, *solution.decided]:
        if (key := id(variable.parent_component())) not in by_parent:
            by_parent[key] = unit_text(variable)
        units[variable.name] = by_parent[key]
    units |= {name: unit_text(model.find_component(name)) for name in outputs}
    return {
        "decided": {component.name: component.value for component in solution.decided},
        "expressions": values,
        "units": {name: unit for name, unit in units.items() if unit},
    }


def _depth(component: Any) -> int:
    depth = 0
    while (component := component.parent_block()) is not None:
        depth += 1
    return depth
