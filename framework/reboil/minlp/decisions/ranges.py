"""The values that each decision may take: those that the user gives, or those of the model."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.spaces.decisions import Binary, Categorical, Decision, Integer, Real
from reboil.core.wording import few
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.source.components import domain_of
from reboil.minlp.source.domains import is_discrete, is_integer, pieces
from reboil.modelling.graph.from_pyomo import translate
from reboil.modelling.graph.rows import Row

KindT = TypeVar("KindT", bound=Decision)

# A bound that is this close to a whole number is taken for that number.
_NEARLY_WHOLE = 1e-9
# Enough for a chain of rows to pass a bound along, and nothing for a model that needs fewer.
_SWEEPS = 50


def bounds_of(variables: list[Any]) -> tuple[Array, Array]:
    """The variables' lower and upper bounds, infinite where there are none."""
    lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def selected_binaries(flat: FlatModel) -> Any:
    """The binaries that are decided as a group, as those of a disjunction are."""
    return ComponentSet(b for s in flat.selections for b in s.free_binaries.values())


def bound_decisions(flat: FlatModel, given: Any) -> Any:
    """Finish a new flat model by bounding its decisions, as the user says or as its rows imply.

    Args:
        flat: The model, which is changed.
        given: The variables that the user chose to decide, each with its values or with None.

    Returns:
        The same variables, each with those of its values that suit its domain.
    """
    selected = selected_binaries(flat)
    single = ComponentSet(
        variable
        for variable, origin in flat.origins.items()
        if variable not in selected and (variable in given or is_discrete(origin))
    )
    named = ComponentMap(
        (v, values if values is None or v in selected else _imposed(flat, v, values))
        for v, values in given.items()
    )
    others = [variable for variable in single if named.get(variable) is None]
    if unbounded := [variable for variable in others if None in variable.bounds]:
        alone = [
            row
            for row in flat.rows
            if all(v in single or v in selected or v not in flat.origins for v in row.variables)
        ]
        _imply_bounds(flat, unbounded, alone)
        _imply_bounds(flat, [v for v in unbounded if is_discrete(flat.origins[v])], flat.rows)
        _refuse_unbounded(flat, unbounded)
    for variable in others:
        if is_discrete(origin := flat.origins[variable]) and is_integer(origin):
            low, high = variable.bounds
            variable.setlb(None if low is None else math.ceil(low - _NEARLY_WHOLE))
            variable.setub(None if high is None else math.floor(high + _NEARLY_WHOLE))
    return named


def own_values(flat: FlatModel, variable: Any, hint: float | None = None) -> Decision:
    """The values that a variable's domain and bounds allow. A guessed range lies around `hint`."""
    origin = flat.origins[variable]
    if not is_discrete(origin):
        return _named(origin, Real, *variable.bounds)
    low, high = _assumed_range(variable, hint)
    if not is_integer(origin):
        return _listed(origin, (low, high))
    ends = math.floor(low), math.ceil(high)
    return Binary() if ends == (0, 1) else _named(origin, Integer, *ends)


def _imposed(flat: FlatModel, variable: Any, given: Decision) -> Decision:
    """Bound a variable by the user's values for it. Its own bounds still hold, as rows."""
    origin = flat.origins[variable]
    ends: tuple[Any, Any]
    if isinstance(given, Integer | Real):
        ends = (given.low, given.high)
        if is_discrete(origin) and is_integer(origin):
            given = _named(origin, Integer, *ends)
        elif is_discrete(origin):
            if any(map(callable, ends)):
                raise InputError(f"decide {origin.name}: its domain needs a range of numbers")
            given = _listed(origin, ends)
    elif isinstance(given, Categorical):
        numbers = [value for value in given.values if isinstance(value, int | float)]
        for value in given.values:
            if value not in numbers or value not in domain_of(origin):
                raise InputError(f"decide {origin.name}: it cannot take the value {value!r}")
        ends = (min(numbers), max(numbers))
    else:
        raise InputError(f"decide {origin.name}: give an Integer, a Real or a Categorical")
    for sign, side, end in zip((-1, 1), ("lb", "ub"), ends, strict=True):
        own = getattr(variable, side)
        if own is not None and (callable(end) or sign * (end - own) > 0):
            flat.add_row(f"the bound of {origin.name}", sign * (variable - own), "<=")
        if not callable(end):
            setattr(variable, side, end)
    return given


def _named(origin: Any, kind: Callable[..., KindT], *arguments: Any) -> KindT:
    try:
        return kind(*arguments)
    except InputError as error:
        raise InputError(f"{origin.name}: {error.cause}") from None


def _listed(origin: Any, ends: tuple[Any, Any]) -> Categorical:
    return _named(origin, Categorical, [value for value, _ in pieces(origin, *ends)])


def _imply_bounds(flat: FlatModel, variables: list[Any], rows: list[Row]) -> None:
    """Give those of the variables that lack a bound what the unguarded ones of the rows imply."""
    if not (unbounded := {id(v) for v in variables if None in v.bounds}):
        return
    every = list(flat.model.x.values())
    graph = translate(every, rows)
    implied = implied_bounds(graph, graph.guards < 0, *bounds_of(every), sweeps=_SWEEPS)
    if implied.violations.any():
        return
    for variable, low, high in zip(
        every, implied.lower.tolist(), implied.upper.tolist(), strict=True
    ):
        if id(variable) in unbounded:
            # The bounds were widened for rounding, which a range that is shown should not be.
            variable.bounds = tuple(float(f"{end:.11g}") for end in (low, high))


def _refuse_unbounded(flat: FlatModel, variables: list[Any]) -> None:
    """A continuous decision needs a range."""
    if not (
        missing := [v for v in variables if None in v.bounds and not is_discrete(flat.origins[v])]
    ):
        return
    names = [flat.name_of(variable) for variable in missing]
    sides = {(v.lb is None, v.ub is None) for v in missing}
    side = {(False, True): "upper bound", (True, False): "lower bound"}.get(
        sides.pop() if len(sides) == 1 else (True, True), "bounds"
    )
    subject = "decision {} has" if len(names) == 1 else "decisions {} have"
    whole = flat.origins[missing[0]].parent_component().name
    raise InputError(
        f"the {subject.format(few(names))} no {side}. Bound "
        f"{'it' if len(names) == 1 else 'them'} in the model, or with --decide {whole}=LOW:HIGH"
    )


def _assumed_range(variable: Any, hint: float | None) -> tuple[float, float]:
    """The variable's bounds, with a guess for any that is missing. It lies well beyond `hint`."""
    low, high = variable.bounds
    marks = [mark for mark in (low, high, variable.value, hint) if mark is not None]
    least, most = min(marks, default=0), max(marks, default=0)
    reach = math.ceil(max(20, most - least, 0 if hint is None else abs(hint)))
    return least - reach if low is None else low, most + reach if high is None else high
