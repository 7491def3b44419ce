"""A user's model as one scaled program, for the searches that use its equations."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from reboil.core.arrays import Array
from reboil.core.spaces.decisions import Binary, Categorical
from reboil.core.spaces.space import Design, Proposal
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.graph.intervals import ranges, sum_ranges
from reboil.minlp.proofs.boxes import BoxModel
from reboil.minlp.search.scip.client import Scip
from reboil.minlp.search.scip.factorable import Factorable, Node, Row, Sum
from reboil.minlp.search.scip.from_graph import factor
from reboil.minlp.search.second_route import ModelSecondRoute

if TYPE_CHECKING:
    from reboil.minlp.subproblem.subproblem import Subproblem

# Of the objective's smallest typical term: what a solver leaves of an objective of zero, and what
# rounding does where no variable is continuous.
_RESOLUTION, _EXACT_RESOLUTION = 1e-8, 1e-14
# In the user's units, as in HiGHS. Typical sizes that are far too large then hide no real gap.
_COARSEST = 1e-6
# Solvers leave a scaled flow that is off at about this size.
_NOISE = 1e-11


def program_of(subproblem: "Subproblem") -> "ModelProgram | None":
    """None for a model that is not compiled, has no variable, or has a bound that no row holds."""
    graph = subproblem.graph
    if subproblem.fallback or graph.obstacle or not graph.size or subproblem.partition.dependent:
        return None
    return ModelProgram(subproblem)


class ModelProgram:
    """The `Program` of a compiled model. Its variables are the unknowns, and then the decided.

    Each is measured from its origin. The rows that heuristics see have big Ms of a modest size,
    while the global solver and the second route get the model as it is.
    """

    def __init__(self, subproblem: "Subproblem") -> None:
        partition, (origins, model) = subproblem.partition, subproblem.model.centred()
        graph, scaling = model.graph, model.scaling
        self._subproblem, self._origins, self._model, self._scaling = (
            subproblem,
            origins,
            model,
            scaling,
        )
        self._sign, self._unknowns = model.sign, len(partition.unknowns)
        lower, upper = self._bounds = partition.bounds
        self._box = lower - origins, upper - origins
        self.lower, self.upper = self.from_user(lower), self.from_user(upper)
        self.integer = model.whole
        self.decided = np.arange(graph.size) >= self._unknowns
        self.equality, self.guards = graph.equalities[:-1], graph.guards[:-1]
        decisions = [variable.value or 0.0 for variable in partition.decided]
        self.start = self.from_user(np.clip(np.r_[subproblem.start, decisions], lower, upper))
        missing = np.isnan(subproblem.given_start).sum() > self._unknowns / 2
        self.initialised = subproblem.initialise is not None or not missing
        everything = np.ones(graph.size, dtype=bool), np.ones(len(graph.names), dtype=bool)
        self.linear = graph.structure(np.ones(graph.size), *everything).row_degrees < 2
        exact = not graph.rows_using(~model.whole)[-1]
        share = _EXACT_RESOLUTION if exact else _RESOLUTION
        self.resolution = min(share * float(scaling.floors[-1]), _COARSEST) / scaling.objective

    @cached_property
    def _modest(self) -> CompiledGraph:
        return self._model.with_modest_big_m(*self._box)[0]

    @cached_property
    def function(self) -> Any:
        return self._of_point(self._modest.derivatives.scaled_functions.values)

    @cached_property
    def jacobian(self) -> Any:
        return self._of_point(self._modest.derivatives.scaled_functions.jacobian)

    @cached_property
    def hessian(self) -> Any:
        hessian = self._modest.derivatives.scaled_hessian
        return None if hessian is None else self._of_point(hessian)

    def _of_point(self, function: Any) -> Any:
        """A function of the compiled model, with its parameters set for the whole program."""
        derivatives, scaling = self._modest.derivatives, self._modest.scaling
        parameters = derivatives.parameters(
            derivatives.open_gates, scaling.variables, 1 / scaling.rows
        )
        x, _, *others = function.mx_in()
        return ca.Function(function.name(), [x, *others], [function(x, parameters, *others)])

    @cached_property
    def ranges(self) -> Array:
        graph = self._modest.graph
        implied = implied_bounds(graph, graph.guards < 0, *self._box)
        bounds = self._box if implied.violations.any() else implied[:2]
        with np.errstate(invalid="ignore"):
            spans = np.array(sum_ranges(graph.rows, *ranges(graph, *bounds)))
        return np.asarray((spans / self._modest.scaling.rows).T[:-1])

    def proposal(self, point: Array) -> Proposal:
        point = np.where((np.abs(point) > _NOISE) | (self.lower > 0), np.nan_to_num(point), 0.0)
        values = np.clip(point * self._scaling.variables + self._origins, *self._bounds)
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

    def second_route(self, seed: int) -> ModelSecondRoute:
        boxes = BoxModel(self._model, *self._box, self._listed)
        return ModelSecondRoute(
            boxes,
            self._scaling,
            self.decided,
            self.resolution,
            lambda: self.global_solver(seed + 1),
        )

    def from_user(self, values: Array) -> Array:
        """The point for values in the user's units."""
        return np.asarray((values - self._origins) / self._scaling.variables)

    @cached_property
    def _listed(self) -> dict[int, Array]:
        """For each variable that takes one of a list of values, those from its origin."""
        listed = {}
        for choice in self._subproblem.partition.by_name.values():
            decision, column = choice.decision, self._unknowns + choice.first
            if (
                isinstance(decision, Categorical)
                and not isinstance(decision, Binary)
                and choice.codes is None
            ):
                listed[column] = (
                    np.unique(np.array(decision.values, dtype=float)) - self._origins[column]
                )
        return listed

    @cached_property
    def _factorable(self) -> Factorable | None:
        if (
            model := factor(self._model.graph, self._scaling, *self._box, self.integer)
        ) is not None:
            for column, values in self._listed.items():
                _restrict(model, column, (values / self._scaling.variables[column]).tolist())
        return model


def _restrict(model: Factorable, column: int, values: list[float]) -> None:
    """Hold a variable to a list of values, with a binary for each."""
    picks = range(len(model.nodes), len(model.nodes) + len(values))
    variable = Sum({column: 1.0})
    model.nodes += [Node("pick", (variable,), value, bounds=(0, 1), whole=True) for value in values]
    chosen = {pick: -value for pick, value in zip(picks, values, strict=True) if value}
    model.rows.append(Row(Sum(dict.fromkeys(picks, 1.0), -1.0), True))
    model.rows.append(Row(Sum(variable.terms | chosen), True))
