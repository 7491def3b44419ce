"""Validates a design: its solution is checked in the user's own model, and then challenged."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.gdp import Disjunction

from reboil.core.arrays import Array
from reboil.core.errors import one_line
from reboil.core.problems.evaluation import Evaluation, Validation
from reboil.core.problems.faults import show_if_bug
from reboil.core.results.optimality import UnlessProved
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left
from reboil.core.spaces.space import Design
from reboil.core.wording import few
from reboil.minlp.records import Solved
from reboil.minlp.solve.pyomo_solver import Task
from reboil.minlp.source.components import binary_of, every, find
from reboil.minlp.source.state import preserved, quiet_pyomo
from reboil.minlp.subproblem.relaxation import relax
from reboil.minlp.subproblem.structures import Structure
from reboil.minlp.validate.checker import Findings, check_model
from reboil.minlp.validate.other_solvers import compare
from reboil.modelling import use_ipopt

AGREEMENT = 1e-5
# Solvers leave an objective of zero at about this share of its typical size.
_NOISE = 1e-7
# With less time than this, a further solve is not begun.
_LEAST_SECONDS = 0.5
_MOST_LISTED = 50


def check_point(structure: Structure, point: Array, design: Design | None = None) -> Findings:
    """Load a point into the user's model, check it there, and put the model back as it was."""
    subproblem, source = structure.subproblem, structure.subproblem.source
    with PauseGC(), preserved(source), quiet_pyomo():
        released = {id(binary_of(component)) for component in structure.released}
        variables = every(source, (pyo.Var, pyo.BooleanVar))
        fixed = [(v, v.value) for v in variables if v.fixed and id(binary_of(v)) not in released]
        subproblem.load(point, source)
        solved_for = [v for v in subproblem.flat.origins.values() if v.ctype is pyo.Var]
        tolerance = subproblem.settings.validation_tolerance
        objective = subproblem.flat.source_objective
        sizes = _distances(structure, point)
        found = check_model(source, objective, tolerance, solved_for, _noise(structure), sizes)
        found.faults += [f"{v.name} is fixed at {was}" for v, was in fixed if v.value != was]
        found.faults += _departures(source, design or {})
    return found


def _distances(structure: Structure, point: Array) -> dict[int, float]:
    """For each of the user's variables that is measured from an origin, its size about that."""
    subproblem = structure.subproblem
    origins, centred = subproblem.model.centred()
    sizes = np.maximum(np.abs(point - origins), centred.scaling.variables)
    own = (
        subproblem.flat.origins.get(subproblem.partition.variables[j])
        for j in np.flatnonzero(origins)
    )
    return dict(zip(map(id, own), sizes[origins != 0].tolist(), strict=True))


def _departures(model: Any, design: Design) -> Iterator[str]:
    """The decisions whose value in the model is not the design's."""
    for name, value in design.items():
        component = find(model, name)
        kind = getattr(component, "ctype", None)
        if kind is None or component.is_indexed() or value is None:
            continue
        if kind is Disjunction:
            if value not in [d.name for d in component.disjuncts if d.indicator_var.value]:
                yield f"{name} has not chosen {value}"
        elif kind in (pyo.Var, pyo.BooleanVar, pyo.Param) and component.value != value:
            yield f"{name} is {component.value}, not {value}"


def polish(structure: Structure, point: Array) -> Solved | None:
    """Solve for the continuous decisions too, if there are any."""
    continuous = structure.subproblem.partition.continuous
    return _solve_from(structure, point, continuous) if continuous else None


def is_better(structure: Structure, first: float, second: float) -> bool:
    """Whether the first objective beats the second by more than the solvers' accuracy."""
    maximise = structure.subproblem.flat.maximise
    return _difference(structure, first, second) > AGREEMENT and (first > second) == maximise


def _noise(structure: Structure) -> float:
    return _NOISE * float(structure.subproblem.model.centred()[1].scaling.floors[-1])


def _difference(structure: Structure, first: float, second: float) -> float:
    return abs(first - second) / max(abs(first), abs(second), _noise(structure) / AGREEMENT)


def _solve_from(structure: Structure, point: Array, freed: Any = ()) -> Solved:
    partition, route = structure.subproblem.partition, structure.subproblem.by_solver
    rows = route.switched_on(structure.subproblem.flat.rows, point[len(partition.unknowns) :])
    seconds = None if math.isinf(seconds_left()) else seconds_left() / 2
    task = Task(rows, point, freed, close=True, seconds=seconds)
    return _in_time(structure, route.solve, task)


def _in_time(structure: Structure, solve: Any, *arguments: Any) -> Solved:
    """A further solve that fails, or finds no time, takes nothing from the check of the point."""
    if reason := structure.subproblem.left_unsolved:
        return Solved("failed", "none", reason=reason)
    try:
        with suppress(OutOfTimeError):
            if seconds_left() >= _LEAST_SECONDS:
                return solve(*arguments)  # type: ignore[no-any-return]
    except Exception as error:
        show_if_bug(error)
        return Solved("failed", "none", reason=one_line(error))
    return Solved("failed", "none", reason="the time limit was reached")


class Validator:
    """The validation of one solution. `whole` says that this model holds every design there is."""

    def __init__(
        self, structure: Structure, design: Design, point: Array, told: Evaluation, *, whole: bool
    ) -> None:
        self._structure, self._subproblem = structure, structure.subproblem
        self._design, self._point, self._told, self._whole = design, point, told, whole
        self._objective = told.objectives[0]
        self._warnings: list[str] = []
        self._details: dict[str, Any] = {"ipopt": str(use_ipopt())}
        self._agrees = True
        self._objection: str | None = None
        self._attained: float | None = None

    def run(self) -> Validation:
        self._check()
        method, difference = self._solve_again()
        polished = self._polish()
        relaxed, bound = self._relax()
        reached = (solved.objective for solved in (relaxed, polished) if solved is not None)
        self._details["nlp_objective"] = next((v for v in reached if v is not None), None)
        self._compare()
        return Validation(
            method,
            self._agrees,
            difference,
            tuple(self._warnings),
            self._details,
            bound,
            objection=self._objection,
            attained=self._attained,
        )

    def _check(self) -> None:
        found = check_point(self._structure, self._point, self._design)
        value, allowance = found.objective
        allowance = max(allowance, 1e-9 * abs(value), _noise(self._structure) * AGREEMENT)
        if abs(value - self._objective) > allowance:
            found.faults.append(f"the objective is {value:.10g}")
        self._agrees = found.passed
        self._details |= {
            "tolerance": self._subproblem.settings.validation_tolerance,
            "checked": found.checked,
            "faults": found.faults[:_MOST_LISTED],
            "unevaluated": found.unevaluated[:_MOST_LISTED],
        }
        if found.faults:
            self._warnings.append(f"The solution fails in the Pyomo model: {few(found.faults)}.")
        if found.unevaluated:
            self._warnings.append(f"Pyomo cannot evaluate {few(found.unevaluated)}.")
        if found.only_positive:
            self._warnings.append(
                "Lower bounds that are negligible in their ranges were taken to mean only "
                f"'positive': {few(found.only_positive)}."
            )
        if found.zero_products:
            self._warnings.append(
                f"In {few(found.zero_products)}, zero times an undefined value was taken for zero."
            )

    def _solve_again(self) -> tuple[str, float | None]:
        again = _solve_from(self._structure, self._point)
        self._details["objective"] = again.objective
        if again.objective is None or again.status != "feasible":
            self._warnings.append(
                f"The re-solve gave no answer ({again.reason}), so Pyomo has only checked the "
                "solution's constraints and objective."
            )
            return "pyomo", None
        difference = _difference(self._structure, self._objective, again.objective)
        if difference > AGREEMENT:
            said = f"The re-solve ends at {again.objective:.6g}, not {self._objective:.6g}."
            if self._improves(again) and self._told.details.get("settled"):
                self._agrees = False
                self._objection = "a second solve of the design gives a better objective."
            elif again.kind != "linear":
                said += " The model may have several local optima: try --set starts=10."
                if is_better(self._structure, self._objective, again.objective):
                    # It has left the solution's valley, and so confirms nothing.
                    self._warnings.append(UnlessProved(said))
                    return "pyomo", None
            self._warnings.append(said)
        route = self._subproblem.by_solver
        return route.solver_for(
            again.kind
        ) if self._subproblem.partition.unknowns else "pyomo", difference

    def _improves(self, solved: Solved) -> bool:
        """Whether another solution is better and holds in the user's model. If so, it is noted."""
        if solved.status != "feasible" or solved.point is None or solved.objective is None:
            return False
        if not is_better(self._structure, solved.objective, self._objective):
            return False
        if not self._is_in_space(solved.point):
            return False
        if not check_point(self._structure, solved.point).passed:
            return False
        if self._attained is None or is_better(self._structure, solved.objective, self._attained):
            self._attained = solved.objective
        return True

    def _design_at(self, point: Array) -> Design:
        partition = self._subproblem.partition
        return {**self._design, **partition.design(point[len(partition.unknowns) :])}

    def _is_in_space(self, point: Array) -> bool:
        return self._subproblem.partition.keeps_dependent_bounds(self._design_at(point))

    def _polish(self) -> Solved | None:
        if (polished := polish(self._structure, self._point)) is None:
            return None
        if polished.point is None or polished.status != "feasible":
            self._details["polished"] = {"objective": None, "reason": polished.reason}
        elif not self._is_in_space(polished.point):
            self._details["polished"] = {"objective": None, "reason": "it leaves a dependent bound"}
            return None
        elif (
            self._improves(polished)
            or (found := check_point(self._structure, polished.point)).passed
        ):
            design = self._design_at(polished.point)
            self._details["polished"] = {"objective": polished.objective, "design": design}
        else:
            reason = few(found.faults + found.unevaluated)
            self._details["polished"] = {"objective": None, "reason": reason}
            return None
        return polished

    def _relax(self) -> tuple[Solved, float | None]:
        subproblem, partition = self._subproblem, self._subproblem.partition
        relaxed = _in_time(self._structure, relax, subproblem, self._point)
        bound = relaxed.bound if self._whole else None
        if bound is not None and is_better(self._structure, self._objective, bound):
            bound = None
            self._objection = "the design beats the relaxation."
            if subproblem.settings.convex:
                self._agrees = False
                self._warnings.append(
                    "The design beats the relaxation, so the model is not convex as declared."
                )
        summary = {"objective": relaxed.objective, "is_bound": bound is not None}
        reason = {"reason": relaxed.reason} if relaxed.objective is None else {}
        self._details["relaxation"] = summary | reason
        if relaxed.objective is None or relaxed.point is None:
            return relaxed, bound
        if is_better(self._structure, relaxed.objective, self._objective):
            # A proof must at least survive the design that is nearest to the relaxation.
            unknowns, decided = np.split(relaxed.point, [len(partition.unknowns)])
            rounded = np.r_[unknowns, partition.vector(partition.design(decided))]
            self._improves(_solve_from(self._structure, rounded))
        return relaxed, bound

    def _compare(self) -> None:
        settings = self._subproblem.settings
        if settings.compare is None:
            return
        with self._structure.restated():
            other = compare(self._subproblem, self._point, settings.compare, settings.convex)
        self._details["comparison"] = other
        reached = other["objective"]
        if reached is not None and is_better(self._structure, reached, self._objective):
            self._warnings.append(f"{other['solver']} found a better objective: {reached:.6g}.")
            if self._attained is None or is_better(self._structure, reached, self._attained):
                self._attained = reached
