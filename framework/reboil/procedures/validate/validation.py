"""The second route for a procedure: its Pyomo model at tight tolerances, and then collocation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from reboil.core.errors import InputError, one_line
from reboil.core.problems.evaluation import Validation
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left
from reboil.procedures.dae.compiled import CompiledDae
from reboil.procedures.dae.process import DaeProcess
from reboil.procedures.limits import limit_of, slacks_of
from reboil.procedures.process import Leg
from reboil.procedures.results.assessment import Assessment, Case, hold_record
from reboil.procedures.results.summary import after_warnings
from reboil.procedures.simulate.faults import Fault, Scenario, in_scenarios
from reboil.procedures.simulate.simulation import Simulation
from reboil.procedures.simulate.trajectory import Trajectory
from reboil.procedures.tolerances import (
    AGREEMENT,
    CHECK_ACCURACIES,
    GOAL_LEEWAY,
    LIMIT_LEEWAY,
    Accuracy,
)
from reboil.procedures.validate.collocation import compare_with_continuous

_MOST_FAULTS = 12

_Found = TypeVar("_Found")


def validate_procedure(
    first: Assessment,
    dae: CompiledDae,
    states: Sequence[str],
    compare: bool,
    samples: Sequence[Scenario] = (),
) -> Validation:
    """Simulate a feasible procedure again, with its ending, its triggers and its closest faults.

    Args:
        first: What the search's simulator found.
        dae: The Pyomo model of the process.
        states: The names of the variables that match the first entries of a state.
        compare: Whether to add the comparison with continuous control.
        samples: Further scenarios, from inside the ranges.
    """
    route = _SecondRoute(first, dae, samples)
    process, (again, cases, checked) = route.tightest(route.required_cases)
    difference = _difference(first.path, again, process, states)
    objections = []
    if not difference <= AGREEMENT:
        objections.append(f"The Pyomo model ends elsewhere: the states differ by {difference:.2g}.")
    if broken := [case for case in cases if route.breaks(case.legs)]:
        margin, circumstances, legs = min(broken, key=lambda case: case.margin)
        where = f"{circumstances}: the margin to {limit_of(legs)} is {margin:.3g}"
        objections.append(f"UNSAFE on the Pyomo model{where}.")
    if not process.reaches_goal(again.final_state, GOAL_LEEWAY):
        objections.append(f"The Pyomo model ends {again.miss:.4g} from the goal.")

    continuous = _continuous(first, dae, process, again, compare)
    details: dict[str, Any] = {
        "margin": again.margin,
        "miss": again.miss,
        "integration_tolerance": process.accuracy.relative,
        "continuous": continuous,
        "nlp_objective": continuous["seconds"],
    }
    if len(cases) > 1:
        worst = min(case.margin for case in cases)
        details |= {"worst_margin": worst, "faults_checked": checked, "samples": len(samples)}
    after = first.after()
    if after["safe"] and not after["required"] and (doubt := route.doubt(route.afterwards)):
        unnamed = {key: after[key] for key in after.keys() - {"fault", "limit"}}
        details["after"] = after = unnamed | {"safe": None, "tried": 1} | doubt
    if first.by_state and first.by_state.faults and (doubt := route.doubt(route.by_state)):
        details["by_state"] = doubt["reason"]
    warnings = (*objections, *after_warnings(after, first.words))
    return Validation("pyomo.dae", not objections, difference, warnings, details)


class _SecondRoute:
    """Each check takes a simulation, and raises RuntimeError if its tolerances are too tight."""

    def __init__(self, first: Assessment, dae: CompiledDae, samples: Sequence[Scenario]) -> None:
        self._first, self._dae, own = first, dae, first.simulation
        self._faults = replace(own.faults, scenarios=[*own.faults.scenarios, *samples])
        self._required = first.path.process.required_margin
        self._made: dict[Accuracy, tuple[DaeProcess, Simulation]] = {}
        every = list(in_scenarios(self._faults.scenarios, first.path.steps, first.last_setting))
        self._samples = [
            fault._replace(name=f"{fault.name}, inside the ranges (add it to the scenarios)")
            for fault in every[len(own.faults.scenarios) :]
        ]

    def tightest(self, check: Callable[[Simulation], _Found]) -> tuple[DaeProcess, _Found]:
        """The outcome of a check at the tightest tolerances at which it can be made."""
        for accuracy in CHECK_ACCURACIES[:-1]:
            process, simulation = self._at(accuracy)
            try:
                return process, check(simulation)
            except RuntimeError:
                continue
        process, simulation = self._at(CHECK_ACCURACIES[-1])
        return process, check(simulation)

    def doubt(self, check: Callable[[Simulation], dict[str, Any]]) -> dict[str, Any]:
        """What speaks against a statement on which the procedure's feasibility does not rest."""
        try:
            return self.tightest(check)[1]
        except RuntimeError as error:
            return {"reason": f"the validation could not confirm it: {error}", "seconds": 0.0}

    def breaks(self, legs: Sequence[Leg]) -> bool:
        slacks = slacks_of(legs)
        assert slacks is not None
        least = self._required * slacks.limits.counted - LIMIT_LEEWAY * slacks.limits.sizes
        return not (slacks.values >= least).all()

    def required_cases(self, simulation: Simulation) -> tuple[Trajectory, list[Case], int]:
        """The plan, every path on which it is checked, and the number of faults among those."""
        first = self._first
        again = simulation.follow(first.path.steps)
        cases = [Case(again.margin, "", again.legs or [again.origin])]
        if simulation.ending.required:
            hold = simulation.holding.hold(again.final_state, first.last_setting)
            cases.append(Case(simulation.known_margin(hold), " after the last step", hold.legs))
        by_name = {f.name: f for f in simulation.each_fault(first.path.steps, first.last_setting)}
        ranked = _closest([(o.margin, o.legs, o.fault) for o in first.outcomes if first.robust])
        closest = [by_name[fault.name] for fault in ranked if fault.name in by_name]
        for outcome in map(simulation.outcome, (*closest, *self._samples)):
            cases.append(Case(outcome.margin, f" with {outcome.fault.name}", outcome.legs))
        return again, cases, len(closest)

    def afterwards(self, simulation: Simulation) -> dict[str, Any]:
        holds = self._first.afterwards.holds
        closest = _closest([(hold.margin, hold.legs, fault) for fault, hold in holds[1:]])
        for fault in (holds[0][0], *closest, *self._samples):
            end = simulation.follow(fault.steps, fault.start).final_state
            hold = simulation.holding.hold(end, fault.after)
            if hold.legs and self.breaks(hold.legs):
                return {"safe": False, **hold_record(fault, hold)}
            if hold.failure:
                raise RuntimeError(hold.failure)
        return {}

    def by_state(self, simulation: Simulation) -> dict[str, Any]:
        found = self._first.by_state
        assert found is not None
        for fault in found.faults[:_MOST_FAULTS]:
            if self.breaks(simulation.outcome(fault, found.record["afterwards"]).legs):
                return {"reason": f"the validation finds it unsafe with {fault.name}"}
        return {}

    def _at(self, accuracy: Accuracy) -> tuple[DaeProcess, Simulation]:
        if accuracy not in self._made:
            own = self._first.simulation
            starts = [scenario.start for scenario in own.faults.scenarios if scenario.start]
            process = DaeProcess(self._dae, own.actions, starts, accuracy)
            process.required_margin = self._required
            simulation = Simulation(process, own.actions, self._faults, own.ending, own.idle)
            self._made[accuracy] = process, simulation
        return self._made[accuracy]


def _closest(found: list[tuple[float, Sequence[Leg], Fault]]) -> list[Fault]:
    """The faults that leave the least of some limit's slack, in whatever units."""

    def rank(one: tuple[float, Sequence[Leg], Fault]) -> tuple[float, float]:
        slacks = slacks_of(one[1])
        return 0.0 if slacks is None else slacks.shares.min(), one[0]

    return [fault for _, _, fault in sorted(found, key=rank)[:_MOST_FAULTS]]


def _difference(
    first: Trajectory, again: Trajectory, process: DaeProcess, states: Sequence[str]
) -> float:
    """The largest difference of the final states, each as a share of its own size."""
    place_of = {variable.name: i for i, variable in enumerate(process.variables)}
    places = [place_of[name] for name in states]
    second = np.array(again.states)[:, places]
    sizes = np.maximum(abs(second).max(axis=0), process.sizes.typical[places])
    return float(np.max(abs(first.final_state[: len(places)] - second[-1]) / sizes))


def _continuous(
    first: Assessment, dae: CompiledDae, process: DaeProcess, again: Trajectory, compare: bool
) -> dict[str, Any]:
    if not compare:
        reason = "it covers only the least time, without faults, profiles or limits afterwards"
        return {"seconds": None, "reason": reason}
    if not seconds_left():
        return {"seconds": None, "reason": "the time limit was reached"}
    try:
        return compare_with_continuous(dae.model, process, again, first.simulation.actions)
    except (RuntimeError, ArithmeticError, InputError, OutOfTimeError) as error:
        # A comparison that breaks down says nothing against the procedure.
        return {"seconds": None, "reason": one_line(error)}
