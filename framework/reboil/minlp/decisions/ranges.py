"""Ranges for the decisions that a model leaves without bounds."""

import math
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.source.domains import is_discrete
from reboil.modelling.graph.from_pyomo import translate
from reboil.modelling.graph.rows import Row

# Enough for a chain of rows to pass a bound along, and nothing for a model that needs fewer.
_SWEEPS = 50


def bounds_of(variables: list[Any]) -> tuple[Array, Array]:
    """The variables' lower and upper bounds, infinite where there are none."""
    lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def imply_bounds(flat: FlatModel, variables: list[Any], rows: list[Row]) -> None:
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


def refuse_unbounded(flat: FlatModel, variables: list[Any]) -> None:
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


def assumed_range(variable: Any, hint: float | None) -> tuple[float, float]:
    """The variable's bounds, with a guess for any that is missing. It lies well beyond `hint`."""
    low, high = variable.bounds
    marks = [mark for mark in (low, high, variable.value, hint) if mark is not None]
    least, most = min(marks, default=0), max(marks, default=0)
    reach = math.ceil(max(20, most - least, 0 if hint is None else abs(hint)))
    return least - reach if low is None else low, most + reach if high is None else high
