"""The best safe procedure for a pyomo.dae model of one's own."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from reboil.core.errors import InputError
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.runtime.deadline import seconds_left
from reboil.core.spaces.space import Design
from reboil.procedures.actions import Actions, is_number, sorted_numbers
from reboil.procedures.problem import ProcedureProblem
from reboil.procedures.process import TIME_DIGITS, add_seconds
from reboil.procedures.simulate.ending import Ending
from reboil.procedures.simulate.faults import Faults
from reboil.procedures.tolerances import CHECK_ACCURACIES, COST_TIE

_MOST_LISTED = 10**6


class DaeProblem(ProcedureProblem):
    """The quickest or cheapest way from the start of a pyomo.dae model to a goal.

    Inequalities that are indexed by the time, and bounds, must hold all the way. The times given
    here are in the model's unit of time. Designs and results always count seconds.

    Args:
        model: The model, of index 1 or 2. What it fixes at the first time gives the start. It is
            copied, and never changed.
        time: Its ContinuousSet, before it is discretised.
        controls: For each name, a Var that is indexed by the time alone, and its positions.
        durations: A setting is held for any sum of these.
        goal: One or more constraints at the last time.
        tolerance: The Euclidean norm of the goal's violations that still counts as a hit.
        max_steps: The most steps in a procedure, once equal neighbours are merged.
        cost: What to minimise before the time. A Var or Expression that is indexed by the time is
            a rate. Any other, or an Objective or Integral, is taken at the end of the procedure.
        max_time: The longest that a procedure may take.
        uncertain: The range (low, high) of fixed Vars and mutable Params, by their names in the
            model. The limits must hold at the ends of the ranges.
        scenarios: For each name, values of such Vars and Params with which the limits must hold.
        delay: The limits must hold if, at any one switch, any controls move this much late.
        after: The value of each control after the last step. By default, the one nearest to the
            setting before the first step that keeps the limits.
        safe_after: Whether the limits must hold after the last step too.
        after_time: How long they are watched then. By default, 1000 times the longest duration.
        time_units: The model's unit of time. By default that of its IDAES flowsheet, or seconds.
    """

    def __init__(
        self,
        model: Any,
        time: Any,
        *,
        controls: Mapping[str, tuple[Any, Iterable[float]]],
        durations: Iterable[float],
        goal: Any,
        tolerance: float = 0.0,
        max_steps: int = 200,
        cost: Any = None,
        max_time: float | None = None,
        uncertain: Mapping[Any, tuple[float, float]] | None = None,
        scenarios: Mapping[str, Mapping[Any, float]] | None = None,
        delay: float = 0.0,
        after: Mapping[str, float] | None = None,
        safe_after: bool = False,
        after_time: float | None = None,
        time_units: Any = None,
    ) -> None:
        from reboil.procedures.dae.compiled import CompiledDae
        from reboil.procedures.dae.cost import add_cost
        from reboil.procedures.dae.model import DaeModel
        from reboil.procedures.dae.presentation import DaePresentation
        from reboil.procedures.dae.process import DaeProcess
        from reboil.procedures.dae.uncertainty import Uncertainty

        for name, pair in controls.items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"control {name!r} must be a pair: its Var and its positions")
        variables = {name: pair[0] for name, pair in controls.items()}
        own = DaeModel(model, time, variables, goal, tolerance, time_units)
        unit = own.time_unit[1]
        seconds = [unit * duration for duration in sorted_numbers("durations", durations, 15)]
        actions = Actions({name: pair[1] for name, pair in controls.items()}, seconds, max_steps)
        watched = None if after_time is None else _seconds("after_time", after_time, unit)
        ending = Ending(_last_setting(after, list(controls)), bool(safe_after), watched)
        late = 0.0 if is_number(delay) and not delay else _seconds("delay", delay, unit)
        longest = math.inf if max_time is None else _seconds("max_time", max_time, unit)
        own.choose_idle(actions.positions.values())
        if cost is not None:
            add_cost(own, cost)
        self._uncertainty = uncertainty = Uncertainty(own, uncertain, scenarios)
        own.check()
        self._dae = dae = CompiledDae(own)
        listed = uncertainty.scenarios(dae)
        process = DaeProcess(dae, actions, [s.start for s in listed if s.start])
        self.name = "procedure" if model.name == "unknown" else model.local_name
        super().__init__(
            process,
            actions,
            faults=Faults(listed, late, True, uncertainty.description()),
            ending=ending,
            idle=own.idle,
            cost=None if cost is None else Objective("cost", tolerance=COST_TIE),
            max_seconds=longest,
            presentation=DaePresentation(dae),
        )
        self.input_warnings = tuple(own.warnings)

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        from reboil.procedures.validate.validation import validate_procedure

        states = self._dae.system.names[: self._dae.system.differential]
        samples = self._uncertainty.samples(self._dae)
        assessment = self._assess(design)
        check = validate_procedure(assessment, self._dae, states, self._is_plain(), samples)
        return replace(check, warnings=(*check.warnings, *self.input_warnings))

    def check_proof(
        self, design: Design, evaluation: Evaluation, bound: float | None
    ) -> ProofCheck | str | None:
        from reboil.procedures.dae.process import DaeProcess

        if (objection := super().check_proof(design, evaluation, bound)) or bound is not None:
            return objection
        # The search's allowance for its own error may have ruled out a better procedure.
        starts = [s.start for s in self._simulation.faults.scenarios if s.start]
        process = DaeProcess(self._dae, self.actions, starts, CHECK_ACCURACIES[1])
        process.required_margin = self.process.required_margin
        again, longest = self._with_process(process), self._longest_rival(evaluation)
        own = evaluation.objectives[0] if evaluation.status == "feasible" else None
        for count, rival in enumerate(self.space.designs()):
            if count > _MOST_LISTED or not seconds_left():
                return "its second route did not finish"
            if add_seconds(*(step["seconds"] for step in rival["steps"])) > longest:
                continue
            if (other := again.evaluate(rival)).status == "failed":
                return f"at a tighter tolerance, {other.reason}"
            if other.status == "feasible" and (
                own is None or self.objectives[0].compare(other.objectives[0], own) < 0
            ):
                return f"at a tighter tolerance, {rival} is feasible and better"
        return ProofCheck("a tighter integration of every rival procedure confirms it")


def _seconds(name: str, value: Any, unit: float) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}", key=name)
    return float(round(value * unit, TIME_DIGITS))


def _last_setting(after: Any, names: list[str]) -> tuple[float, ...] | None:
    if after is None:
        return None
    whole = isinstance(after, Mapping) and set(after) == set(names)
    if not whole or not all(is_number(u) and math.isfinite(u) for u in after.values()):
        raise InputError(f"after must give a number for each of {', '.join(names)}", key="after")
    return tuple(after[name] for name in names)
