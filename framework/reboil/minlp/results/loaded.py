"""The user's model with one point loaded, and its constraints linearised there."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from reboil.core.arrays import Array, is_finite_number
from reboil.core.runtime.deadline import check_time
from reboil.minlp.source.components import active, outside_window
from reboil.minlp.source.domains import is_interval
from reboil.minlp.source.state import preserved, quiet_pyomo
from reboil.minlp.subproblem.structures import Structure

_STEP = 1e-7


@dataclass(frozen=True)
class Side:
    """One limit of a constraint, or one bound of a variable."""

    component: Any
    body: Any
    limit: float
    #: "<=", ">=" or "==".
    relation: str
    #: What IDAES has multiplied the constraint by. `body` and `limit` are as the user wrote them.
    factor: float = 1.0
    #: Whether this is no limit of the user's, but holds a variable where a discrete choice has it.
    is_choice: bool = False

    @property
    def name(self) -> str:
        if not self.is_bound:
            return str(self.component.name)
        return f"{self.component.name} ({'upper' if self.relation == '<=' else 'lower'} bound)"

    @property
    def is_bound(self) -> bool:
        return self.component.ctype is pyo.Var

    def excess(self) -> float:
        """By how much the body is beyond the limit. It is negative where there is room."""
        difference = number(self.body) - self.limit
        if self.relation == "==":
            return abs(difference)
        return difference if self.relation == "<=" else -difference


class Loaded:
    """Valid only inside `loaded`, which puts the model back afterwards."""

    def __init__(self, structure: Structure) -> None:
        subproblem = structure.subproblem
        origins, partition = subproblem.flat.origins, subproblem.partition
        self.model, self.objective = subproblem.source, subproblem.flat.source_objective
        own = [
            j
            for j, v in enumerate(partition.unknowns)
            if v in origins and origins[v].ctype is pyo.Var
        ]
        #: The user's variables that were solved for, and those that the design sets.
        self.unknowns = [origins[partition.unknowns[j]] for j in own]
        self.decided = [origins[variable] for variable in partition.decided if variable in origins]
        offsets, centred = subproblem.model.centred()
        #: A variable far from zero has the size of its distance from an offset near it.
        self.sizes: Array = centred.scaling.variables[own]
        self.offsets: Array = offsets[own]
        self._columns = {id(variable): i for i, variable in enumerate(self.unknowns)}

    @cached_property
    def sides(self) -> list[Side]:
        """The constraints that are in force, and then the bounds of the unknowns."""
        limited = [(c, *c.to_bounded_expression()) for c in active(self.model, pyo.Constraint)]
        limited += [(v, v.lb, v, v.ub) for v in self.unknowns]
        sides = []
        for component, lower, body, upper in limited:
            if component.ctype is pyo.Var or is_chosen(component):
                low, high = (math.nan if end is None else number(end) for end in (lower, upper))
                ends = {"==": low} if low == high else {">=": low, "<=": high}
                if (factor := _applied_factor(component)) != 1:
                    body = body / factor
                    ends = {r: float(f"{v / factor:.15g}") for r, v in ends.items()}
                finite = ((r, v) for r, v in ends.items() if math.isfinite(v))
                sides += [Side(component, body, v, r, factor) for r, v in finite]
        return sides

    def held_by_choices(self) -> list[Side]:
        """The unknowns that are whole, off in an ordered set, or at a gap in their domain."""
        held = [variable for variable in self.unknowns if variable.is_integer()]
        for ordered_set in filter(is_chosen, active(self.model, pyo.SOSConstraint)):
            held += outside_window(ordered_set)
        for variable, size in zip(self.unknowns, self.sizes.tolist(), strict=True):
            if not variable.is_integer() and not is_interval(variable):
                near = (variable.value + sign * _STEP * size for sign in (-1, 1))
                held += [variable] * any(value not in variable.domain for value in near)
        return [Side(variable, variable, variable.value, "==", is_choice=True) for variable in held]

    def largest_term(self, expression: Any) -> float:
        """The most that an expression changes if one unknown moves by its value, or its range."""
        terms = [0.0]
        for j, slope in self.slopes(expression).items():
            if not (variable := self.unknowns[j]).is_integer():
                span = math.inf if None in variable.bounds else variable.ub - variable.lb
                distance = abs(variable.value - self.offsets[j])
                distance = max(distance, self.sizes[j] * bool(self.offsets[j]))
                terms.append(abs(slope) * min(distance, span) / self.sizes[j])
        return float(max(terms))

    def depends_on_unknowns(self, expression: Any) -> bool:
        return any(id(variable) in self._columns for variable in identify_variables(expression))

    def slopes(self, expression: Any) -> dict[int, float]:
        """The derivatives by the unknowns' positions, each times that unknown's typical size."""
        check_time("linearising the model")
        variables = [v for v in identify_variables(expression) if id(v) in self._columns]
        columns = [self._columns[id(variable)] for variable in variables]
        if not variables:
            return {}
        try:
            found = differentiate(expression, wrt_list=variables, mode=Modes.reverse_numeric)
        except Exception:  # Pyomo cannot differentiate every function, nor any at every point.
            found = [self._difference(expression, column) for column in columns]
        pairs = zip(columns, found, strict=True)
        return {j: slope * self.sizes[j] for j, slope in pairs if is_finite_number(slope) and slope}

    def size(self, side: Side, slopes: dict[int, float]) -> float:
        """The size against which a side's distance from its limit counts as small or large."""
        limit = 0.0 if self.offsets[list(slopes)].any() else abs(side.limit)
        return max([limit, *map(abs, slopes.values())]) or 1.0

    def _difference(self, expression: Any, column: int) -> float:
        variable, step = self.unknowns[column], _STEP * self.sizes[column]
        before, here = variable.value, number(expression)
        variable.set_value(before + step, skip_validation=True)
        slope = (number(expression) - here) / step
        variable.set_value(before, skip_validation=True)
        return float(slope)


@contextmanager
def loaded(structure: Structure, point: Array) -> Iterator[Loaded]:
    source = structure.subproblem.source
    with PauseGC(), preserved(source), quiet_pyomo(), structure.restated():
        structure.subproblem.load(point, source)
        yield Loaded(structure)


def is_chosen(component: Any) -> bool:
    """Whether no disjunct around a component, nor the component itself, is switched off."""
    while component is not None:
        if component.ctype is Disjunct and not component.indicator_var.value:
            return False
        component = component.parent_block()
    return True


def _applied_factor(component: Any) -> float:
    """IDAES's `constraint_scaling_transform` rewrites a constraint, and notes its factor here."""
    noted = getattr(component.parent_block(), "constraint_transformed_scaling_factor", None)
    factor = number(noted.get(component, 1.0)) if isinstance(noted, pyo.Suffix) else 1.0
    return factor if 0 < factor < math.inf else 1.0


def number(expression: Any) -> float:
    """Its value, or NaN where it has none."""
    try:
        return float(pyo.value(expression, exception=False))
    except Exception:  # An external function of the user's may raise anything.
        return math.nan
