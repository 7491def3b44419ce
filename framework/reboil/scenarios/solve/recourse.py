"""Solves one scenario for a design: its continuous variables, and the decisions that adjust."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cmp_to_key
from itertools import islice
from typing import Any

from reboil.core.arrays import Array
from reboil.core.errors import InputError, message_of
from reboil.core.problems import hooks
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import failed_by_bug, is_bug
from reboil.core.problems.problem import Problem
from reboil.core.problems.scenarios import Values
from reboil.core.search.inner import inner_search
from reboil.core.spaces.decisions import Decision, Real
from reboil.core.spaces.space import Design, Space, start_of, with_start
from reboil.minlp.problem import ModelProblem, restated, solutions_of
from reboil.minlp.settings import TIED
from reboil.minlp.source.builders import BuiltModel
from reboil.minlp.source.state import align_booleans, assign, preserved
from reboil.minlp.subproblem.structures import Structure
from reboil.scenarios.source.parameters import Parameters

# With more combinations of the open decisions than this, a search is quicker than a listing.
_MOST_LISTED = 32
# Of the objective: two solves of one solution differ by about this much.
_SAME = 1e-6


@dataclass(frozen=True)
class Outcome:
    """What came of a design in one model.

    Attributes:
        evaluation: The verdict and the objective.
        problem: The problem that gave it, unless that could not be built.
        design: All that the problem was given: the design, the inputs and the open decisions.
        structure: The compiled model, if the problem is a Pyomo model.
        point: The values of its variables, if a solve has left any.
        quantities: The values of a front's quantities, where they are known already.
    """

    evaluation: Evaluation
    problem: Problem | None = None
    design: Design = field(default_factory=dict)
    structure: Structure | None = None
    point: Array | None = None
    quantities: Mapping[str, float] | None = None

    @property
    def feasible(self) -> bool:
        return self.evaluation.status == "feasible"

    @property
    def settled(self) -> bool:
        """Whether no other solve could do better. A problem that does not say is not trusted."""
        says = self.problem is not None and type(self.problem).settles is not Problem.settles
        return says and self.problem is not None and self.problem.settles(self.evaluation)

    def quantity(self, name: str) -> float:
        if self.quantities is not None:
            return self.quantities[name]
        assert self.problem is not None
        if self.structure is None or self.point is None:
            return self.problem.quantity(name, self.design, self.evaluation)
        value = self.structure.outputs([name], self.point).get(name)
        return math.nan if value is None else value


class ScenarioSolver:
    """Solves a design at any values of the parameters.

    The model is compiled once, with its mutable Params and fixed variables as inputs: they are
    decided variables that each solve sets. Only other parameters need another build.

    Args:
        parameters: The problem's parameters.
        ranges: The least and the greatest value of each that varies.
        held: Further variables that each solve sets, with their ranges.
        keep: Whether to keep every model that is built, and not only the last.
    """

    def __init__(
        self,
        parameters: Parameters,
        ranges: Mapping[str, tuple[float, float]],
        held: Mapping[str, Decision] | None = None,
        *,
        keep: bool = True,
    ) -> None:
        self.parameters, self._held, self._keep = parameters, held or {}, keep
        self.inputs = {n: Real(*ends) for n, ends in ranges.items() if parameters.is_input(n)}
        self._problems: dict[tuple[float, ...], Problem] = {}

    def problem(self, values: Values) -> Problem:
        """The problem whose inputs are still to be set."""
        key = tuple(value for name, value in values.items() if name not in self.inputs)
        if key not in self._problems:
            problem, spec = self.parameters.rebuilt(values)
            if spec is not None and isinstance(problem, ModelProblem):
                decide = {**spec.decide, **self._held, **self.inputs}
                problem = restated(problem, replace(spec, decide=decide))
            self._problems = (self._problems if self._keep else {}) | {key: problem}
        return self._problems[key]

    def given(self, design: Design, values: Values) -> Design:
        return {**design, **{name: values[name] for name in self.inputs}}

    def solve(self, design: Design, values: Values, start: Any = None) -> Outcome:
        try:
            problem = self.problem(values)
            if isinstance(problem, ModelProblem):
                return solve_open(problem, self.given(design, values), start)
        except (Exception, SystemExit) as error:  # The user's builder may refuse these values.
            ours = is_bug(error)
            return Outcome(failed_by_bug(error) if ours else Evaluation.failed(message_of(error)))
        design = with_start(dict(design), start)
        return Outcome(hooks.confirmed(problem, design, problem.evaluate(design)), problem, design)

    def retried(self, outcome: Outcome, design: Design, values: Values, start: Any) -> Outcome:
        """A local solver's failure stands only if it also fails from a nearby solution."""
        if outcome.feasible or outcome.settled or start is None:
            return outcome
        return again if (again := self.solve(design, values, start)).feasible else outcome


def solve_open(problem: ModelProblem, given: Design, start: Any) -> Outcome:
    """The best outcome over those of a model's decisions that `given` leaves open."""
    structure = solutions_of(problem).structures.structure(given)
    choices = structure.subproblem.partition.by_name
    unset = {name: choice.decision for name, choice in choices.items() if name not in given}
    if not unset:
        return _solved(problem, with_start(dict(given), start))
    if any(isinstance(decision, Real) for decision in unset.values()):
        return _searched(problem, structure, given, list(unset))
    options = list(islice(Space(unset).designs(), _MOST_LISTED + 1))
    if len(options) > _MOST_LISTED:
        return _searched(problem, structure, given, list(unset))
    outcomes = [_solved(problem, with_start(given | option, start)) for option in options]
    rank = cmp_to_key(problem.compare)
    best = min(outcomes, key=lambda outcome: rank(outcome.evaluation))
    return with_settled(best, all(outcome.settled for outcome in outcomes))


def with_settled(outcome: Outcome, settled: bool) -> Outcome:
    details = {**outcome.evaluation.details, "settled": settled}
    return replace(outcome, evaluation=replace(outcome.evaluation, details=details))


def _solved(problem: ModelProblem, design: Design) -> Outcome:
    evaluation, solutions = problem.evaluate(design), solutions_of(problem)
    if evaluation.status == "failed":
        return Outcome(evaluation, problem, design, solutions.structures.structure(design))
    solution = solutions.solution(design, evaluation)
    return Outcome(evaluation, problem, design, solution.structure, solution.point)


def _searched(
    problem: ModelProblem, structure: Structure, given: Design, unset: list[str]
) -> Outcome:
    """Search the model with the given decisions fixed, and solve the winner as any other."""
    subproblem, spec = structure.subproblem, solutions_of(problem).spec
    partition, origins = subproblem.partition, subproblem.flat.origins
    decide = {
        TIED * (TIED + name in spec.decide) + name: values
        for name, values in subproblem.named.items()
        if name in unset or TIED + name in spec.decide
    }
    with preserved(subproblem.source):
        for name in partition.by_name.keys() - set(unset):
            choice = partition.by_name[name]
            for i, value in enumerate(choice.code(given[name]), choice.first):
                if (origin := origins.get(partition.decided[i])) is not None:
                    assign(origin, value)
                    if hasattr(origin, "fix"):
                        origin.fix()
            if TIED + name in decide:
                decide[TIED + name] = Real(given[name], given[name])
        align_booleans(subproblem.source)
        fixed = replace(spec, build=BuiltModel(subproblem.source), decide=decide)
        try:
            found = inner_search(restated(problem, fixed, plain=True))
        except InputError as error:  # What is now fixed breaks a constraint by itself.
            return Outcome(Evaluation.infeasible(1.0, error.cause), problem, given, structure)
    if found.evaluation.status == "failed":
        return Outcome(found.evaluation, problem, given, structure)
    chosen = partition.design(partition.bounds[0][len(partition.unknowns) :]) | found.design
    outcome = _solved(problem, with_start(chosen | given, start_of(found.design)))
    same = outcome.evaluation.status == found.evaluation.status and all(
        math.isclose(a, b, rel_tol=_SAME)
        for a, b in zip(outcome.evaluation.objectives, found.evaluation.objectives, strict=False)
    )
    return with_settled(outcome, found.proved and same)
