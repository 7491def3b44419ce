"""One built model, read and compiled: it evaluates designs, and loads their solutions."""

import inspect
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import one_line
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import is_bug
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left
from reboil.core.spaces.decisions import Decision
from reboil.core.spaces.space import NEARBY, Design, start_of
from reboil.minlp.decisions.discrete_constraints import DiscreteConstraints
from reboil.minlp.records import INITIALISER, Restriction, Solved
from reboil.minlp.settings import ModelSettings
from reboil.minlp.solve.conditioned import ConditionedRoute
from reboil.minlp.solve.in_process import CompiledRoute
from reboil.minlp.solve.pyomo_solver import SolverRoute
from reboil.minlp.solve.scaled import ScaledModel
from reboil.minlp.solve.starts import typical_point
from reboil.minlp.source.components import concrete, find
from reboil.minlp.source.state import align_booleans, assign, preserved, quiet_pyomo
from reboil.minlp.subproblem.degrees_of_freedom import check_freedom
from reboil.minlp.subproblem.named_start import StartNames
from reboil.minlp.subproblem.relaxation import with_placed_ranges
from reboil.minlp.subproblem.stages import compile_model
from reboil.modelling.casadi_ipopt import watching_solves
from reboil.modelling.components import members_of
from reboil.modelling.nlpsol import check_options

_KEPT = 64
_MOST_SOLVED_AGAIN = 10_000


class Subproblem:
    """The continuous problem that is left of a Pyomo model once its discrete decisions are fixed.

    Args:
        built: The user's model. It is copied, and never changed.
        decide: Further components to decide, each with its values or with None.
        settings: The tolerances, and how to solve.
        initialise: The user's routine that sets the starting values for each design.
        strict: Refuse a decision that no constraint or objective uses.
        renamed: Other names for some of the members of `decide`.

    Attributes:
        flat: The flat copy of the model.
        partition: Which of its variables a design sets.
        model: Its compiled form, whose parts are `graph` and `scaling`.
        named: The decisions that the user named, with any values given for them.
        given_start: The model's value for each unknown, or NaN where it has none.
        start: The same, with a typical value where it has none.
        held_decisions: The model's value for each decided variable, or NaN.
        fallback: Why a Pyomo solver is called for each design, if that is so.
    """

    def __init__(
        self,
        built: Any,
        decide: Mapping[str, Decision | None],
        settings: ModelSettings,
        initialise: Callable[..., object] | None = None,
        strict: bool = True,
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        self.source = concrete(built)
        self.settings, self.initialise = settings, initialise
        stages = compile_model(self.source, decide, settings, strict, renamed)
        self.flat, self.partition, self.model = stages.flat, stages.partition, stages.model
        self.graph, self.scaling = self.model.graph, self.model.scaling
        self.named = {self.flat.name_of(v): values for v, values in stages.named.items()}
        count = len(self.partition.unknowns)
        self.given_start: Array = np.array([v.value for v in self.partition.unknowns], dtype=float)
        self.held_decisions = np.array([v.value for v in self.partition.decided], dtype=float)
        typical = typical_point(self.scaling.columns[: self.graph.size], *self.partition.bounds)
        self.start = np.where(np.isnan(self.given_start), typical[:count], self.given_start)
        self.compiled = ConditionedRoute(self.model, CompiledRoute(self.model.centred()[1]).solve)
        self.by_solver = SolverRoute(self.flat, self.partition, self.model, lambda: self.scaled)
        asked = f"the solver {settings.solver} was asked for"
        self.fallback = self.graph.obstacle if settings.solver is None else asked
        if settings.ipopt and not self.fallback:
            check_options(settings.ipopt)
        if self.partition.assumed:
            self.partition = with_placed_ranges(self)
        with quiet_pyomo():
            self.discrete_constraints = DiscreteConstraints(self.flat, self.partition, self.model)
        check_freedom(self)
        self._solved: OrderedDict[tuple[bytes, str], Solved] = OrderedDict()

    @property
    def left_unsolved(self) -> str:
        """Why an answer gets no further solves, if that is so."""
        wanted = self.settings.further_solves
        if wanted is None and self.graph.size > _MOST_SOLVED_AGAIN:
            return f"at {self.graph.size:,} variables it needs --set further_solves=true"
        return "further_solves is false" if wanted is False else ""

    @cached_property
    def scaled(self) -> ScaledModel:
        """The whole model, scaled, for a solver that takes Pyomo expressions."""
        return ScaledModel(self.flat, self.partition, self.model)

    @cached_property
    def start_names(self) -> StartNames:
        """Turns the values of the unknowns into the start of a `Proposal`, and back."""
        pairs = zip(self.partition.unknowns, self.model.names, strict=False)
        return StartNames([name if v in self.flat.origins else f"#{name}" for v, name in pairs])

    def values(self, point: Array) -> dict[str, float]:
        """The values in a point of those unknowns that are the user's variables, by name."""
        pairs = zip(self.partition.unknowns, (point + 0.0).tolist(), strict=False)
        return {self.flat.name_of(v): value for v, value in pairs if v in self.flat.origins}

    def members(self, name: str) -> list[str]:
        """The decisions that any name of a component stands for, in the model's own order."""
        component = find(self.source, name)
        if not hasattr(component, "is_indexed"):
            return []
        copies = ((member, self.flat.copy_of(member)) for member in members_of(component))
        return [member.name if copy is None else self.flat.name_of(copy) for member, copy in copies]

    def evaluate(self, design: Design) -> Evaluation:
        """The evaluation of a design, or of a `Proposal` from its start."""
        # Settling every design in an assumed range would say nothing of those beyond it.
        complete = not self.partition.assumed
        violations = self.discrete_constraints.violations(self.partition.vector(design)[None])[0]
        if violations.any():
            details = {"solved_as": "rejected", "settled": complete}
            return Evaluation.infeasible(
                violations.sum(), self.discrete_constraints.reason(violations), details=details
            )
        solved = self.solve(design)
        flags = {
            "salvaged": solved.salvaged,
            "marginal": solved.marginal,
            "cut_short": not solved.settled and not seconds_left(),
        }
        return Evaluation(
            solved.status,
            () if solved.objective is None else (solved.objective,),
            solved.violation,
            solved.reason,
            {"solved_as": solved.kind, "settled": solved.settled and complete}
            | {name: True for name, is_set in flags.items() if is_set}
            | ({INITIALISER: solved.initialiser} if solved.initialiser else {}),
        )

    def solve(self, design: Design) -> Solved:
        """Solve for the unknowns. The latest answers are kept, as each is asked for again.

        A `Proposal`'s start gives unknowns their values by name, or is the seed of a random start.
        """
        decisions, start = self.partition.vector(design), start_of(design)
        key = decisions.tobytes(), repr(start)
        if (solved := self._solved.pop(key, None)) is None:
            solved = self._solve(design, decisions, start)
        self._solved[key] = solved
        if len(self._solved) > _KEPT:
            self._solved.popitem(last=False)
        return solved

    def solve_restriction(self, asked: Restriction) -> Solved:
        """Solve any part of the model, by the route that the designs take."""
        return (
            self.by_solver.solve_restriction(asked) if self.fallback else self.compiled.solve(asked)
        )

    def _solve(self, design: Design, decisions: Array, proposed: Any) -> Solved:
        if isinstance(proposed, Mapping) and NEARBY in proposed:
            return self._solve_from_nearby(design, decisions, proposed[NEARBY])
        seed = abs(proposed) if type(proposed) is int else None
        start = self.start_names.read(proposed)
        warm = start is not None
        if start is not None and not np.isnan(start).any():
            return self._solve_from(start, decisions, warm)
        try:
            with watching_solves() as last:
                own = self._initialised(design, decisions) if seed is None else self.given_start
        except OutOfTimeError:
            raise
        except (Exception, SystemExit) as error:
            if is_bug(error):
                raise
            reason = f"initialisation failed: {one_line(error)}"
            return Solved("failed", "none", reason=reason, initialiser=last.failure)
        start = own if start is None else np.where(np.isnan(start), own, start)
        return replace(self._solve_from(start, decisions, warm, seed), initialiser=last.failure)

    def _solve_from_nearby(self, design: Design, decisions: Array, nearby: Any) -> Solved:
        """Another structure's solution saves the initialiser. If it fails, that is run too."""
        if (start := self.start_names.read(nearby, extend=True)) is None:
            return self._solve(design, decisions, None)
        start = np.where(np.isnan(start), self.given_start, start)
        first = self._solve_from(start, decisions, warm=True)
        if first.settled or (first.status == "feasible" and not first.salvaged):
            return first
        own = self._solve(design, decisions, None)
        return first if first.status == "feasible" and own.status != "feasible" else own

    def _solve_from(
        self, start: Array, decisions: Array, warm: bool, seed: int | None = None
    ) -> Solved:
        count, point = len(start), np.concatenate([start, decisions])
        asked = self.partition.restriction(
            self.graph.active(point) & ~self.discrete_constraints.is_discrete, point
        )
        solved = self.solve_restriction(replace(asked, warm=warm, seed=seed))
        kind = "none" if not count and solved.kind == "linear" else solved.kind
        return replace(
            solved, kind=kind, point=None if solved.point is None else solved.point[:count]
        )

    def _initialised(self, design: Design, decisions: Array) -> Array:
        """The values that the user's routine leaves, given the model as it was built."""
        if self.initialise is None:
            return self.given_start
        origins = self.flat.origins
        with preserved(self.source):
            self._assign(self.partition.decided, decisions, self.source)
            for variable in self.partition.decided:
                if hasattr(origins.get(variable), "fix"):
                    origins[variable].fix()
            wants_design = len(_required_arguments(self.initialise)) > 1
            self.initialise(self.source, *[dict(design)] * wants_design)
            values = [origins.get(variable, variable).value for variable in self.partition.unknowns]
            return np.array(values, dtype=float)

    def point(self, design: Design) -> Array | None:
        """The values of the unknowns, then the decided, where the design has a solution."""
        if self.discrete_constraints.violations(
            decisions := self.partition.vector(design)[None]
        ).any():
            return None
        solved = self.solve(design)
        if solved.point is None or solved.status == "failed":
            return None
        return np.concatenate([solved.point, decisions[0]])

    def load(self, point: Array, model: Any) -> None:
        """Write a point into the user's model, or into another from the same builder."""
        self._assign([*self.partition.unknowns, *self.partition.decided], point, model)

    def _assign(self, variables: list[Any], values: Array, model: Any) -> None:
        for variable, value in zip(variables, values.tolist(), strict=True):
            if (origin := self.flat.origins.get(variable)) is not None:
                same = model is self.source
                assign(origin if same else model.model().find_component(origin), value)
        align_booleans(model)


def _required_arguments(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return [p.name for p in parameters if p.kind in positional and p.default is p.empty]
