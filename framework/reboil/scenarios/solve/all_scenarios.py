"""The verdict on a design over all of its scenarios."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import TRACEBACK
from reboil.core.runtime.deadline import check_time
from reboil.core.spaces.decisions import Decision, Real
from reboil.core.spaces.space import Design, start_of
from reboil.core.wording import few
from reboil.minlp.problem import ModelProblem, solutions_of
from reboil.minlp.subproblem.structures import Structure
from reboil.scenarios.request import Request
from reboil.scenarios.solve.extensive_form import Goal
from reboil.scenarios.solve.joint import Joint
from reboil.scenarios.solve.recourse import Outcome, ScenarioSolver
from reboil.scenarios.source.parameters import Parameters
from reboil.scenarios.source.roles import Roles, check_adjusted, shared_variables
from reboil.scenarios.source.scenario_set import ScenarioSet

# So many scenarios, far apart, are always solved. Their violations guide the search.
_GUIDES = 4
# The violation of a design that fails only in other scenarios than those.
_BEYOND_THE_GUIDES = 1e-12
_SUSPECTS = 3
# So many scenarios show where a design fails, before all of them are solved in batches.
_PROBES = 24
# A solver's call costs more than a small model's arithmetic, so such scenarios go in batches.
_LEAST_IN_A_BATCH, _MOST_IN_A_BATCH, _VARIABLES_IN_A_BATCH = 24, 128, 3000
_FLAGS = ("salvaged", "marginal", "cut_short", TRACEBACK)


@dataclass(frozen=True)
class Verdict:
    """What came of a design.

    Attributes:
        evaluation: The verdict over all scenarios.
        outcomes: That of each scenario, if all were solved.
        common: The values that were chosen once for all scenarios, beyond the design.
        joint: The outcome in the extensive form, if the design was solved in that.
    """

    evaluation: Evaluation
    outcomes: Sequence[Outcome] = ()
    common: Mapping[str, Any] = field(default_factory=dict)
    joint: Outcome | None = None


class AllScenarios:
    """Solves a design in every scenario: separately if only decisions are shared, else jointly.

    Args:
        parameters: The problem's parameters.
        cases: The scenarios.
        request: What is shared, and what adjusts.
        goal: What is optimised.

    Attributes:
        single: Solves one scenario, in which the shared variables are free.
        shared: The continuous variables that are the same in all scenarios, by name.
        adjusted: The decisions that each scenario takes for itself.
        inner: The decisions that exist only inside a structure, and are the same in all scenarios.
    """

    def __init__(
        self, parameters: Parameters, cases: ScenarioSet, request: Request, goal: Goal
    ) -> None:
        self.parameters, self.cases, self.request, self.goal = parameters, cases, request, goal
        self.single = ScenarioSolver(parameters, cases.hull())
        self.shared: dict[str, Any] = {}
        self.adjusted: list[str] = []
        self.inner: list[str] = []
        if isinstance(problem := parameters.problem, ModelProblem):
            first, decide = (
                solutions_of(problem).structures.first,
                solutions_of(problem).spec.decide,
            )
            self.shared = shared_variables(first.subproblem, request.shared)
            check_adjusted(first.subproblem, request.adjust, decide)
            self.adjusted = self.adjusted_in(first)
            known = {*problem.space.decisions, *self.adjusted}
            self.inner = [name for name in first.subproblem.partition.by_name if name not in known]
        self._guides = cases.farthest(_GUIDES)
        self._suspects: list[int] = []

    @cached_property
    def joint(self) -> Joint:
        return Joint(self.single, self.cases.scenarios, self.request, self.goal)

    @cached_property
    def held(self) -> ScenarioSolver:
        """Solves one scenario with the shared variables at given values."""
        if not self.shared:
            return self.single
        return ScenarioSolver(self.parameters, self.cases.hull(), self.shared_ranges())

    @cached_property
    def key(self) -> str:
        """Tells the start of a proposal for this joint model from that for another."""
        about = self.cases.scenarios, self.request.shared, self.request.adjust
        return hashlib.sha256(repr(about).encode()).hexdigest()[:12]

    def shared_ranges(self, values: Sequence[float] = ()) -> dict[str, Decision]:
        """A range only serves the scaling, so any will do for a variable without bounds."""
        ranges: dict[str, Decision] = {}
        for name, variable in self.shared.items():
            marks = [
                mark for mark in (*variable.bounds, variable.value, *values) if mark is not None
            ]
            reach = 10 * max([1.0, *map(abs, marks)])
            low, high = variable.bounds
            ranges[name] = Real(-reach if low is None else low, reach if high is None else high)
        return ranges

    def adjusted_in(self, structure: Structure) -> list[str]:
        """Those of a structure's decisions that each scenario takes for itself."""
        problem = self.parameters.problem
        assert isinstance(problem, ModelProblem)
        subproblem, decide = structure.subproblem, solutions_of(problem).spec.decide
        roles = Roles(subproblem.source, decide, self.request.shared, self.request.adjust)
        names = (name for name in subproblem.partition.by_name if name not in self.single.inputs)
        return [name for name in names if roles.decision_adjusts(subproblem, name)]

    def is_coupled(self, design: Design) -> bool:
        """Whether anything beyond the design must be chosen once for all scenarios."""
        return bool(self.goal.limits) or any(n not in design for n in (*self.shared, *self.inner))

    def joint_start(self, design: Design, inside: Any, names: Sequence[str]) -> dict[str, Any]:
        """The start of a proposal from the joint model. `names` are its open decisions."""
        return {
            "scenarios": self.key,
            "open": {name: design[name] for name in names},
            "start": inside,
        }

    def in_joint_terms(self, design: Design) -> tuple[Design, Any] | None:
        """The design and the start in the joint model, if a proposal came from there."""
        start = start_of(design)
        if isinstance(start, Mapping) and start.get("scenarios") == self.key:
            return {**design, **start["open"]}, start["start"]
        return None

    def verdict(self, design: Design) -> Verdict:
        """Stops at a scenario that is infeasible."""
        if self.in_joint_terms(design) or self.is_coupled(design):
            return self._jointly(design)
        solver, scenarios = self.held if self.shared else self.single, self.cases.scenarios
        found = {k: self._one(solver, design, k) for k in self._guides}
        guides = list(found.values())
        if missed := {k: o for k, o in found.items() if o.evaluation.status == "infeasible"}:
            k, outcome = max(missed.items(), key=lambda pair: pair[1].evaluation.violation)
            total = sum(each.evaluation.violation for each in missed.values())
            reason = f"in the scenario {scenarios[k].name!r}, {outcome.evaluation.reason}"
            details = {"settled": any(each.settled for each in missed.values())}
            return Verdict(Evaluation.infeasible(total, reason, details=details))
        for k, outcome in self._others(solver, design, found):
            found[k] = outcome
            if outcome.evaluation.status == "infeasible":
                self._suspects = [k, *(j for j in self._suspects if j != k)][:_SUSPECTS]
                # Which one was met first depends on earlier designs, so the verdict does not say.
                details = {"settled": all(each.settled for each in (*guides, outcome))}
                reason = "it is infeasible in at least one scenario"
                return Verdict(Evaluation.infeasible(_BEYOND_THE_GUIDES, reason, details=details))
        outcomes = [found[k] for k in range(len(scenarios))]
        common = {name: design[name] for name in (*self.shared, *self.inner)}
        return Verdict(self._combined(outcomes), outcomes, common)

    def every_outcome(self, design: Design, start: Any = None) -> list[Outcome]:
        """Each scenario on its own, also after one has failed. `start` is for a second try."""
        solver = self.held if all(name in design for name in self.shared) else self.single
        probes = self.cases.farthest(_PROBES) if self._batch_size > 1 else []
        found, order = {k: self._one(solver, design, k) for k in probes}, None
        passing = [k for k in probes if found[k].feasible]
        if failing := [k for k in probes if k not in passing]:
            # One failure spoils a batch, so the scenarios that are likely to pass go together.
            order = self.cases.by_nearness(passing or failing, failing)
        found |= self._others(solver, design, dict(found), order)
        return [
            solver.retried(found[k], design, scenario.values, start)
            for k, scenario in enumerate(self.cases.scenarios)
        ]

    def total(self, objective: Objective, values: Sequence[float]) -> float:
        """The weighted mean or the worst of a quantity's value in each scenario."""
        if self.goal.risk == "worst" or min(values) == max(values):
            return min(values) if objective.maximise else max(values)
        return self.mean(values)

    def mean(self, values: Sequence[float]) -> float:
        return math.fsum(s.weight * v for s, v in zip(self.cases.scenarios, values, strict=True))

    def _one(self, solver: ScenarioSolver, design: Design, k: int) -> Outcome:
        check_time("solving the scenarios")
        return solver.solve(design, self.cases.scenarios[k].values, start_of(design))

    def _others(
        self,
        solver: ScenarioSolver,
        design: Design,
        known: Mapping[int, Outcome],
        order: Sequence[int] | None = None,
    ) -> Iterator[tuple[int, Outcome]]:
        """The outcomes that are not yet known, first of those scenarios that failed last."""
        for k in [k for k in self._suspects if k not in known]:
            yield k, (outcome := self._one(solver, design, k))
            known = {**known, k: outcome}
        scenarios, size = self.cases.scenarios, self._batch_size
        for first in range(0, len(scenarios), size):
            own = (order or range(len(scenarios)))[first : first + size]
            hopeless = any(k in known and not known[k].feasible for k in own) and order is not None
            if size > 1 and start_of(design) is None and not hopeless:
                values = [scenarios[own[min(j, len(own) - 1)]].values for j in range(size)]
                if (joint := self._batch.solve(design, None, values)).feasible and not (
                    joint.evaluation.details.get("salvaged")
                ):
                    yield from zip(own, self._batch.split(joint, values), strict=False)
                    continue
            yield from ((k, self._one(solver, design, k)) for k in own if k not in known)

    @cached_property
    def _batch_size(self) -> int:
        """How many scenarios go into one solve. They stay independent in it."""
        problem, count = self.parameters.problem, len(self.cases.scenarios)
        if not isinstance(problem, ModelProblem) or len(self.single.inputs) < len(
            self.cases.nominal
        ):
            return 1
        solutions = solutions_of(problem)
        subproblem, spec = solutions.structures.first.subproblem, solutions.spec
        special: tuple[object, ...] = (
            self.shared,
            self.adjusted,
            solutions.structures.arguments,
            spec.initialise,
        )
        special += (subproblem.fallback, subproblem.partition.internal, spec.settings.starts > 1)
        size = min(count, _MOST_IN_A_BATCH, _VARIABLES_IN_A_BATCH // max(subproblem.graph.size, 1))
        if (
            any(special)
            or size < _LEAST_IN_A_BATCH
            or type(problem).model is not ModelProblem.model
        ):
            return 1
        return math.ceil(count / math.ceil(count / size))

    @cached_property
    def _batch(self) -> Joint:
        slots = [s._replace(weight=1.0) for s in self.cases.scenarios[: self._batch_size]]
        goal = replace(self.goal, risk="mean")
        return Joint(self.single, slots, self.request, goal, reusable=True)

    def _jointly(self, design: Design) -> Verdict:
        start = start_of(design)
        given, start = self.in_joint_terms(design) or (dict(design), start)
        if start is None and self._is_initialised():
            start = self.joint.merged(given, self.every_outcome(design))[1]
        joint = self.joint.solve(given, start)
        # Other values of the adjustable decisions might do better than the proposal's.
        settled = joint.settled and given.keys() == design.keys()
        if not joint.feasible:
            reason = joint.evaluation.reason
            if joint.evaluation.status == "infeasible":
                chosen = [*self.shared, *self.inner]
                reason = f"no value of {few(chosen)} suits" if chosen else "it does not suit"
                reason += " all of the scenarios"
            details = {**joint.evaluation.details, "settled": settled}
            return Verdict(replace(joint.evaluation, objectives=(), reason=reason, details=details))
        outcomes = self.joint.split(joint, [scenario.values for scenario in self.cases.scenarios])
        evaluation = self._combined(outcomes)
        evaluation = replace(evaluation, details={**evaluation.details, "settled": settled})
        return Verdict(evaluation, outcomes, self.common_in(design, outcomes[0]), joint)

    def _is_initialised(self) -> bool:
        problem = self.parameters.problem
        return isinstance(problem, ModelProblem) and bool(solutions_of(problem).spec.initialise)

    def common_in(self, design: Design, outcome: Outcome) -> dict[str, Any]:
        """What a feasible outcome has chosen, beyond the design, that must suit all scenarios."""
        assert outcome.structure is not None and outcome.point is not None  # noqa: PT018
        subproblem = outcome.structure.subproblem
        decided = subproblem.partition.design(outcome.point[len(subproblem.start) :])
        others = {*design, *self.single.inputs, *self.adjusted_in(outcome.structure)}
        inner = {name: value for name, value in decided.items() if name not in others}
        return {**outcome.structure.outputs(list(self.shared), outcome.point), **inner}

    def _combined(self, outcomes: Sequence[Outcome]) -> Evaluation:
        evaluations = [outcome.evaluation for outcome in outcomes]
        details = {key: e.details[key] for e in evaluations for key in _FLAGS if key in e.details}
        for scenario, evaluation in zip(self.cases.scenarios, evaluations, strict=True):
            if evaluation.status == "failed":
                reason = f"in the scenario {scenario.name!r}, {evaluation.reason}"
                return Evaluation("failed", reason=reason, details=details)
        columns = zip(*(evaluation.objectives for evaluation in evaluations), strict=True)
        totals = map(self.total, self.parameters.problem.objectives, columns)
        details["settled"] = all(outcome.settled for outcome in outcomes)
        return Evaluation.feasible(*totals, details=details)
