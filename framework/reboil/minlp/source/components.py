"""Finds the parts of a user's model that a study needs, and refuses what it cannot solve."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.component_namer import index_repr
from pyomo.gdp import Disjunct, Disjunction

from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.modelling.pyomo_private import (
    admits_anything,
    linked_binary,
    pint_unit,
    units_are_in_use,
)

_UNDERSTOOD = (
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.SOSConstraint),
    *(pyo.LogicalConstraint, Disjunct, Disjunction),
)
_FIRST_APPLY = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_disjunction",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
}


def concrete(built: Any) -> Any:
    """The model that a builder returned, ready to be read."""
    if not isinstance(built, BlockData):
        found = "nothing" if built is None else f"a {type(built).__name__}"
        raise InputError(f"the function must return a Pyomo ConcreteModel, and returned {found}")
    if not built.is_constructed():
        raise InputError("the model is abstract: return model.create_instance(data)")
    for kind in sorted(built.collect_ctypes(descend_into=False) | _inner_kinds(built), key=str):
        advice = _FIRST_APPLY.get(kind.__name__)
        unknown = issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD
        if (advice or unknown) and (names := [part.name for part in active(built, kind)]):
            raise InputError(
                f"{few(names)}: a model with an active {kind.__name__} cannot be solved"
                + (f". First apply TransformationFactory({advice!r})" if advice else "")
            )
    return built


def _inner_kinds(model: Any) -> set[Any]:
    blocks = [*active(model, pyo.Block), *active(model, Disjunct)]
    return {kind for block in blocks for kind in block.collect_ctypes(descend_into=False)}


def active(model: Any, kind: Any) -> Iterator[Any]:
    """The active components of a kind, inside disjuncts too, in an order that no hash changes."""
    return _walk(model, kind, True)


def every(model: Any, kind: Any) -> Iterator[Any]:
    """The same with the deactivated ones."""
    return _walk(model, kind, None)


def _walk(model: Any, kind: Any, state: bool | None) -> Iterator[Any]:
    order = pyo.SortComponents.SORTED_INDICES
    yield from model.component_data_objects(kind, state, order, (pyo.Block, Disjunct))


def enclosing_disjunct(component: Any) -> Any:
    """The innermost disjunct that holds the component, or None."""
    block = component.parent_block()
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block


def outside_window(ordered_set: Any) -> list[Any]:
    """The members of an ordered set that must be zero, given where its largest values are."""
    members = [variable for variable, _ in sorted(ordered_set.get_items(), key=lambda i: i[1])]
    sizes, width = [abs(v.value or 0.0) for v in members], ordered_set.level
    first = max(range(len(members)), key=lambda i: sum(sizes[i : i + width]), default=0)
    return members[:first] + members[first + width :]


def only_objective(model: Any) -> Any:
    objectives = list(active(model, pyo.Objective))
    if len(objectives) > 1:
        names = few([objective.name for objective in objectives])
        raise InputError(f"the model has several active objectives: {names}. Keep one active")
    if not objectives:
        idle = [objective.name for objective in every(model, pyo.Objective)]
        advice = f"Activate one of {few(idle)}" if idle else "Add a pyo.Objective"
        raise InputError(f"the model has no active objective. {advice}")
    if (disjunct := enclosing_disjunct(objectives[0])) is not None:
        raise InputError(f"the objective {objectives[0].name} lies inside {disjunct.name}")
    return objectives[0]


def find(model: Any, name: str) -> Any:
    try:
        return model.find_component(name)
    except Exception:  # Pyomo's parser of names raises many kinds.
        return None


def decidable(model: Any, name: str) -> dict[str, Any]:
    """The variables or mutable parameters that a name stands for, each under that spelling.

    IDAES's ports and references give one variable several names.
    """
    component = find(model, name)
    if not hasattr(component, "is_indexed") and not isinstance(component, int | float):
        hint = suggestion(model, name, (pyo.Var, pyo.Param))
        raise InputError(f"decide {name}: the model has no such variable or parameter. {hint}")
    kind = getattr(component, "ctype", None)
    if kind in (Disjunction, Disjunct):
        return {}  # These are decisions already.
    if kind is pyo.Param and not component.parent_component().mutable:
        kind = None
    if kind is None:
        raise InputError(f"decide {name}: declare the parameter with mutable=True")
    if kind not in (pyo.Var, pyo.BooleanVar, pyo.Param):
        raise InputError(
            f"decide {name}: expected a variable or mutable parameter, not this {kind.__name__}"
        )
    return spelt_members(name, component)


def suggestion(model: Any, name: str, kinds: tuple[type, ...]) -> str:
    """The components of these kinds that a mistyped name may mean, as a sentence."""
    known = [c.name for c in model.component_objects(kinds, descend_into=(pyo.Block, Disjunct))]
    close = get_close_matches(name, known, n=3, cutoff=0.5)
    return f"Did you mean {' or '.join(close)}?" if close else f"It has {few(known)}"


def spelt_members(name: str, component: Any) -> dict[str, Any]:
    """A component's members, each under the name by which the component was found."""
    if not component.is_indexed():
        return {name: component}
    if "*" in name or ":" in name:
        return {member.name: member for member in component.values()}
    return {name + index_repr(index): member for index, member in component.items()}


def unit_text(expression: Any) -> str:
    """The unit of measure of a component or an expression, if it has a consistent one."""
    if not units_are_in_use():
        return ""
    try:
        unit = pint_unit(pyo.units.get_units(expression))
    except Exception:  # Pyomo and pint raise many kinds where the units are not consistent.
        return ""
    return short_unit(unit)


def short_unit(unit: Any) -> str:
    """A unit of pint's in symbols. Pyomo states many units in SI base units, such as power."""
    text = f"{unit:~C}"
    return {"kg*m**2/s**3": "W", "kg/m/s**2": "Pa", "kg*m**2/s**2": "J"}.get(text, text)


def binary_of(component: Any) -> Any:
    """A Boolean's own binary, if it has one; otherwise the component itself."""
    if getattr(component, "ctype", None) is not pyo.BooleanVar:
        return component
    binary = linked_binary(component)
    return component if binary is None else binary


def domain_of(component: Any) -> Any:
    """The numbers that a variable, a Boolean or a mutable parameter may take."""
    if component.ctype is pyo.BooleanVar:
        return pyo.Binary
    if component.ctype is pyo.Var:
        return component.domain
    domain = component.parent_component().domain
    return pyo.Reals if admits_anything(domain) else domain
