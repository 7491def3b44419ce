"""What a result's JSON says of the scenarios, of what adjusts, and of the nominal design."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from reboil.core.problems.criteria import Objective
from reboil.core.search.inner import inner_search
from reboil.core.spaces.space import Design, start_of
from reboil.minlp.problem import ModelProblem
from reboil.minlp.results.describing import solution_details
from reboil.scenarios.results.limits import limits_met, limits_missed, start_from
from reboil.scenarios.results.validation import faults_in
from reboil.scenarios.solve.all_scenarios import AllScenarios, Verdict
from reboil.scenarios.solve.recourse import Outcome, solve_open

_MOST_VALUES, _MOST_DIAGNOSED, _MOST_NAMED = 50_000, 5, 200
_SIZE = re.compile(
    r"(?<!heat_)(?<!molar_)(?<![a-z])(area|volume|diameter|length|height|width|size|capacity)(?![a-z])[^.]*$",
    re.IGNORECASE,
)
# Of a variable's largest value: below this, it does not count as differing between scenarios.
_SAME = 1e-5


def polished(scenarios: AllScenarios, design: Design, verdict: Verdict) -> Verdict:
    """The joint model leaves a scenario at any feasible point if it does not count in the total."""
    if verdict.joint is None or scenarios.goal.quantities:
        return verdict
    problem, outcomes = scenarios.parameters.problem, list(verdict.outcomes)
    for k, scenario in enumerate(scenarios.cases.scenarios):
        if scenarios.goal.risk == "worst" or not scenario.weight:
            given = {**design, **verdict.common}
            alone = scenarios.held.solve(given, scenario.values, start_from(outcomes[k]))
            if problem.compare(alone.evaluation, outcomes[k].evaluation) < 0:
                outcomes[k] = alone
    return replace(verdict, outcomes=outcomes)


def scenario_records(
    scenarios: AllScenarios, outcomes: Sequence[Outcome], objectives: Sequence[Objective]
) -> list[dict[str, Any]]:
    """A row for each scenario. `objectives` are the problem's own, or those of its front."""
    records, diagnosed, adjusted = [], 0, dict[int, list[str]]()
    rows = zip(scenarios.cases.scenarios, outcomes, limits_met(outcomes), strict=True)
    for scenario, outcome, binding in rows:
        evaluation, structure, point = outcome.evaluation, outcome.structure, outcome.point
        record: dict[str, Any] = {**scenario._asdict(), "status": evaluation.status}
        record["objectives"] = _objectives(scenarios, outcome, objectives)
        record["binding"] = binding
        if not outcome.feasible:
            record["reason"] = evaluation.reason
            if (
                evaluation.status == "infeasible"
                and (diagnosed := diagnosed + 1) <= _MOST_DIAGNOSED
            ):
                record["conflict"] = limits_missed(outcome)
        elif structure is not None and point is not None:
            subproblem = structure.subproblem
            if id(structure) not in adjusted:
                adjusted[id(structure)] = _named_adjusted(scenarios, outcome)
            if names := adjusted[id(structure)]:
                decided = subproblem.partition.design(point[len(subproblem.start) :])
                record["adjusted"] = {name: decided[name] for name in names}
            if subproblem.settings.output:
                record["outputs"] = structure.outputs(subproblem.settings.output, point)
            if len(point) * len(outcomes) <= _MOST_VALUES:
                record["variables"] = subproblem.values(point)
        records.append(record)
    return records


def adjustable(scenarios: AllScenarios, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The details `adjustable`, most telling first, and `sizes`, for those named like one."""
    solved = [o for o in outcomes if o.feasible and o.structure and o.point is not None]
    ends: dict[str, tuple[float, float]] = {}
    for outcome in solved:
        assert outcome.structure is not None and outcome.point is not None  # noqa: PT018
        for name, value in outcome.structure.subproblem.values(outcome.point).items():
            low, high = ends.get(name, (value, value))
            ends[name] = min(low, value), max(high, value)
    if not solved or solved[0].structure is None:
        return {}
    flat = solved[0].structure.subproblem.flat
    for variable in scenarios.shared.values():
        if (copy := flat.copy_of(flat.source.find_component(variable))) is not None:
            ends.pop(flat.name_of(copy), None)
    sizes = {
        name: [low, high]
        for name, (low, high) in ends.items()
        if _SIZE.search(name.rpartition("].")[2].partition("[")[0])
        and high - low > _SAME * max(-low, high)
    }
    # The names at the top of a model are its author's, and those deep inside are a library's.
    names = sorted(ends, key=lambda name: (name not in sizes, name.count(".")))
    names = [*_named_adjusted(scenarios, solved[0]), *names]
    return {"adjustable": names[:_MOST_NAMED], "adjustable_count": len(names), "sizes": sizes}


def shown_scenario(scenarios: AllScenarios, verdict: Verdict) -> dict[str, Any]:
    """The full solution of the nominal scenario, or else of the weightiest."""
    cases = scenarios.cases
    k = max(
        range(len(cases.scenarios)),
        key=lambda k: (cases.scenarios[k].values == cases.nominal, cases.scenarios[k].weight),
    )
    outcome, about = verdict.outcomes[k], {"shown_scenario": cases.scenarios[k].name}
    if outcome.structure is None or outcome.point is None:
        assert outcome.problem is not None
        return {**outcome.problem.details(outcome.design, outcome.evaluation), **about}
    details = solution_details(outcome.structure, outcome.point, outcome.evaluation)
    # Marginal costs in one scenario would be taken for those of the whole.
    details = {key: value for key, value in details.items() if not key.endswith("binding")}
    return details | about | {"variables": outcome.structure.subproblem.values(outcome.point)}


def nominal_record(scenarios: AllScenarios, design: Design, verdict: Verdict) -> dict[str, Any]:
    """The best design for the nominal values, where it fails, and what `design` costs more."""
    problem, cases = scenarios.parameters.problem, scenarios.cases
    found, names = inner_search(problem), [objective.name for objective in problem.objectives]
    if found.evaluation.status != "feasible":
        return {
            "status": found.evaluation.status,
            "design": None,
            "reason": found.evaluation.reason,
        }
    own = {name: value for name, value in found.design.items() if name in design}
    outcome, common = Outcome(found.evaluation, problem, found.design), {}
    if isinstance(problem, ModelProblem):
        details = found.evaluation.details
        complete = {**found.design, **details.get("inner_design", {})}
        outcome = solve_open(problem, complete, details.get("inner_start", start_of(found.design)))
        common = scenarios.common_in(own, outcome) if outcome.feasible else {}
    outcomes = scenarios.every_outcome({**own, **common}, start_from(outcome))
    failing = [s.name for s, o in zip(cases.scenarios, outcomes, strict=True) if not o.feasible]
    record: dict[str, Any] = {
        "status": "feasible",
        "design": own,
        "shared": common,
        "objectives": dict(zip(names, found.evaluation.objectives, strict=True)),
        "validated": outcome.feasible and not faults_in(outcome, {}),
        "cut_short": found.cut_short,
        "fails_in": failing,
        "by_scenario": [o.evaluation.objectives[0] if o.feasible else None for o in outcomes],
    }
    if not failing:
        record["over_scenarios"] = scenarios.total(problem.objectives[0], record["by_scenario"])
    if verdict.evaluation.status == "feasible":
        asked = {**design, **verdict.common}, cases.nominal
        solver, start = scenarios.held, start_from(verdict.outcomes[0])
        safer = solver.retried(solver.solve(*asked), *asked, start)
        if safer.feasible:
            record["safer_objectives"] = dict(zip(names, safer.evaluation.objectives, strict=True))
            change = safer.evaluation.objectives[0] - found.evaluation.objectives[0]
            record["extra_cost"] = -change if problem.objectives[0].maximise else change
    return record


def _objectives(
    scenarios: AllScenarios, outcome: Outcome, objectives: Sequence[Objective]
) -> dict[str, float]:
    if not outcome.feasible:
        return {}
    if scenarios.goal.quantities:
        return {objective.name: outcome.quantity(objective.name) for objective in objectives}
    return {o.name: v for o, v in zip(objectives, outcome.evaluation.objectives, strict=True)}


def _named_adjusted(scenarios: AllScenarios, outcome: Outcome) -> list[str]:
    """Without the choices that only stand for where a continuous variable lies."""
    if not scenarios.request.adjust or outcome.structure is None:
        return []
    subproblem = outcome.structure.subproblem
    origins, partition = subproblem.flat.origins, subproblem.partition
    firsts = {
        name: partition.by_name[name].first for name in scenarios.adjusted_in(outcome.structure)
    }
    return [
        name
        for name, i in firsts.items()
        if any(v in origins for v in partition.decided[i : i + 1])
    ]
