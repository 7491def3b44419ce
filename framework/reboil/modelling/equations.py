"""Translates Pyomo constraints to CasADi once, keeping chosen components as parameters."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr.visitor import ExpressionReplacementVisitor
from pyomo.repn.plugins.nl_writer import NLWriter

from reboil.core.arrays import Array, Indices
from reboil.core.errors import InputError, unknown_name
from reboil.core.wording import few
from reboil.modelling.nl_to_casadi import read_nl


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

        # The model is copied, expression by expression, so that the user's is never altered.
        copy = pyo.ConcreteModel()
        copy.stand_ins = pyo.Var(range(len(flat)))
        copy.rows = pyo.ConstraintList()
        stand_ins = list(copy.stand_ins.values())
        substitute = Substitution({id(m): s for m, s in zip(flat, stand_ins, strict=True)})
        origin = {}
        for constraint in constraints:
            for residual, low, high in _residuals(constraint):
                origin[copy.rows.add((low, substitute.walk_expression(residual), high))] = (
                    constraint
                )
        if objective is not None:
            copy.objective = pyo.Objective(expr=substitute.walk_expression(objective.expr))

        text = io.StringIO()
        written = NLWriter().write(copy, text, linear_presolve=False, scale_model=False)
        model = read_nl(text.getvalue())

        symbols = {id(v): s for v, s in zip(written.variables, model.variables, strict=True)}
        self.p = column([symbols.pop(id(s), None) for s in stand_ins])
        free = [variable for variable in written.variables if id(variable) in symbols]
        refuse_discrete(free)
        _refuse_moving_bounds(free, substitute)
        self._set_variables(free, column([symbols[id(variable)] for variable in free]))

        self.constraints: list[Any] = [origin[row] for row in written.constraints]
        limits = np.array(model.constraint_bounds).reshape(-1, 2)
        offsets = np.where(np.isfinite(limits[:, 0]), limits[:, 0], limits[:, 1])
        self.residual = column(model.constraints) - offsets
        self.lower: Array = limits[:, 0] - offsets
        self.upper: Array = limits[:, 1] - offsets
        self.objective = model.objectives[0] if model.objectives else ca.SX(0)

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


def column(expressions: list[Any]) -> Any:
    """A CasADi column, even when empty. None stands for a symbol that nothing uses."""
    return ca.vertcat(ca.SX(0, 1), *(ca.SX.sym("unused") if e is None else e for e in expressions))


def pick(vector: Any, indices: Indices) -> Any:
    """Some entries of a CasADi column, as a column."""
    return vector[indices.tolist(), 0] if len(indices) else column([])


def members_of(component: Any) -> list[Any]:
    if isinstance(component, list | tuple):
        return [member for item in component for member in members_of(item)]
    if not hasattr(component, "is_indexed"):
        raise InputError(f"expected a Pyomo variable or mutable parameter, not {component!r}")
    return list(component.values()) if component.is_indexed() else [component]


def refuse_discrete(variables: Iterable[Any]) -> None:
    """Ipopt and Newton's method would quietly treat these as continuous."""
    names = [variable.name for variable in variables if not variable.is_continuous()]
    if names:
        raise InputError(
            f"free integer variables cannot be solved for: {few(names)}. Fix them, or relax them "
            "with TransformationFactory('core.relax_integer_vars')"
        )


def _parameter_value(member: Any) -> float:
    if not hasattr(member, "is_constant") or member.is_constant() or member.is_expression_type():
        raise InputError(f"a parameter must be a Var or a Param with mutable=True, not {member}")
    return _or(pyo.value(member, exception=False), np.nan)


def _refuse_moving_bounds(variables: list[Any], substitute: "Substitution") -> None:
    for variable in variables:
        for bound in (variable.lower, variable.upper):
            if hasattr(bound, "is_constant") and not pyo.is_fixed(
                substitute.walk_expression(bound)
            ):
                raise InputError(
                    f"a bound of {variable.name} depends on a parameter: write it as a constraint"
                )


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _residuals(constraint: Any) -> list[tuple[Any, float | None, float | None]]:
    lower, body, upper = constraint.to_bounded_expression()
    if constraint.equality:
        return [(body - upper, 0, 0)]
    sides = ((lower, 0, None), (upper, None, 0))
    return [
        (body - limit, low, high)
        for limit, low, high in sides
        if limit is not None and not (isinstance(limit, float) and np.isinf(limit))
    ]


class Substitution(ExpressionReplacementVisitor):  # type: ignore[misc]
    """Rewrites each named expression once, so that the .nl file can still share it."""

    def __init__(self, replacements: dict[int, Any]) -> None:
        super().__init__(substitute=replacements, remove_named_expressions=True)

    def exitNode(self, node: Any, data: Any) -> Any:  # noqa: N802
        result = super().exitNode(node, data)
        if node.is_named_expression_type():
            shared = pyo.Expression(expr=result)
            shared.construct()
            self.substitute[id(node)] = result = shared
        return result
