"""The problem of taking a process to its goal safely, in the least time or at the least cost."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from reboil.core.errors import InputError
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.problems.picture import Picture, Records
from reboil.core.problems.problem import Problem
from reboil.core.results.result import Result
from reboil.core.spaces.space import Design
from reboil.procedures.actions import Actions
from reboil.procedures.limits import limit_of
from reboil.procedures.process import Process
from reboil.procedures.results.assessment import Assessment
from reboil.procedures.results.presentation import Presentation, step_records
from reboil.procedures.results.summary import summary_rows
from reboil.procedures.simulate.ending import Ending
from reboil.procedures.simulate.ensemble import Ensemble
from reboil.procedures.simulate.faults import Faults
from reboil.procedures.simulate.simulation import Simulation

_SECONDS = Objective("seconds", unit="s")
_MARGIN = Objective("margin", maximise=True)


class ProcedureProblem(Problem):
    """The best procedure that stays safe all the way and ends at the process's goal.

    Args:
        process: The simulator, with its start, its limits and its goal.
        actions: What an operator may do.
        faults: The faults to withstand, or to report. By default there are none.
        ending: What is held after the last step, and whether the limits must then hold.
        idle: The setting before the first step. By default, each control's position nearest to 0.
        cost: The objective whose value `process.cost` gives. It is minimised before the time.
        max_seconds: The longest that a procedure may take.
        presentation: The words and pictures of results.
    """

    name = "procedure"
    default_optimizer = "earliest-arrival"
    validation_description = (
        "The Pyomo model is integrated afresh at a tight tolerance. It must keep its limits all "
        "the way, and end in the same state."
    )

    def __init__(
        self,
        process: Process,
        actions: Actions,
        *,
        faults: Faults | None = None,
        ending: Ending | None = None,
        idle: Sequence[float] | None = None,
        cost: Objective | None = None,
        max_seconds: float = math.inf,
        presentation: Presentation | None = None,
    ) -> None:
        if cost and cost.maximise:
            raise InputError("a procedure's cost is minimised: change the sign of a gain")
        super().__init__(actions.space, [cost, _SECONDS] if cost else [_SECONDS])
        self.process, self.actions = process, actions
        self.cost_objective, self.max_seconds = cost, max_seconds
        self._has_cost = cost is not None
        self.presentation = words = presentation or Presentation(actions.positions)
        faults = faults or Faults()
        idle = idle or [min(values, key=abs) for values in actions.positions.values()]
        self._simulation = Simulation(process, actions, faults, ending or Ending(), tuple(idle))
        self._last: Assessment | None = None
        starts: dict[int | None, str] = {None: ""}
        if faults.required:
            starts |= {i: f" with {s.name}" for i, s in enumerate(faults.scenarios) if s.start}
        for scenario, where in starts.items():
            if (start := self._simulation.follow([], scenario)).unsafe_steps:
                limit = limit_of([start.origin]) or words.limit
                margin = f"its margin to {limit} is {start.margin:.3g}"
                raise InputError(f"the start is unsafe{where}: {margin}")
        self._first_miss = self._simulation.follow([]).miss

    def model(self, design: Design) -> Evaluation:
        assessment = self._assess(design)
        path, (worst, circumstances, legs) = assessment.path, assessment.worst
        miss, seconds, words = path.miss, path.seconds, self.presentation
        details = {
            "final_state": words.state_record(path.final_state),
            "miss": miss,
            "margin": path.margin,
            "steps": len(path.steps),
            "unsafe_steps": path.unsafe_steps,
        }
        if assessment.robust or self._simulation.ending.required:
            details |= {"worst_margin": worst, "safe": assessment.safe}
        if self._has_cost:
            details["cost"] = float(self.process.cost(np.array(path.final_state)[:, None])[0])
        objectives = (details["cost"], seconds) if self.cost_objective else (seconds,)
        tolerance, required = self.process.tolerance, self.process.required_margin
        overtime = max(seconds / self.max_seconds - 1, 0) if self.max_seconds else seconds
        if assessment.safe and miss <= tolerance and not overtime:
            return Evaluation.feasible(*objectives, details=details)
        violation = max(miss - tolerance, 0.0) + overtime * (self._first_miss or 1)
        if not assessment.safe:
            # Worse than doing nothing, however near the goal it ends.
            violation += self._first_miss + required - worst
            limit = limit_of(legs) or words.limit
            reason = f"UNSAFE{circumstances}: the margin to {limit} falls to {worst:.3g}"
            reason += f", below the {required:g} required" if required else ""
        elif overtime:
            reason = f"safe, but it takes longer than {words.time_text(self.max_seconds)}"
        else:
            reason = f"safe, but it ends {miss:.4g} from the goal; the tolerance is {tolerance:g}"
        return Evaluation.infeasible(violation, reason, objectives=objectives, details=details)

    def compare(self, a: Evaluation, b: Evaluation) -> int:
        """As for any problem, but safe beats unsafe, and in a tie the fewer steps win.

        Args:
            a: The evaluation that is better if the answer is -1.
            b: The evaluation that is better if the answer is 1.
        """
        if a.status == b.status == "infeasible":
            first, second = (
                e.details.get("safe", not e.details.get("unsafe_steps")) for e in (a, b)
            )
            if first != second:
                return -1 if first else 1
        if (order := super().compare(a, b)) or a.status != "feasible":
            return order
        extra: int = a.details.get("steps", 0) - b.details.get("steps", 0)
        return (extra > 0) - (extra < 0)

    def ensemble(self) -> Ensemble | None:
        """What a search needs to heed the faults and the ending. None if neither is required."""
        faults = self._simulation.faults
        robust = faults.required and (faults.scenarios or faults.delay)
        return Ensemble(self._simulation) if robust or self._simulation.ending.required else None

    def quantities(self) -> Mapping[str, Objective]:
        """The objectives, and `margin`: the least on the way, and wherever else it is required."""
        return {objective.name: objective for objective in (*self.objectives, _MARGIN)}

    def quantity(self, name: str, design: Design, evaluation: Evaluation) -> float:
        if name == "margin":
            return float(evaluation.details.get("worst_margin", evaluation.details["margin"]))
        if name == "seconds":
            return evaluation.objectives[-1]
        if self.cost_objective and name == self.cost_objective.name:
            return float(evaluation.details["cost"])
        return super().quantity(name, design, evaluation)

    def limited(self, objective: str, limits: Mapping[str, float]) -> Problem | None:
        """The same problem with a required margin or a longest time. None for any other limit.

        Args:
            objective: `seconds`, or the name of the cost.
            limits: The least `margin` and the most `seconds`.
        """
        names = [own.name for own in self.objectives]
        if objective not in names or not set(limits) <= {"margin", "seconds"}:
            return None
        process = copy.copy(self.process)
        process.required_margin = max(process.required_margin, limits.get("margin", -math.inf))
        other = self._with_process(process)
        other.max_seconds = min(self.max_seconds, limits.get("seconds", math.inf))
        if objective == "seconds":
            other.objectives, other.cost_objective = (_SECONDS,), None
        return other

    def check_design(self, design: Mapping[str, Any]) -> Design:
        return self.actions.check(design)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        return {**evaluation.details, **self._assess(design).details()}

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        check = super().validate(design, evaluation)
        return replace(check, warnings=(*check.warnings, *self._assess(design).warnings()))

    def check_proof(
        self, design: Design, evaluation: Evaluation, bound: float | None
    ) -> ProofCheck | str | None:
        # A listing of the space proves nothing of steps that are longer than it holds.
        if (longest := self.actions.longest_hold) < self._longest_rival(evaluation):
            return f"no step longer than {self.presentation.time_text(longest)} was tried"
        return None

    def validate_on_model(
        self,
        design: Design,
        *,
        model: Any,
        time: Any,
        controls: Sequence[Any],
        states: Sequence[Any],
        goal: Any,
    ) -> Validation:
        """Check a feasible design on a pyomo.dae model of the same process. Call it in `validate`.

        Args:
            design: The design.
            model: A model that `DaeProblem` would take, with the same start and limits.
            time: Its ContinuousSet.
            controls: The Var of each control, in order, indexed by the time.
            states: The variables at the last time that match the first entries of a state.
            goal: One or more constraints at the last time.
        """
        from reboil.procedures.dae.compiled import CompiledDae
        from reboil.procedures.dae.model import DaeModel
        from reboil.procedures.validate.validation import validate_procedure

        if any(scenario.start for scenario in self._simulation.faults.scenarios):
            raise InputError("validate_on_model cannot give the model another start")
        named = dict(zip(self.actions.positions, controls, strict=True))
        own = DaeModel(model, time, named, goal, self.process.tolerance)
        own.idle = self._simulation.idle
        names = [variable.name for variable in states]
        return validate_procedure(self._assess(design), CompiledDae(own), names, self._is_plain())

    def summarise(self, result: Result) -> list[tuple[str, str]]:
        return summary_rows(result, self.presentation)

    def report_pictures(self, result: Result) -> Iterable[Picture]:
        if result.design is None or result.status == "failed":
            return ()
        assessment = self._assess(result.design)
        remark = "" if assessment.safe else "UNSAFE: this procedure must not be used. "
        pictures = self.presentation.pictures(assessment.path)
        return [replace(picture, caption=remark + picture.caption) for picture in pictures]

    def report_tables(self, result: Result) -> Mapping[str, Records]:
        if result.design is None or result.status == "failed":
            return {}
        assessment = self._assess(result.design)
        # As in the summary, an unsafe procedure is not written out.
        records = step_records(assessment.path, self.presentation) if assessment.safe else ()
        return {"procedure": records}

    def _with_process(self, process: Process) -> Self:
        other, own = copy.copy(self), self._simulation
        other._origin, other._last, other.process = None, None, process
        other._simulation = Simulation(process, own.actions, own.faults, own.ending, own.idle)
        return other

    def _longest_rival(self, best: Evaluation) -> float:
        """No procedure that takes more seconds than this can be better."""
        by_time = best.status == "feasible" and not self.cost_objective
        return best.objectives[0] if by_time else self.max_seconds

    def _assess(self, design: Design) -> Assessment:
        steps, last = self.actions.read(design), self._last
        if last is None or last.path.steps != steps:
            self._last = last = Assessment(self._simulation, steps, self.presentation)
        return last

    def _is_plain(self) -> bool:
        """Whether it asks for the least time of a process without faults, and nothing more."""
        return not (self.cost_objective or self.process.last_change or self.ensemble())
