"""The work at one value of the parameters: a search, the evaluation of a design, or a crossing."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from reboil.core.errors import InputError, message_of
from reboil.core.fronts.front_problem import FrontProblem, with_front, without_front
from reboil.core.problems import hooks
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import failed_by_bug, is_bug
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import as_json
from reboil.core.results.result import Result
from reboil.core.runtime.interrupts import InterruptWatch
from reboil.core.search.optimizer import Optimizer
from reboil.core.spaces.space import Design, start_of, with_start
from reboil.execution.payload import Payload
from reboil.execution.plan import Plan
from reboil.loading.targets import reloader
from reboil.minlp.problem import ModelProblem, solutions_of
from reboil.scenarios.problem import ScenarioProblem, scenario_problem
from reboil.scenarios.results.limits import conflict_names
from reboil.scenarios.source.parameters import Parameters
from reboil.study.conclusion import conclude_one
from reboil.study.managed import ManagedStudy
from reboil.sweeps.request import Request

if TYPE_CHECKING:
    from reboil.execution.pool import Pool

Record = dict[str, Any]

# Of the objective: two solves of equally good designs differ by about this much.
_TIE = 1e-7
# A model is small up to this size. Its points keep their variables, and its crossings are finer.
_MOST_VARIABLES = 50
# Of the distance from a switch to the searches that confirm it: the accuracy of a crossing.
_ACCURACY = {True: 1e-3, False: 0.2}
_KEYS = (
    "status",
    "objectives",
    "design",
    "start",
    "reason",
    "proof",
    "proof_check",
    "bound",
    "gap",
    "stop_reason",
    "evaluations",
    "failed_evaluations",
    "flexibility",
    "front",
    "front_complete",
)
_DETAILS = ("outputs", "shared", "inner_design")


def advantage(goals: Sequence[Objective], a: Sequence[float], b: Sequence[float]) -> float:
    """How much better `a` is than `b`, as a share, by the first objective that does not tie."""
    for goal, x, y in zip(goals, a, b, strict=False):
        if not math.isclose(
            x, y, rel_tol=max(goal.tolerance, _TIE), abs_tol=goal.absolute_tolerance
        ):
            return (x - y if goal.maximise else y - x) / max(abs(x), abs(y))
    return 0.0


def failed_point(reason: str) -> Record:
    return {"status": "failed", "objectives": {}, "design": None, "reason": reason}


def parameters_of(problem: Problem) -> Parameters:
    """Those of the one model that lies under a problem's front and its scenarios."""
    base = without_front(problem)
    base = base.base if isinstance(base, ScenarioProblem) else base
    return Parameters(base, reloader(base))


class Points(Problem):
    """Does a sweep's tasks. It is a problem whose designs are those, so that any pool can run it.

    A task has its `kind` and the parameters' `values`. The answer is its evaluation's details.

    Args:
        problem: The problem at the nominal values, with any scenarios and front.
        request: What the sweep is asked.
        optimizer: The search method, or None for the default at each point.
    """

    def __init__(
        self, problem: Problem, request: Request, optimizer: str | type[Optimizer[Any]] | None
    ) -> None:
        super().__init__(problem.space, problem.objectives)
        self._problem, self._request, self._optimizer = problem, request, optimizer
        self._parameters = parameters_of(problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (Payload.of(self._problem), self._request, self._optimizer)

    def evaluate(self, design: Design) -> Evaluation:
        return self.model(design)

    def model(self, design: Design) -> Evaluation:
        work = {"search": self._search, "try": self._try, "crossing": self._crossing}
        try:
            with InterruptWatch():
                return Evaluation.feasible(details=as_json(work[design["kind"]](design)))
        except (Exception, SystemExit) as error:  # The user's builder may refuse these values.
            return failed_by_bug(error) if is_bug(error) else Evaluation.failed(message_of(error))

    @contextmanager
    def at(self, values: Mapping[str, Any]) -> Iterator[Problem]:
        """The problem at these values. The user's model is put back afterwards."""
        own = without_front(self._problem)
        with ExitStack() as borrowed:

            def load(settings: Mapping[str, Any]) -> Problem:
                return borrowed.enter_context(self._parameters.fixed_at({**values, **settings}))

            problem = load({})
            if isinstance(own, ScenarioProblem):
                problem = scenario_problem(problem, own.asked, load)
            names = self._problem.names if isinstance(self._problem, FrontProblem) else None
            yield with_front(problem, names)

    def _search(self, task: Record) -> Record:
        """The best design, from the task's `starts`. The first of those wins a tie."""
        request, started = self._request, time.perf_counter()
        if request.design is not None and request.evaluation_timeout is not None:
            (timed,) = self._evaluations(task["values"], [request.design.model_dump()])
            if timed.status == "failed":
                return failed_point(timed.reason)
        with self.at(task["values"]) as problem:
            if request.design is not None:
                given = _checked(problem, request.design.model_dump(), task["values"])
                result = conclude_one(problem, _rescued(problem, given, task["starts"]))
            else:
                result = self._study(problem, task).run_within(request.limits, progress=False)
            if result.stop_reason == "interrupted":
                raise KeyboardInterrupt
            record = _record(result)
            if result.design is not None and result.status in ("optimal", "feasible"):
                record["solution"] = _solution(problem, result)
        return record | {"seconds": time.perf_counter() - started}

    def _study(self, problem: Problem, task: Record) -> ManagedStudy:
        request, starts = self._request, []
        for given in (*task["starts"], *(start.model_dump() for start in request.starts)):
            with suppress(InputError):  # The parameter may bound the decisions.
                design = _checked(problem, given, task["values"])
                starts.append(with_start(problem.space.check(design), start_of(design)))
        if starts and task["starts"] and request.evaluation_timeout is None:
            starts[0] = _rescued(problem, starts[0], task["starts"])
        study = _PointStudy(
            problem, self._optimizer, options=request.options, seed=request.seed, start=starts
        )
        if request.evaluation_timeout is not None:
            sent = _AtValues(self, task["values"])
            study.evaluate_by(_TimedPlan(timeout=request.evaluation_timeout, problem=sent))
        return study

    def _try(self, task: Record) -> Record:
        """The objectives of each of the task's `starts`, or None where it is not feasible."""
        found = self._evaluations(task["values"], task["starts"])
        return {"objectives": [e.objectives if e.status == "feasible" else None for e in found]}

    def _crossing(self, task: Record) -> Record:
        """Where, between the task's `ends`, the first of its `starts` gives way to the second.

        Either may be None, which stands for no feasible design.
        """
        from scipy.optimize import brentq

        name, (low, high), pair = self._request.over[0].name, task["ends"], task["starts"]
        seen: dict[float, tuple[float, list[Evaluation]]] = {}

        def lead(value: float) -> float:
            """Negative while the first design holds."""
            if value not in seen:
                first, second = found = self._evaluations({name: value}, pair)
                if first.status == second.status == "feasible":
                    sign = -1 if self.objectives[0].maximise else 1
                    share = advantage(self.objectives, second.objectives, first.objectives)
                    # Inside the ends, the root is that of the difference itself.
                    x, y = first.objectives[0], second.objectives[0]
                    if not share and low < value < high:
                        share = sign * (x - y) / (max(abs(x), abs(y)) or 1)
                else:
                    waits = pair[0] is None and second.status != "feasible"
                    share = -1 if first.status == "feasible" or waits else 1
                seen[value] = share, found
            return seen[value][0]

        if lead(low) > 0 or lead(high) < 0:
            return {"at": None}
        base = self._parameters.problem
        small = isinstance(base, ModelProblem) and (
            solutions_of(base).structures.first.subproblem.graph.size <= _MOST_VARIABLES
        )
        at = float(brentq(lead, low, high, xtol=_ACCURACY[small] * task["step"], disp=False))
        after = min(value for value, (share, _) in seen.items() if share >= 0)
        before = max(value for value, (share, _) in seen.items() if share <= 0)
        for k, value in enumerate((after, before)):
            if pair[k] is not None and (lost := seen[value][1][k]).status != "feasible":
                cause = "limit" if lost.status == "infeasible" else "failure"
                return {"at": at, "cause": cause, "of": ("from", "to")[k], "reason": lost.reason}
        return {"at": at, "cause": "objective"}

    def _evaluations(self, values: Record, starts: Sequence[Record | None]) -> list[Evaluation]:
        def evaluate(problem: Problem, given: Record | None, pool: "Pool | None") -> Evaluation:
            if given is None:
                return Evaluation.infeasible(1.0)
            try:
                design = _checked(problem, given, values)
            except InputError as error:
                return Evaluation.infeasible(1.0, str(error))
            if pool is not None:
                (evaluation,) = pool.evaluate([design], lambda: None)
                return hooks.confirmed(problem, design, evaluation)
            return hooks.confirmed(problem, *_evaluated(problem, design, [given]))

        plan = Plan()
        if (timeout := self._request.evaluation_timeout) is not None:
            plan = _TimedPlan(timeout=timeout, problem=_AtValues(self, values))
        try:
            with self.at(values) as problem, plan.open(problem) as pool:
                return [evaluate(problem, given, pool) for given in starts]
        except InputError as error:
            return [Evaluation.failed(str(error))] * len(starts)


class _PointStudy(ManagedStudy):
    """Keeps the first start in a tie, so that equally good designs make no switch."""

    def evaluate_by(self, plan: Plan) -> None:
        self._plan = plan

    def _conclude(self, reason: str, validate: bool) -> Result:
        if self.best is not None:
            first, best = self.trials[0].evaluation, self.best.evaluation
            if first.status == "feasible" and not advantage(
                self.problem.objectives, first.objectives, best.objectives
            ):
                self.best = self.trials[0]
        return super()._conclude(reason, validate)


@dataclass(frozen=True)
class _TimedPlan(Plan):
    """A copy of a problem is built at the nominal values, so its worker is sent `problem`."""

    problem: Any = None

    def _pool(self, problem: Problem) -> "Pool":
        return super()._pool(self.problem)


@dataclass
class _AtValues:
    """Turns into the problem at these values when a worker opens it."""

    points: Points
    values: Record
    _origin = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (self.points, self.values)


# A worker has its model at these values for as long as it lives.
_for_life = ExitStack()


def _opened(points: Points, values: Record) -> Problem:
    return _for_life.enter_context(points.at(values))


def _received(payload: Payload, *others: Any) -> Points:
    return Points(payload.build(), *others)


def _checked(problem: Problem, given: Record, values: Record) -> Design:
    """A parameter that `decide` pins to one value is a decision only at the nominal values."""
    design = {name: value for name, value in given["design"].items() if name not in values}
    return with_start(problem.check_design(design), given.get("start"))


def _evaluated(
    problem: Problem, design: Design, neighbours: Sequence[Record]
) -> tuple[Design, Evaluation]:
    """A local solver's failure stands only if it also fails from the neighbours' solutions."""
    cold = problem.evaluate(design)
    for own in () if cold.status == "feasible" or problem.settles(cold) else neighbours:
        if own.get("solution") is not None:
            warm = with_start(dict(design), own["solution"])
            if (evaluation := problem.evaluate(warm)).status == "feasible":
                return warm, evaluation
    return design, cold


def _rescued(problem: Problem, design: Design, neighbours: Sequence[Record]) -> Design:
    """The design, with a neighbour's solution as its start if it needs that."""
    lends = any(own.get("solution") is not None for own in neighbours)
    return _evaluated(problem, design, neighbours)[0] if lends else design


def _solution(problem: Problem, result: Result) -> Any:
    """The values of a Pyomo model's continuous variables, as the start of a proposal."""
    if not isinstance(problem, ModelProblem) or "inner_design" in result.details:
        return None
    best = result.trials[(result.best_at_evaluation or 1) - 1]
    structure, _, point, _ = solutions_of(problem).solution(best.design, best.evaluation)
    if point is None or best.evaluation.details.get("settled"):
        return None
    return structure.subproblem.start_names.write(point[: len(structure.subproblem.start)])


def _record(result: Result) -> Record:
    """A result's JSON without what is bulky, or the same at every point."""
    data = result.to_dict()
    details = {
        key: value
        for key, value in data["details"].items()
        if key in _DETAILS
        or isinstance(value, int | float)
        or (key == "variables" and len(value) <= _MOST_VARIABLES)
    }
    check = {key: data["validation"][key] for key in ("method", "agrees", "difference", "warnings")}
    record = {key: data[key] for key in _KEYS if key in data}
    if result.status not in ("optimal", "feasible"):
        record |= {"design": None, "objectives": {}, "closest": data["design"]}
        is_model = isinstance(result.problem, ModelProblem)
        record |= (
            {"conflict": names} if is_model and (names := conflict_names(data["details"])) else {}
        )
    return record | {"optimizer": data["optimizer"], "validation": check, "details": details}
