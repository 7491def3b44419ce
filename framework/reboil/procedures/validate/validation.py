"""The second route for a procedure: its Pyomo model at a tight tolerance, and then collocation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reboil.core.errors import one_line
from reboil.core.problems.evaluation import Validation
from reboil.core.runtime.deadline import seconds_left
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.dae.process import DaeProcess
from reboil.procedures.results.assessment import Assessment
from reboil.procedures.simulate.faults import Scenario, in_scenarios
from reboil.procedures.simulate.simulation import Simulation
from reboil.procedures.simulate.trajectory import Trajectory
from reboil.procedures.validate.collocation import compare_with_continuous

#: The later ones are for models whose rounding errors are larger than the first.
_ACCURACIES = (1e-11, 1e-10, 1e-8)
_AGREEMENT = 1e-6
_MOST_FAULTS = 12


def validate_procedure(
    first: Assessment,
    model: DaeModel,
    states: Sequence[str],
    compare: bool,
    samples: Sequence[Scenario] = (),
) -> Validation:
    """Simulate a feasible procedure again, with its ending and its closest faults if required.

    `states` names the variables that match the first entries of a state. `samples` are further
    scenarios, and `compare` asks for the comparison with continuous control.
    """
    for accuracy in _ACCURACIES:
        process = DaeProcess(model, accuracy)
        process.required_margin = first.path.process.required_margin
        try:
            again, margins, checked = _simulate(first, process, samples)
            break
        except RuntimeError:
            if accuracy == _ACCURACIES[-1]:
                raise
    reached = dict(zip((v.name for v in process.variables), again.final_state, strict=False))
    second = np.array([reached[name] for name in states])
    gaps = abs(first.path.final_state[: len(second)] - second)
    difference = float(np.max(gaps / np.maximum(abs(second), 1)))

    objections = []
    if not difference <= _AGREEMENT:
        objections.append(f"The Pyomo model ends elsewhere: the states differ by {difference:.2g}.")
    worst, circumstances = min(margins)
    if not worst >= process.required_margin - _AGREEMENT or np.isnan(again.margin):
        objections.append(f"UNSAFE on the Pyomo model{circumstances}: the margin is {worst:.3g}.")
    if not again.miss <= process.tolerance + _AGREEMENT:
        objections.append(f"The Pyomo model ends {again.miss:.4g} from the goal.")

    continuous = _continuous(first, model, process, again, compare)
    details: dict[str, Any] = {
        "margin": again.margin,
        "miss": again.miss,
        "integration_tolerance": process.accuracy,
        "continuous": continuous,
        "nlp_objective": continuous["seconds"],
    }
    if len(margins) > 1:
        details |= {"worst_margin": worst, "faults_checked": checked, "samples": len(samples)}
    warnings = (*objections, *first.warnings())
    return Validation("pyomo.dae", not objections, difference, warnings, details)


def _simulate(
    first: Assessment, process: DaeProcess, samples: Sequence[Scenario]
) -> tuple[Trajectory, list[tuple[float, str]], int]:
    """The nominal path, each margin with its circumstances, and the number of faults tried."""
    own, steps = first.simulation, first.path.steps
    faults = replace(own.faults, scenarios=[*own.faults.scenarios, *samples])
    simulation = Simulation(process, own.actions, faults, own.ending, own.idle)
    again = simulation.follow(steps)
    margins = [(again.margin, "")]
    if own.ending.required:
        hold = simulation.holding.hold(again.final_state, first.hold.setting)
        margins.append((simulation.known_margin(hold), " after the last step"))
    closest = sorted(first.outcomes, key=lambda o: o.margin)[:_MOST_FAULTS] if first.robust else []
    for outcome in closest:
        margins.append((simulation.outcome(outcome.fault).margin, f" with {outcome.fault.name}"))
    if samples:
        every = list(in_scenarios(faults.scenarios, steps, first.hold.setting))
        for fault in every[-len(samples) :]:
            where = f" with {fault.name}, inside the ranges (add it to the scenarios)"
            margins.append((simulation.outcome(fault).margin, where))
    return again, margins, len(closest)


def _continuous(
    first: Assessment, model: DaeModel, process: DaeProcess, again: Trajectory, compare: bool
) -> dict[str, Any]:
    if not compare:
        reason = "it covers only the least time, without faults, profiles or limits afterwards"
        return {"seconds": None, "reason": reason}
    if not seconds_left():
        return {"seconds": None, "reason": "the time limit was reached"}
    try:
        return compare_with_continuous(model, process, again, first.simulation.actions)
    except Exception as error:  # A comparison that breaks says nothing against the procedure.
        return {"seconds": None, "reason": one_line(error)}
