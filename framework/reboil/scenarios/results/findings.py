"""Gathers what a result says of its best design: details, validation and the nominal design."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation, Validation
from reboil.core.problems.scenarios import SCENARIO_DETAILS, Values, values_text
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left, time_limit
from reboil.core.spaces.space import Design, start_of
from reboil.scenarios.results.flexibility import flexibility
from reboil.scenarios.results.limits import start_from
from reboil.scenarios.results.records import (
    adjustable,
    nominal_record,
    polished,
    scenario_records,
    shown_scenario,
)
from reboil.scenarios.results.validation import validate
from reboil.scenarios.solve.all_scenarios import AllScenarios, Verdict

# An index this far below 1 is more than the accuracy of its search.
_SHORT_OF_THE_RANGES = 0.995
# Of the objective: a second run of one design ends this close to the first.
_REPEATS = 1e-5


class Findings:
    """Keeps the solutions of the best design, as there may be no time to solve for them again.

    Args:
        scenarios: The solver of all scenarios.
        objectives: What each scenario's row gives.
    """

    def __init__(self, scenarios: AllScenarios, objectives: Sequence[Objective]) -> None:
        self._all, self._objectives = scenarios, objectives
        self._best: tuple[str, Verdict] | None = None
        self._final: tuple[str, Verdict] | None = None
        self._details: tuple[str, dict[str, Any]] | None = None

    def remember(self, design: Design, verdict: Verdict) -> None:
        compare = self._all.parameters.problem.compare
        if self._best is None or compare(verdict.evaluation, self._best[1].evaluation) < 0:
            self._best = _key(design), verdict

    def details(self, design: Design, evaluation: Evaluation) -> dict[str, Any]:
        if self._details is None or self._details[0] != _key(design):
            self._details = _key(design), self._described(design, evaluation)
        return self._details[1]

    def validation(self, design: Design, evaluation: Evaluation) -> Validation:
        verdict = self._verdict(design, evaluation)
        again = verdict.evaluation
        if again.status != "feasible" or not math.isclose(
            again.objectives[0], evaluation.objectives[0], rel_tol=_REPEATS, abs_tol=1e-12
        ):
            return Validation("repeat", False, warnings=("A second run gave another answer.",))
        check = validate(self._all, design, verdict)
        warnings = list(check.warnings)
        if evaluation.details.get("salvaged"):
            warnings.append(
                "The solver broke down in a scenario. Its solution is a feasible point that it had "
                "reached, and the design may have a better one."
            )
        known = self._details is not None and self._details[0] == _key(design)
        record = (
            self.details(design, evaluation)[SCENARIO_DETAILS].get("flexibility") if known else None
        )
        if record and record["index"] is not None and record["index"] < _SHORT_OF_THE_RANGES:
            warnings.append(
                "The design is feasible in every scenario, but not everywhere in the ranges: it "
                f"fails just beyond {values_text(record['critical'])}. Add such a scenario "
                "with --scenarios."
            )
        if record and record["index"] and not record["validated"]:
            warnings.append(
                "The solution at the flexibility index fails its check, so the index may be lower."
            )
        return replace(check, warnings=tuple(warnings))

    def with_nominal(
        self, design: Design, evaluation: Evaluation, details: Mapping[str, Any]
    ) -> dict[str, Any]:
        try:
            record = nominal_record(self._all, design, self._verdict(design, evaluation))
        except OutOfTimeError as error:
            record = {"status": "failed", "design": None, "reason": str(error)}
        return {SCENARIO_DETAILS: {**details.get(SCENARIO_DETAILS, {}), "nominal": record}}

    def _verdict(self, design: Design, evaluation: Evaluation) -> Verdict:
        if self._final is None or self._final[0] != _key(design):
            # A feasible design is checked however late it is. Its solves have ended once before.
            late = evaluation.status == "feasible" and not evaluation.details.get("cut_short")
            if self._best is not None and self._best[0] == _key(design):
                verdict = self._best[1]
            else:
                with time_limit(None, extend=late):
                    verdict = self._all.verdict(design)
            self._final = _key(design), polished(self._all, design, verdict)
        return self._final[1]

    def _described(self, design: Design, evaluation: Evaluation) -> dict[str, Any]:
        scenarios, verdict = self._all, self._verdict(design, evaluation)
        outcomes = verdict.outcomes or scenarios.every_outcome(dict(design))
        rows, details = scenario_records(scenarios, outcomes, self._objectives), {}
        if verdict.evaluation.status == "feasible":
            objective = scenarios.parameters.problem.objectives[0]
            values = [outcome.evaluation.objectives[0] for outcome in outcomes]
            k = values.index(min(values) if objective.maximise else max(values))
            details = shown_scenario(scenarios, verdict) | {"mean": scenarios.mean(values)}
            details |= {"worst": values[k], "worst_scenario": rows[k]["name"]}
        details |= {**evaluation.details, **adjustable(scenarios, outcomes)}
        details |= {"risk": scenarios.goal.risk, "covers": scenarios.cases.description}
        details["shared"] = dict(verdict.common)
        above: dict[str, Any] = {"scenarios": rows}
        if scenarios.cases.ranges:
            failing = [row["values"] for row in rows if row["status"] != "feasible"]
            above["flexibility"] = self._flexibility({**design, **verdict.common}, verdict, failing)
        return details | {SCENARIO_DETAILS: above}

    def _flexibility(
        self, design: Design, verdict: Verdict, failing: list[Values]
    ) -> dict[str, Any]:
        unknown = {"index": None, "critical": None, "limit": None}
        if any(name not in design for name in (*self._all.shared, *self._all.inner)):
            return unknown | {"reason": "the shared variables have no values"}
        start = start_from(verdict.outcomes[0]) if verdict.outcomes else None
        try:
            with time_limit(seconds_left() / 2):
                return flexibility(self._all, design, start, failing)
        except OutOfTimeError as error:
            return unknown | {"reason": str(error)}


def _key(design: Design) -> str:
    return repr((dict(design), start_of(design)))
