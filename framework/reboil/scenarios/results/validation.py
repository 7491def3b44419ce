"""Validates a design in each of its scenarios, in the user's own model."""

import math
from dataclasses import replace

from reboil.core.problems.evaluation import Validation
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left
from reboil.core.spaces.space import Design
from reboil.core.wording import few
from reboil.minlp.solve.pyomo_solver import Task
from reboil.minlp.validate.validator import AGREEMENT, check_point, is_better
from reboil.scenarios.solve.all_scenarios import AllScenarios, Verdict
from reboil.scenarios.solve.recourse import Outcome

_MOST_SOLVED_AGAIN, _MOST_LISTED = 9, 50
# With less time than this, a further solve is not begun.
_LEAST_SECONDS = 1.0


def faults_in(outcome: Outcome, design: Design) -> list[str]:
    """What is wrong with a feasible outcome, once it is loaded into the user's model."""
    if outcome.structure is None:
        assert outcome.problem is not None
        check = outcome.problem.validate(outcome.design, outcome.evaluation)
        return [] if check.agrees else [f"{check.method} does not agree"]
    if outcome.point is None:
        return ["a second run found no solution"]
    found = check_point(outcome.structure, outcome.point, design)
    (value, allowance), told = found.objective, outcome.evaluation.objectives[0]
    differs = is_better(outcome.structure, value, told) or is_better(outcome.structure, told, value)
    wrong = [f"the objective is {value:.10g}"] * (differs and abs(value - told) > allowance)
    return found.faults + found.unevaluated + wrong


def validate(scenarios: AllScenarios, design: Design, verdict: Verdict) -> Validation:
    """Every scenario's solution is checked, and the design is solved again by another route."""
    if verdict.outcomes[0].structure is None:
        return _by_the_flowsheet(scenarios, verdict)
    faults = []
    for scenario, outcome in zip(scenarios.cases.scenarios, verdict.outcomes, strict=True):
        given = scenarios.single.given({**design, **verdict.common}, scenario.values)
        faults += [f"in {scenario.name!r}, {fault}" for fault in faults_in(outcome, given)]
    if verdict.joint is not None and verdict.joint.problem is not None:
        check = verdict.joint.problem.validate(verdict.joint.design, verdict.joint.evaluation)
        kept = {key: value for key, value in check.details.items() if key != "polished"}
        check = replace(check, details=kept)
    else:
        check = _solved_again(scenarios, verdict)
    warnings = [f"The solution fails in the Pyomo model: {few(faults)}."] * bool(faults)
    details = {
        **check.details,
        "scenarios_checked": len(verdict.outcomes),
        "faults": [*faults, *check.details.get("faults", ())][:_MOST_LISTED],
    }
    agrees = check.agrees and not faults
    return replace(check, agrees=agrees, warnings=(*warnings, *check.warnings), details=details)


def _by_the_flowsheet(scenarios: AllScenarios, verdict: Verdict) -> Validation:
    checks = {
        scenario.name: outcome.problem.validate(outcome.design, outcome.evaluation)
        for scenario, outcome in zip(scenarios.cases.scenarios, verdict.outcomes, strict=True)
        if outcome.problem is not None
    }
    warnings = list(dict.fromkeys(text for check in checks.values() for text in check.warnings))
    if refuted := [repr(name) for name, check in checks.items() if not check.agrees]:
        warnings.insert(0, f"The validation does not confirm the design in {few(refuted)}.")
    differences = [check.difference for check in checks.values() if check.difference is not None]
    return Validation(
        next(iter(checks.values())).method,
        not refuted,
        max(differences, default=None),
        tuple(warnings),
        {"scenarios_checked": len(checks)},
    )


def _solved_again(scenarios: AllScenarios, verdict: Verdict) -> Validation:
    """The scenarios that lie farthest apart go through Pyomo's solver interface."""
    method, differences, warnings, objection = "pyomo", [], [], None
    values = [outcome.evaluation.objectives[0] for outcome in verdict.outcomes]
    attained, unanswered = None, []
    for k in scenarios.cases.farthest(_MOST_SOLVED_AGAIN):
        outcome, name = verdict.outcomes[k], repr(scenarios.cases.scenarios[k].name)
        structure, point, told = outcome.structure, outcome.point, values[k]
        if structure is None or point is None or seconds_left() < _LEAST_SECONDS:
            continue
        subproblem, route = structure.subproblem, structure.subproblem.by_solver
        rows = route.switched_on(subproblem.flat.rows, point[len(subproblem.start) :])
        seconds = None if math.isinf(seconds_left()) else seconds_left() / 2
        try:
            again = route.solve(Task(rows, point, close=True, seconds=seconds))
        except OutOfTimeError:
            continue
        if again.status != "feasible" or again.objective is None or again.point is None:
            unanswered.append(name)
            continue
        method = route.solver_for(again.kind) if len(subproblem.start) else method
        better = is_better(structure, again.objective, told)
        differs = better or is_better(structure, told, again.objective)
        difference = abs(again.objective - told) / (max(abs(again.objective), abs(told)) or 1.0)
        differences.append(difference if differs else min(difference, AGREEMENT))
        if differs:
            warnings.append(
                f"In {name}, the re-solve ends at {again.objective:.6g}, not {told:.6g}."
            )
        if better and check_point(structure, again.point).passed:
            values[k] = again.objective
            attained = scenarios.total(scenarios.parameters.problem.objectives[0], values)
            if outcome.settled:
                objection = "a second solve of the design gives a better objective."
    if unanswered:
        warnings.append(
            f"The re-solve gave no answer in {few(unanswered)}, so there Pyomo has only checked "
            "the solution's constraints and objective."
        )
    return Validation(
        method,
        objection is None,
        max(differences, default=None),
        tuple(warnings),
        {"scenarios_solved_again": len(differences)},
        objection=objection,
        attained=attained,
    )
