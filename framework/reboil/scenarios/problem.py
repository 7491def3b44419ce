"""The problem of one design for all scenarios."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from pydantic import ConfigDict

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import OTHER_POINTS
from reboil.core.options import Options
from reboil.core.problems import hooks
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.problems.picture import Picture, Records
from reboil.core.problems.problem import Problem
from reboil.core.problems.scenarios import SCENARIO_SETTING
from reboil.core.results.optimality import Challenge
from reboil.core.spaces.space import Design, start_of, with_start
from reboil.minlp.decisions.designs import read_design
from reboil.minlp.problem import ModelProblem, restated, solutions_of
from reboil.minlp.results.describing import alternatives
from reboil.minlp.results.diagram import diagram
from reboil.minlp.results.logs import hidden_logs
from reboil.minlp.results.tables import report_tables
from reboil.minlp.validate.proof import challenge
from reboil.protocols.neighbourhood import Move, MoveKind
from reboil.protocols.screening import Relaxation, Screened
from reboil.scenarios.request import Request
from reboil.scenarios.results.findings import Findings
from reboil.scenarios.results.pictures import scenario_pictures
from reboil.scenarios.results.text import scenario_rows, scenario_tables
from reboil.scenarios.solve.all_scenarios import AllScenarios
from reboil.scenarios.solve.equations import Equations
from reboil.scenarios.solve.extensive_form import Goal
from reboil.scenarios.source.parameters import Parameters, Reload
from reboil.scenarios.source.scenario_set import ScenarioSet, scenario_set

if TYPE_CHECKING:
    from reboil.core.results.optimality import Claim
    from reboil.core.results.result import Result, Trial
    from reboil.minlp.search.program import ModelProgram
    from reboil.protocols.algebra import Program

_QUANTITIES = "quantities"
_ONLY_THE_BEST = ProofCheck(
    "only the best design was solved again, as the scenarios are not one compiled program"
)


class _Settings(Options):
    """Those of the model, and the request."""

    model_config = ConfigDict(extra="allow")


def scenario_problem(base: Problem, asked: Mapping[str, Any], reload: Reload | None) -> Problem:
    """The problem of `base` over the scenarios that are asked for."""
    if isinstance(base, ScenarioProblem):  # As a result's own problem is, when it is given again.
        return base.with_request(asked)
    hooks.refreshed(base)
    request, parameters = Request.from_values(asked, "argument"), Parameters(base, reload)
    is_model = isinstance(base, ModelProblem)
    if not is_model and not parameters.names:
        raise InputError(
            f"{base.name} has no parameters to vary: scenarios need a Pyomo model, or a flowsheet "
            "with settings"
        )
    if not is_model and (request.shared or request.adjust):
        raise InputError(
            f"shared and adjust name variables of a Pyomo model, and {base.name} is none"
        )
    kind = ModelScenarioProblem if is_model else ScenarioProblem
    return kind(base, request, reload, scenario_set(request, parameters), parameters)


class ScenarioProblem(Problem):
    """A design must be feasible in every scenario, and counts by its weighted mean or its worst.

    Args:
        base: The problem at the nominal values.
        request: What was asked for.
        reload: For a flowsheet, how to load it with other settings.
        cases: The scenarios.
        parameters: Those of `base`, if they are at hand.
        traded: The quantities of a Pareto front, by name.
        limits: For a step of the epsilon-constraint method, the limits on some of those.
    """

    def __init__(
        self,
        base: Problem,
        request: Request,
        reload: Reload | None,
        cases: ScenarioSet,
        parameters: Parameters | None = None,
        traded: Mapping[str, Objective] | None = None,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        self._base, self._request, self._reload, self._traded = base, request, reload, traded or {}
        texts = {
            o.name: f"{'max' if o.maximise else 'min'}:{o.name}" for o in self._traded.values()
        }
        own = solutions_of(base).spec.settings.objective if isinstance(base, ModelProblem) else None
        worst = {texts[name]: value for name, value in (limits or {}).items()}
        goal = Goal(request.risk, own, list(texts.values()), worst)
        self._all = AllScenarios(parameters or Parameters(base, reload), cases, request, goal)
        self._findings = Findings(self._all, list(self._traded.values()) or base.objectives)
        self._is_step, self._model_state = limits is not None, hooks.refreshed(base)
        super().__init__(base.space, base.objectives)
        self.name, self.case = base.name, getattr(base, "case", None)
        settings = getattr(base, "settings", None)
        given = settings.model_dump() if isinstance(settings, Options) else {}
        self.settings = _Settings(**given, **{SCENARIO_SETTING: request.model_dump()})
        table = [Path(request.scenarios)] if isinstance(request.scenarios, str) else []
        self.sources = (*base.sources, *table)
        self.input_warnings = (*base.input_warnings, *cases.warnings)
        self.validation_description = f"In each scenario: {base.validation_description}"
        self.default_evaluations, self.default_seconds = (
            base.default_evaluations,
            base.default_seconds,
        )
        self._set_up()

    def _set_up(self) -> None:
        """The flowsheet's own optimizer may ask for more than a black box."""
        try:
            if (
                len(list(islice(self.space.designs(), self.default_evaluations + 1)))
                <= self.default_evaluations
            ):
                self.default_optimizer = "exhaustive"
        except InputError:
            return

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._base, self._request, self._reload, self._all.cases)

    def _refreshed(self) -> object:
        if (state := hooks.refreshed(self._base)) != self._model_state:
            vars(self).update(vars(self.with_request(self.asked)))
        return state

    @property
    def base(self) -> Problem:
        """The problem at the nominal values."""
        return self._base

    @property
    def asked(self) -> dict[str, Any]:
        return self._request.model_dump()

    def require_constant(self, names: Iterable[str]) -> None:
        """Refuse to sweep a parameter that the scenarios set."""
        parameters = self._all.parameters
        for name, varied in product(names, self._all.cases.nominal):
            component = parameters[name].component
            if name == varied or (
                component is not None and component is parameters[varied].component
            ):
                raise InputError(f"over: {name} is set by the scenarios, so it cannot be swept")

    def with_request(self, asked: Mapping[str, Any]) -> Problem:
        """The same model over other scenarios."""
        return scenario_problem(self._base, asked, self._reload)

    def model(self, design: Design) -> Evaluation:
        with self._quiet():
            verdict = self._all.verdict(design)
        evaluation = verdict.evaluation
        if evaluation.status == "feasible" and self._traded:
            totals = {
                name: self._all.total(objective, [o.quantity(name) for o in verdict.outcomes])
                for name, objective in self._traded.items()
            }
            evaluation = replace(evaluation, details={**evaluation.details, _QUANTITIES: totals})
            if self._has_other_points:
                evaluation = replace(evaluation, details={**evaluation.details, OTHER_POINTS: True})
        self._findings.remember(design, verdict)
        return evaluation

    def settles(self, evaluation: Evaluation) -> bool:
        return bool(evaluation.details.get("settled")) and (
            self._is_step or not self._has_other_points
        )

    @cached_property
    def _has_other_points(self) -> bool:
        """Whether one design may give several efficient values of a front's quantities."""
        return False

    def check_design(self, design: Mapping[str, Any]) -> Design:
        return self._base.check_design(design)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        with self._quiet():
            return self._findings.details(design, evaluation)

    def _diagnosis(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        return self.details(design, evaluation)

    def _quiet(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _beside_the_answer(self, best: "Trial", details: Mapping[str, Any]) -> Mapping[str, Any]:
        with self._quiet():
            return self._findings.with_nominal(best.design, best.evaluation, details)

    def search_details(self, trials: Sequence["Trial"], best: "Trial") -> Mapping[str, Any]:
        return {"alternatives": alternatives(self, trials, best)}

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        check = self._findings.validation(design, evaluation)
        return replace(
            check, warnings=tuple(dict.fromkeys((*self.input_warnings, *check.warnings)))
        )

    def summarise(self, result: "Result") -> list[tuple[str, str]]:
        return scenario_rows(result)

    def report_pictures(self, result: "Result") -> Iterable[Picture]:
        streams = (
            diagram(result.details.get("streams", ()))
            if isinstance(self._base, ModelProblem)
            else ()
        )
        return [*scenario_pictures(result), *streams, *super().report_pictures(result)]

    def report_tables(self, result: "Result") -> Mapping[str, Records]:
        own = report_tables(result.details) if isinstance(self._base, ModelProblem) else {}
        shown = result.details.get("shown_scenario")
        own = {
            name if name == "next best designs" else f"{name} in {shown}": rows
            for name, rows in own.items()
        }
        return {**scenario_tables(result), **own}

    def quantities(self) -> Mapping[str, Objective]:
        return self._traded or self._base.quantities()

    def quantity(self, name: str, design: Design, evaluation: Evaluation) -> float:
        if name in (totals := evaluation.details.get(_QUANTITIES, {})):
            return float(totals[name])
        return super().quantity(name, design, evaluation)

    def _with_objectives(self, senses: Mapping[str, bool | None]) -> Problem:
        base = hooks.with_objectives(self._base, senses)
        offered, traded = base.quantities(), {}
        for name, sense in senses.items():
            known = offered.get(name) or Objective(name)
            traded[name] = replace(
                known, name=name, maximise=known.maximise if sense is None else sense
            )
        reload = self._reload
        again = reload and (lambda settings: hooks.with_objectives(reload(settings), senses))
        return type(self)(base, self._request, again, self._all.cases, None, traded)


class ModelScenarioProblem(ScenarioProblem, Screened):
    """The scenarios of a Pyomo model, which also show their constraints to a search."""

    _base: ModelProblem

    def _set_up(self) -> None:
        self._equations = Equations(self._all)
        self.space, self.default_optimizer = (
            self._equations.space,
            self._equations.default_optimizer,
        )
        if self._all.is_coupled({}) and not self._all.goal.limits:
            _ = self._all.joint  # A model that cannot share these variables is refused at once.

    @cached_property
    def _has_other_points(self) -> bool:
        structures, own = solutions_of(self._base).structures, self.objectives[0]
        partition = structures.first.subproblem.partition
        if not self._traded or partition.continuous or partition.assumed or self._all.inner:
            return bool(self._traded)
        count = len(partition.unknowns)
        open_ones = set(range(count)) | {
            count + partition.by_name[name].first + i
            for name in self._all.adjusted
            for i in range(len(next(iter((partition.by_name[name].codes or {0: (0,)}).values()))))
        }
        others = [
            o.name
            for o in self._traded.values()
            if (o.name, o.maximise) != (own.name, own.maximise)
        ]
        return any(open_ones.intersection(structures.first.positions_in(name)) for name in others)

    def check_design(self, design: Mapping[str, Any]) -> Design:
        """A design may also give the shared variables. Otherwise they are chosen for it."""
        subproblem = solutions_of(self._base).structures.first.subproblem
        if not isinstance(design, Mapping):
            return self.space.check(design)
        adjusted, shared = set(self._all.adjusted), self._all.shared
        given = {name: value for name, value in design.items() if name in shared}
        if given and (lacking := [name for name in shared if name not in given]):
            raise InputError(f"{lacking[0]} is missing: give all of the shared variables, or none")
        for name, value in given.items():
            self._all.shared_ranges([value] if isinstance(value, int | float) else [])[name].read(
                value, {}, (name,), []
            )
        others = {
            name: value
            for name, value in design.items()
            if name not in given and not set(subproblem.members(name) or [name]) <= adjusted
        }
        return read_design(self.space, others, subproblem.members) | given

    def _own_starts(self) -> list[Design]:
        try:
            return [self.space.check(self._equations.own(d)) for d in hooks.own_starts(self._base)]
        except InputError:  # The model's own design lies outside what the first scenario allows.
            return []

    def limited(self, objective: str, limits: Mapping[str, float]) -> Problem | None:
        return self._limited(objective, limits) if self._traded and self._needs_steps else None

    def _step(self, objective: str, limits: Mapping[str, float]) -> Problem | None:
        if self._equations.program_to_refute is None:
            return None
        return self._limited(objective, limits)

    def _challenge(self, claim: "Claim", best: "Trial") -> Challenge | None:
        def evaluate(design: Design) -> Evaluation:
            return self.evaluate(with_start(self.space.check(design), start_of(design)))

        with self._quiet():
            if (program := self._equations.program_to_refute) is None:
                return Challenge(_ONLY_THE_BEST)
            return challenge(cast("ModelProgram", program), evaluate, claim, best)

    def _quiet(self) -> AbstractContextManager[None]:
        return hidden_logs(solutions_of(self._base).spec.settings)

    def _limited(self, objective: str, limits: Mapping[str, float]) -> Problem:
        spec, sense = (
            solutions_of(self._base).spec,
            "max" if self._traded[objective].maximise else "min",
        )
        settings = spec.settings.model_copy(update={"objective": f"{sense}:{objective}"})
        base = restated(self._base, replace(spec, settings=settings))
        step = type(self)(
            base, self._request, self._reload, self._all.cases, None, self._traded, limits
        )
        step.space = self.space
        return step

    @cached_property
    def _needs_steps(self) -> bool:
        if self._all.adjusted and self._has_other_points:
            return True
        return self._base.limited(next(iter(self._traded)), {}) is not None

    def moves(
        self, design: Design, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        return self._equations.moves(design, kinds, rng)

    def repaired(self, design: Design, rng: np.random.Generator) -> Design:
        return self._equations.repaired(design, rng)

    def admissible(self, most: int) -> list[Design] | None:
        return self._equations.admissible(most)

    def relax(self, seconds: float) -> Relaxation:
        return self._equations.relax(seconds)

    def program(self) -> "Program | None":
        """The extensive form, unless it is too large to help or the model has none."""
        return self._equations.program
