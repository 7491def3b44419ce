"""A user's model as one scaled program, for the searches that use its equations."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from reboil.core.arrays import Array
from reboil.core.spaces.decisions import Binary, Categorical
from reboil.core.spaces.space import Design, Proposal
from reboil.minlp.graph.fbbt import ranges, sum_ranges
from reboil.minlp.search.scip.client import Scip
from reboil.minlp.search.scip.factorable import Factorable, Node, Row, Sum
from reboil.minlp.search.scip.from_graph import factor

if TYPE_CHECKING:
    from reboil.minlp.subproblem.subproblem import Subproblem

# Of the objective's smallest typical term.
_RESOLUTION = 1e-6
# Solvers leave a scaled flow that is off at about this size.
_ROUNDING = 1e-11


def program_of(subproblem: "Subproblem") -> "ModelProgram | None":
    """None for a model that is not compiled."""
    return None if subproblem.fallback or subproblem.graph.obstacle else ModelProgram(subproblem)


class ModelProgram:
    """The `Program` of a compiled model. Its variables are the unknowns, and then the decided."""

    def __init__(self, subproblem: "Subproblem") -> None:
        graph, partition, scaling = subproblem.graph, subproblem.partition, subproblem.scaling
        self._subproblem, self._scaling = subproblem, scaling
        self._sign, self._unknowns = -1 if subproblem.flat.maximise else 1, len(partition.unknowns)
        bounds = np.array([v.bounds for v in partition.variables], dtype=float).reshape(-1, 2).T
        lower, upper = self._bounds = np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)
        self.lower, self.upper = self.from_user(lower), self.from_user(upper)
        whole = set(map(id, partition.whole_numbers()))
        self.integer = np.array([id(variable) in whole for variable in partition.variables])
        self.decided = np.arange(graph.size) >= self._unknowns
        self.equality, self.guards = graph.equalities[:-1], graph.guards[:-1]
        decisions = [variable.value or 0.0 for variable in partition.decided]
        self.start = self.from_user(np.clip(np.r_[subproblem.start, decisions], lower, upper))
        missing = np.isnan(subproblem.given_start).sum() > self._unknowns / 2
        self.initialised = subproblem.initialise is not None or not missing
        everything = np.ones(graph.size, dtype=bool), np.ones(len(graph.names), dtype=bool)
        self.linear = graph.structure(np.ones(graph.size), *everything).row_degrees < 2
        self.resolution = _RESOLUTION * float(scaling.floors[-1]) / scaling.objective

    @cached_property
    def function(self) -> Any:
        return self._of_point(self._subproblem.model.derivatives.scaled_functions.values)

    @cached_property
    def jacobian(self) -> Any:
        return self._of_point(self._subproblem.model.derivatives.scaled_functions.jacobian)

    @cached_property
    def hessian(self) -> Any:
        hessian = self._subproblem.model.derivatives.scaled_hessian
        return None if hessian is None else self._of_point(hessian)

    def _of_point(self, function: Any) -> Any:
        """A function of the compiled model, with its parameters set for the whole program."""
        derivatives, scaling = self._subproblem.model.derivatives, self._scaling
        parameters = derivatives.parameters(
            derivatives.open_gates, scaling.variables, 1 / scaling.rows
        )
        x, _, *others = function.mx_in()
        return ca.Function(function.name(), [x, *others], [function(x, parameters, *others)])

    @cached_property
    def ranges(self) -> Array:
        graph = self._subproblem.graph
        with np.errstate(invalid="ignore"):
            spans = np.array(sum_ranges(graph.rows, *ranges(graph, *self._bounds)))
        return np.asarray((spans / self._scaling.rows).T[:-1])

    def proposal(self, point: Array) -> Proposal:
        point = np.where(np.abs(point) > _ROUNDING, point, 0.0)
        values = np.clip(np.nan_to_num(point) * self._scaling.variables, *self._bounds)
        design = self._subproblem.partition.design(values[self._unknowns :])
        return Proposal(design, self._subproblem.start_names.write(values[: self._unknowns]))

    def point(self, design: Design) -> Array:
        subproblem = self._subproblem
        decisions = subproblem.partition.vector(design)
        rejected = subproblem.discrete_constraints.violations(decisions[None]).any()
        found = None if rejected else subproblem.solve(design).point
        return self.from_user(np.r_[subproblem.start if found is None else found, decisions])

    def objective(self, value: float) -> float:
        return self._sign * (value * self._scaling.objective + self._scaling.offset)

    def scaled_objective(self, value: float) -> float:
        return (self._sign * value - self._scaling.offset) / self._scaling.objective

    def global_solver(self, seed: int) -> Scip | None:
        return None if self._factorable is None else Scip(self._factorable, seed)

    def from_user(self, values: Array) -> Array:
        """The point for values in the user's units."""
        return np.asarray(values / self._scaling.variables)

    @cached_property
    def _factorable(self) -> Factorable | None:
        lower, upper = self._bounds
        model = factor(self._subproblem.graph, self._scaling, lower, upper, self.integer)
        for choice in self._subproblem.partition.by_name.values():
            decision, column = choice.decision, self._unknowns + choice.first
            if not isinstance(decision, Categorical) or isinstance(decision, Binary):
                continue
            if model is not None and choice.codes is None:
                values = np.array(decision.values, dtype=float) / self._scaling.variables[column]
                _restrict(model, column, values.tolist())
        return model


def _restrict(model: Factorable, column: int, values: list[float]) -> None:
    """Hold a variable to a list of values, with a binary for each."""
    picks = range(len(model.nodes), len(model.nodes) + len(values))
    variable = Sum({column: 1.0})
    model.nodes += [Node("pick", (variable,), value, bounds=(0, 1), whole=True) for value in values]
    chosen = {pick: -value for pick, value in zip(picks, values, strict=True) if value}
    model.rows.append(Row(Sum(dict.fromkeys(picks, 1.0), -1.0), True))
    model.rows.append(Row(Sum(variable.terms | chosen), True))
