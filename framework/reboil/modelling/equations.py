"""Pyomo constraints in CasADi's symbols, with chosen components as parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from reboil.core.arrays import Array, Indices
from reboil.core.errors import InputError, unknown_name
from reboil.modelling.components import leaves_of, members_of, refuse_discrete
from reboil.modelling.graph.from_pyomo import translate
from reboil.modelling.graph.graph import Graph
from reboil.modelling.graph.rows import Row
from reboil.modelling.graph.to_casadi import column, pick, symbolic_rows


class Equations:
    """Constraints as `lower <= residual(x, p) <= upper`, where each limit is 0 or infinite."""

    def __init__(
        self, constraints: Iterable[Any], parameters: Mapping[str, Any], objective: Any = None
    ) -> None:
        members = {name: members_of(component) for name, component in parameters.items()}
        flat = [member for group in members.values() for member in group]
        self._slices: dict[str, slice] = {}
        used = 0
        for name, group in members.items():
            self._slices[name] = slice(used, used + len(group))
            used += len(group)
        self._defaults = np.array([_parameter_value(member) for member in flat], dtype=float)

        sides = [(constraint, *side) for constraint in constraints for side in _sides(constraint)]
        #: The constraint of each row. One with two limits has two rows.
        self.constraints: list[Any] = [side[0] for side in sides]
        self.lower: Array = np.array([side[2] for side in sides], dtype=float)
        self.upper: Array = np.array([side[3] for side in sides], dtype=float)
        rows = [Row(c.name, side, low == high, None, (), c) for c, side, low, high in sides]
        goal = 0 if objective is None else objective.expr
        given = {id(member) for member in flat}
        leaves = leaves_of([*(row.residual for row in rows), goal])
        free = [v for v in leaves if id(v) not in given and not v.is_fixed()]

        # A member that is named twice takes its value from the last name.
        places = {id(member): place for place, member in enumerate(flat)}
        graph = translate([*free, *(flat[place] for place in places.values())], rows, goal)
        _refuse_unknowable(graph, [leaf for leaf in leaves if id(leaf) not in given])
        x, self.p = ca.SX.sym("x", len(free)), ca.SX.sym("p", len(flat))
        inputs = pick(self.p, np.array(list(places.values()), dtype=np.intp))
        everything = symbolic_rows(graph, ca.vertcat(x, inputs))
        self.residual, self.objective = pick(everything, np.arange(len(rows))), everything[-1]

        # A variable may cancel, or have a factor of 0.
        kept = np.flatnonzero(ca.which_depends(everything, x, 1, False) if free else [])
        self._set_variables([free[j] for j in kept], pick(x, kept))
        refuse_discrete(self.variables)
        _refuse_moving_bounds(self.variables, given)

    def add_variables(self, variables: list[Any]) -> None:
        """Give variables that no constraint uses a position in `x`."""
        symbols = column([None] * len(variables))
        self._set_variables(self.variables + variables, ca.vertcat(self.x, symbols))

    def _set_variables(self, variables: list[Any], symbols: Any) -> None:
        self.variables: list[Any] = variables
        self.x: Any = symbols
        self.start: Array = np.array([v.value or 0.0 for v in variables], dtype=float)
        self.x_lower: Array = np.array([_or(v.lb, -np.inf) for v in variables], dtype=float)
        self.x_upper: Array = np.array([_or(v.ub, np.inf) for v in variables], dtype=float)
        self._positions = {id(variable): i for i, variable in enumerate(variables)}

    def positions(self, variables: Any) -> Indices:
        """Where a variable, an indexed variable or a list of variables stands in `x`."""
        members = members_of(variables)
        for member in members:
            if id(member) not in self._positions:
                raise InputError(f"{member.name} is fixed, or in no active constraint")
        return np.array([self._positions[id(member)] for member in members], dtype=np.intp)

    def parameter_vector(self, values: Mapping[str, ArrayLike]) -> Array:
        """`p` with the named values, and the model's own for the others."""
        vector = self._defaults.copy()
        for name, value in values.items():
            if name not in self._slices:
                raise InputError(unknown_name("parameter", name, self._slices))
            try:
                vector[self._slices[name]] = value
            except (ValueError, TypeError):
                size = len(vector[self._slices[name]])
                raise InputError(
                    f"parameter {name!r} takes {size} numbers, not {value!r}"
                ) from None
        return vector


class Compiled:
    """What compiled models share: a point is an array with one value for each variable."""

    _equations: Equations

    @property
    def start(self) -> Array:
        """A copy of the model's values when it was compiled, to alter and pass as `start`."""
        return self._equations.start.copy()

    def positions(self, variables: Any) -> Indices:
        """Where variables stand in a point.

        Args:
            variables: A Pyomo variable, an indexed one, or a list of them.
        """
        return self._equations.positions(variables)


def _parameter_value(member: Any) -> float:
    if not hasattr(member, "is_constant") or member.is_constant() or member.is_expression_type():
        raise InputError(f"a parameter must be a Var or a Param with mutable=True, not {member}")
    return _or(pyo.value(member, exception=False), np.nan)


def _refuse_unknowable(graph: Graph, leaves: list[Any]) -> None:
    """An external function that CasADi has no form of, or a constant without a value."""
    if graph.obstacle:
        advice = ". For IDAES's, such as the Helmholtz properties, run: idaes get-extensions"
        raise InputError(graph.obstacle + advice * graph.needs_library)
    sums = [graph.rows, *(layer.sums for layer in graph.layers if layer.sums is not None)]
    if any(np.isnan(one.constants).any() or np.isnan(one.matrix.data).any() for one in sums):
        for leaf in leaves:
            if leaf.is_fixed() and pyo.value(leaf, exception=False) is None:
                raise InputError(f"{leaf.name} is fixed, but has no value")


def _refuse_moving_bounds(variables: list[Any], parameters: set[int]) -> None:
    for variable in variables:
        if not parameters.isdisjoint(map(id, leaves_of([variable.lower, variable.upper]))):
            raise InputError(
                f"a bound of {variable.name} depends on a parameter: write it as a constraint"
            )


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _sides(constraint: Any) -> list[tuple[Any, float, float]]:
    """A residual with its lower and upper limit, for each limit of the constraint."""
    lower, body, upper = constraint.to_bounded_expression()
    if constraint.equality:
        return [(body - upper, 0, 0)]
    sides = ((lower, 0, np.inf), (upper, -np.inf, 0))
    return [
        (body - limit, low, high)
        for limit, low, high in sides
        if limit is not None and not (isinstance(limit, float) and np.isinf(limit))
    ]
