"""The time-optimal control problem with continuous settings and durations, by collocation."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.core.expr.visitor import ExpressionReplacementVisitor, identify_variables

from reboil.modelling import use_ipopt
from reboil.procedures.actions import Actions
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.dae.process import DaeProcess
from reboil.procedures.process import State, Step
from reboil.procedures.simulate.trajectory import Trajectory, TrajectoryTree

_ELEMENTS = 12
_RADAU = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
#: From a cubic's values at those points to its slopes there.
_SLOPES = (
    np.vander(_RADAU, 3, True)
    @ np.diag([1, 2, 3], 1)[:3]
    @ np.linalg.inv(np.vander(_RADAU, 4, True))
)
#: Near a limit, it is also imposed at these places between the points.
_BETWEEN = np.linspace(0, 1, 13)[1:-1]
_VALUES = np.vander(_BETWEEN, 4, True) @ np.linalg.inv(np.vander(_RADAU, 4, True))
_WATCHED_SHARE = 0.7
_ROUNDS = 3
_MOST_STEPS = 200
#: An element may grow by this factor. Much longer, and it could jump over a constraint.
_STRETCH = 1.5
_OPTIONS = {"max_iter": 300, "tol": 1e-6, "acceptable_tol": 1e-4, "acceptable_iter": 5}
_OPTIONS |= {"bound_push": 1e-4, "bound_frac": 1e-4}  # Stay near the winner.
# Many settings give almost the same time, and a small first barrier makes Ipopt crawl among them.
_ATTEMPTS = ({"mu_init": 1e-2}, {"mu_strategy": "adaptive"})


def compare_with_continuous(
    model: DaeModel, process: DaeProcess, path: Trajectory, actions: Actions
) -> dict[str, Any]:
    """Ipopt's local optimum from `path`, simulated again, and what the discrete choices cost."""
    report: dict[str, Any] = {"kind": "local comparison, not a bound", "solver": str(use_ipopt())}
    if not path.steps:
        return {**report, "seconds": 0.0, "cost_seconds": 0.0, "cost_percent": 0.0}
    if len(path.steps) > _MOST_STEPS:
        return {**report, "seconds": None, "reason": f"there are over {_MOST_STEPS} steps"}
    tree = TrajectoryTree(process, path.origin)
    relaxed = tree.simulate(_elements(path))
    problem = _Transcription(model, process, list(relaxed.steps), actions)
    margins = np.array([leg.margin for leg in relaxed.legs]) - process.required_margin
    watch = set(margins.argsort()[: math.ceil(len(margins) * _WATCHED_SHARE)].tolist())
    for _ in range(_ROUNDS):
        problem.watch(watch)
        if reason := _solve(problem.block):
            return {**report, "seconds": None, "reason": reason}
        relaxed = tree.simulate(problem.steps())
        margins = np.array([leg.margin for leg in relaxed.legs]) - process.required_margin
        if margins.min() >= 0 or margins.argmin() in problem.watched:
            break
        watch = set(np.flatnonzero(margins < 0).tolist())
    if not relaxed.miss <= 2 * process.tolerance + tree.simulate([]).miss / 100:
        return {**report, "seconds": None, "reason": "the elements are too long for this model"}
    cost = path.seconds - relaxed.seconds
    return {
        **report,
        "seconds": relaxed.seconds,
        "cost_seconds": cost,
        "cost_percent": 100 * cost / path.seconds,
        "margin": relaxed.margin,
        "miss": relaxed.miss,
    }


def _solve(block: Any) -> str | None:
    """Load Ipopt's solution, or say why there is none."""
    solved = []
    for attempt in _ATTEMPTS:
        found = SolverFactory("ipopt").solve(
            block,
            solver_options={**_OPTIONS, **attempt},
            writer_config={"linear_presolve": False},
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if found.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
            solved.append(found)
            # The procedure itself has the objective 1, so more than that is a poor local optimum.
            if found.incumbent_objective <= 1:
                break
    if solved:
        min(solved, key=lambda one: one.incumbent_objective).solution_loader.load_vars()
        return None
    return f"Ipopt did not converge ({found.termination_condition.name})"


def _elements(path: Trajectory) -> list[Step]:
    """The steps, cut into parts. Each part gets a setting and a duration of its own."""
    parts = []
    for setting, seconds in path.steps:
        count = math.ceil(_ELEMENTS * (seconds / path.seconds + 0.5 / len(path.steps)))
        parts += [Step(setting, seconds / count)] * count
    return parts


class _Transcription:
    """A Pyomo model with the process's equations at each Radau point of each element.

    They are copied from the last time point. Pyomo's own discretisation would run the model's
    rules again, and has no elements of variable length.
    """

    def __init__(
        self, model: DaeModel, process: DaeProcess, parts: list[Step], actions: Actions
    ) -> None:
        self._model, self._process, self._parts = model, process, parts
        self.block = m = pyo.ConcreteModel()
        m.rows = pyo.ConstraintList()
        m.stretch = pyo.Var(range(len(parts)), initialize=1, bounds=(0, _STRETCH))
        m.setting = pyo.Var(range(len(parts)), range(len(model.controls)))
        m.point = pyo.VarList()
        total = sum(part.seconds for part in parts)
        m.time = pyo.Objective(
            expr=sum(m.stretch[i] * part.seconds / total for i, part in enumerate(parts))
        )
        end = model.time.last()
        self._controls = [series[end] for series in model.controls.values()]
        for k, positions in enumerate(actions.positions.values()):
            low, high = self._controls[k].bounds
            for i, part in enumerate(parts):
                m.setting[i, k].setlb(positions[0] if low is None else max(low, positions[0]))
                m.setting[i, k].setub(positions[-1] if high is None else min(high, positions[-1]))
                m.setting[i, k].set_value(part.setting[k], skip_validation=True)
        self._rows = model.rows(end)
        self._points: list[list[list[Any]]] = []
        self.watched: set[int] = set()
        state, before = process.start, list(process.start[: len(process.variables)])
        for index in range(len(parts)):
            state, before = self._add_element(index, state, before)
        self._require_goal(before)

    def steps(self) -> list[Step]:
        m = self.block
        return [
            Step(tuple(u.value for u in m.setting[i, :]), max(m.stretch[i].value, 0) * part.seconds)
            for i, part in enumerate(self._parts)
        ]

    def watch(self, elements: set[int]) -> None:
        """Impose the path constraints between the points of these elements too."""
        rates = {id(rate) for rate in self._process.rates}
        limits = [
            row
            for row in self._rows
            if not row.equality and rates.isdisjoint(map(id, identify_variables(row.expr)))
        ]
        old = [*self._process.variables, *self._controls]
        for index in sorted(elements - self.watched):
            by_variable = list(zip(*self._points[index], strict=True))
            for weights in _VALUES.tolist():
                between = [_weighted(weights, v) for v in by_variable]
                copy = _substitution(old, [*between, *self.block.setting[index, :]])
                for row in limits:
                    self._add_row(row, copy)
        self.watched |= elements

    def _add_element(self, index: int, state: State, before: list[Any]) -> tuple[State, list[Any]]:
        """From a simulated state and the variables for it, to both at the element's end."""
        m, process, part = self.block, self._process, self._parts[index]
        points = [before]
        for share in np.diff(_RADAU).tolist():
            state = process.end_of(state, Step(part.setting, share * part.seconds))
            pairs = zip(state, process.variables, strict=False)
            points.append([self._variable(value, like.bounds) for value, like in pairs])
        for point, weights in zip(points[1:], _SLOPES[1:].tolist(), strict=True):
            rates = []
            for k in range(process.differential):
                slope = _weighted(weights, [other[k] for other in points])
                # The variable is the change over an element of the first length: a better scale.
                change = self._variable(pyo.value(slope), (None, None))
                m.rows.add(slope == m.stretch[index] * change)
                rates.append(change / (part.seconds / self._model.time_unit[1]))
            copy = _substitution(
                [*process.variables, *process.rates, *self._controls],
                [*point, *rates, *m.setting[index, :]],
            )
            for row in self._rows:
                self._add_row(row, copy)
        self._points.append(points)
        return state, points[-1]

    def _add_row(self, row: Any, copy: Callable[[Any], Any]) -> None:
        """A copy of an equation, or of a limit with the margin that is required."""
        margin = self._process.required_margin
        if row.equality or not margin:
            self.block.rows.add(copy(row.expr))
            return
        low, body, high = map(copy, row.to_bounded_expression())
        if low is not None:
            self.block.rows.add(body - low >= margin)
        if high is not None:
            self.block.rows.add(high - body >= margin)

    def _variable(self, value: float, bounds: tuple[Any, Any]) -> Any:
        variable = self.block.point.add()
        variable.bounds = bounds
        variable.set_value(value, skip_validation=True)
        return variable

    def _require_goal(self, final: list[Any]) -> None:
        m, tolerance = self.block, self._model.tolerance
        copy, misses = _substitution(self._process.variables, final), []
        for row in self._model.goal:
            low, body, high = map(copy, row.to_bounded_expression())
            if tolerance:
                misses.append(self._variable(0, (-1, 1)))
                body = body - tolerance * misses[-1]
            m.rows.add(body == high if row.equality else (low, body, high))
        if misses:
            m.rows.add(sum(miss**2 for miss in misses) <= 1)


def _substitution(old: list[Any], new: list[Any]) -> Callable[[Any], Any]:
    replacements = {id(variable): other for variable, other in zip(old, new, strict=True)}
    visitor = ExpressionReplacementVisitor(replacements, remove_named_expressions=True)
    return lambda expression: None if expression is None else visitor.walk_expression(expression)


def _weighted(weights: list[float], values: Iterable[Any]) -> Any:
    """Named, so that it is written out once however often it is used."""
    total = pyo.Expression(expr=sum(w * value for w, value in zip(weights, values, strict=True)))
    total.construct()
    return total
