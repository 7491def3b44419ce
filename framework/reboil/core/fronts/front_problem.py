"""A problem whose objectives are traded off against each other, and not ranked."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from reboil.core.errors import InputError, unknown_name
from reboil.core.problems import hooks
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation, Validation
from reboil.core.problems.picture import Picture, Records
from reboil.core.problems.problem import Problem
from reboil.core.results.optimality import Claim, proof_holds
from reboil.core.search.optimizer import Optimizer
from reboil.core.spaces.space import Design, Proposal, start_of, with_start
from reboil.core.tolerances import SOLVED_TIE, SUM_ROUNDING
from reboil.core.wording import split_sense

if TYPE_CHECKING:
    from reboil.core.results.result import Result, Trial

# An index may hold a comma, as in flow[1,2].
_COMMA = re.compile(r",(?![^\[]*\])")
_OWN, _LIMITED = "own_objectives", "under_limits"
_KEPT_RESTRICTIONS = 4
#: The detail of an evaluation which says that its design may give other values of the quantities.
OTHER_POINTS = "has_other_points"


@dataclass(frozen=True)
class Restriction:
    """One step of the epsilon-constraint method: a problem with one objective and with limits.

    Attributes:
        problem: What to give the optimizer that solves this step.
        request: The front's names, the objective and the limits, as JSON data.
    """

    problem: Problem
    request: Mapping[str, Any]

    def proposal(self, design: Design) -> Proposal:
        """What to propose to the study, so that a design is evaluated under the limits.

        Args:
            design: A proposal of the step's optimizer.
        """
        return Proposal(design, {**self.request, "start": start_of(design)})

    def evaluation(self, told: Evaluation) -> Evaluation:
        """What to tell the step's optimizer.

        Args:
            told: The study's evaluation of a `proposal`.
        """
        return _own(told)

    def has_other_points(self, told: Evaluation) -> bool:
        """Whether the design may have a solution that is as good, and better in another quantity.

        Args:
            told: The study's evaluation of a `proposal`.
        """
        return OTHER_POINTS in told.details

    def is_solved(
        self, optimizer: Optimizer[Any], best: Evaluation, told: Iterable[Evaluation]
    ) -> bool:
        """Whether a finished optimizer has proved the step's optimum, or that it has none.

        Args:
            optimizer: The step's optimizer.
            best: The best of the evaluations that it was told.
            told: All of them.
        """
        return proof_holds(Claim.of(optimizer), self.problem, best, told)


class FrontProblem(Problem):
    """The Pareto front of a problem. `reboil.run(..., pareto=names)` makes one.

    Its objectives are the named quantities, and its result has a `front`. An optimizer's `proof`
    says that this front is complete.

    Args:
        problem: The problem, which is kept as `base`.
        names: Two or three of its quantities, as a list or with commas between them. `max:NAME` or
            `min:NAME` sets a sense. One that has no sense of its own is otherwise minimised.
    """

    default_optimizer = "pareto"

    def __init__(self, problem: Problem, names: str | Iterable[str]) -> None:
        self.names = split_names(names)
        senses = dict(map(split_sense, self.names))
        if len(senses) != len(self.names) or len(senses) not in (2, 3) or "" in senses:
            given = ",".join(self.names)
            raise InputError("give two or three different names", where=f"pareto {given}")
        self._state = hooks.refreshed(problem)
        try:
            self.base = base = hooks.with_objectives(problem, senses)
            objectives = [_objective(base, name, sense) for name, sense in senses.items()]
        except InputError as error:
            raise error.within("pareto") from None
        super().__init__(base.space, objectives, base.constraints)
        for shared in ("name", "sources", "input_warnings", "validation_description"):
            setattr(self, shared, getattr(problem, shared))
        self.case, self.settings = (getattr(problem, key, None) for key in ("case", "settings"))
        self.default_evaluations = max(base.default_evaluations, Problem.default_evaluations)
        self.default_seconds = base.default_seconds
        self._origin = (origin := hooks.origin(problem)) and replace(origin, pareto=self.names)
        self._given = problem
        self._restrictions: dict[str, Restriction | None] = {}

    def _refreshed(self) -> object:
        if (state := hooks.refreshed(self._given)) != self._state:
            FrontProblem.__init__(self, self._given, self.names)
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        return FrontProblem, (self._given, self.names)

    def restricted(self, objective: str, limits: Mapping[str, float]) -> Restriction | None:
        """A step of the epsilon-constraint method, or None if the base problem offers none.

        Args:
            objective: The name of the quantity to optimise.
            limits: The worst value allowed for each of some of the others.
        """
        offered = self.base.quantities()
        if any(
            o.name not in offered or offered[o.name].maximise != o.maximise for o in self.objectives
        ):
            return None
        if (key := repr((objective, sorted(limits.items())))) not in self._restrictions:
            if len(self._restrictions) >= _KEPT_RESTRICTIONS:
                del self._restrictions[next(iter(self._restrictions))]
            problem = self.base.limited(objective, limits)
            request = {"pareto": self.names, "objective": objective, "limits": dict(limits)}
            self._restrictions[key] = None if problem is None else Restriction(problem, request)
        return self._restrictions[key]

    def shortlist(self) -> list[Design] | None:
        """A design for each efficient point, if the problem can screen all designs at once."""
        return hooks.shortlist(self.base)

    def model(self, design: Design) -> Evaluation:
        problem, own = self._solver_of(design)
        return self._traded(problem, own, problem.evaluate(own))

    def confirm(self, design: Design, evaluation: Evaluation) -> Evaluation:
        problem, own = self._solver_of(design)
        if type(problem).confirm is Problem.confirm:
            return evaluation
        return self._traded(problem, own, hooks.confirmed(problem, own, _own(evaluation)))

    def settles(self, evaluation: Evaluation) -> bool:
        # The proof of a step has already weighed that step's evaluations.
        return _LIMITED in evaluation.details or self.base.settles(_own(evaluation))

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        problem, own = self._solver_of(design)
        if type(problem).validate is Problem.validate:
            return super().validate(design, evaluation)
        # A bound holds for the problem's own objective, under its own limits.
        found = problem.validate(own, _own(evaluation))
        first, solved = self.objectives[0], problem.objectives[0]
        same = (first.name, first.maximise) == (solved.name, solved.maximise)
        return replace(found, bound=None, attained=found.attained if same else None)

    def check_design(self, design: Mapping[str, Any]) -> Design:
        return self.base.check_design(design)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        problem, own = self._solver_of(design)
        return problem.details(own, _own(evaluation))

    def _diagnosis(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        problem, own = self._solver_of(design)
        return hooks.diagnosis(problem, own, _own(evaluation))

    def summarise(self, result: "Result") -> list[tuple[str, str]]:
        own = self._own_result(result)
        return own.problem.summarise(own)

    def report_pictures(self, result: "Result") -> Iterable[Picture]:
        own = self._own_result(result)
        return own.problem.report_pictures(own)

    def report_tables(self, result: "Result") -> Mapping[str, Records]:
        own = self._own_result(result)
        return own.problem.report_tables(own)

    def _solver_of(self, design: Design) -> tuple[Problem, Design]:
        """The problem that evaluates a proposal, and the proposal as that problem takes it."""
        if not names_in(design):
            return self.base, design
        request = start_of(design)
        if (step := self.restricted(request["objective"], request["limits"])) is None:
            raise InputError(f"{self.name} takes no limits on {', '.join(request['limits'])}")
        return step.problem, with_start(dict(design), request["start"])

    def _traded(self, problem: Problem, design: Design, own: Evaluation) -> Evaluation:
        details = {**own.details, _OWN: list(own.objectives)}
        details |= {} if problem is self.base else {_LIMITED: True}
        feasible = own.status == "feasible"
        values = [problem.quantity(o.name, design, own) for o in self.objectives if feasible]
        return replace(own, objectives=tuple(map(float, values)), details=details)

    def _own_result(self, result: "Result") -> "Result":
        """The result as the problem behind its best design would have given it."""
        problem, design = self._solver_of(result.design or {})
        best = next((t for t in result.trials if t.number == result.best_at_evaluation), None)
        values = _own(best.evaluation).objectives if best else ()
        trials: Sequence[Trial] = [
            replace(trial, evaluation=_own(trial.evaluation))
            for trial in result.trials
            if trial is best or (problem is self.base and not names_in(trial.design))
        ]
        return replace(
            result,
            problem=problem,
            design=result.design and design,
            objectives={o.name: v for o, v in zip(problem.objectives, values, strict=False)},
            trials=tuple(trials),
            bound=None,
            front=None,
        )


def with_front(problem: Problem, names: str | Iterable[str] | None) -> Problem:
    """The problem's front if names are given, and otherwise the problem itself."""
    if names is None or (not isinstance(names, str) and not (names := tuple(names))):
        return problem
    return FrontProblem(without_front(problem), names)


def without_front(problem: Problem) -> Problem:
    """The problem that a front was made from, and any other problem itself."""
    return problem._given if isinstance(problem, FrontProblem) else problem


def split_names(names: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str.strip, _COMMA.split(names) if isinstance(names, str) else names))


def names_in(design: Mapping[str, Any]) -> Sequence[str]:
    """The names of the front for which a proposal was made under limits, if it was."""
    start = start_of(design)
    names = start.get("pareto") if isinstance(start, Mapping) else None
    return names if isinstance(names, list | tuple) else ()  # A variable may be called pareto.


def _objective(problem: Problem, name: str, maximise: bool | None) -> Objective:
    offered = problem.quantities()
    # What a model returns by name is known only once it has run.
    if name not in offered and type(problem).quantities is not Problem.quantities:
        raise InputError(unknown_name("quantity", name, offered), key=name)
    known = offered.get(name) or Objective(name)
    maximise = known.maximise if maximise is None else maximise
    tolerance = known.tolerance
    if tolerance == Objective(name).tolerance:
        # The numbers of a plain function are taken as they are. A flowsheet's come from solves.
        tolerance = SUM_ROUNDING if type(problem).quantities is Problem.quantities else SOLVED_TIE
    return replace(known, name=name, maximise=maximise, tolerance=tolerance)


def _own(evaluation: Evaluation) -> Evaluation:
    details = {key: v for key, v in evaluation.details.items() if key not in (_OWN, _LIMITED)}
    return replace(evaluation, objectives=tuple(evaluation.details.get(_OWN, ())), details=details)
