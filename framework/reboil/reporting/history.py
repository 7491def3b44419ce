"""A study's evaluations as records, for its pandas frame and its report."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from reboil.core.problems.problem import Problem

if TYPE_CHECKING:
    from reboil.core.results.result import Result, Trial


def improvements(problem: Problem, trials: Iterable["Trial"]) -> list["Trial"]:
    """The feasible trials that were the best so far."""
    found: list[Trial] = []
    for trial in trials:
        if trial.evaluation.status == "feasible" and (
            not found or problem.compare(trial.evaluation, found[-1].evaluation) < 0
        ):
            found.append(trial)
    return found


def history(result: "Result", decisions: Iterable[str]) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns, and a record for each trial. The `decisions` have a column in any case."""
    problem = result.problem
    objectives = [f"objectives.{objective.name}" for objective in problem.objectives]
    bests = [f"best.{objective.name}" for objective in problem.objectives]
    constraints = [f"constraints.{constraint.name}" for constraint in problem.constraints]
    better = {trial.number for trial in improvements(problem, result.trials)}
    records, best = [], tuple[float, ...]()
    for trial in result.trials:
        evaluation = trial.evaluation
        best = evaluation.objectives if trial.number in better else best
        # The further quantities that `--output` has asked for.
        own = own if isinstance(own := evaluation.details.get("outputs"), Mapping) else {}
        records.append(
            {
                "seconds": trial.seconds,
                "status": evaluation.status,
                **dict(zip(objectives, evaluation.objectives, strict=False)),
                **dict(zip(bests, best, strict=False)),
                **{f"design.{name}": value for name, value in trial.design.items()},
                **dict(zip(constraints, evaluation.constraints, strict=False)),
                **{f"outputs.{name}": value for name, value in own.items()},
                "violation": evaluation.violation,
                "reason": evaluation.reason,
            }
        )
    met = dict.fromkeys([*(f"design.{n}" for n in decisions), *(k for r in records for k in r)])
    design, outputs = ([k for k in met if k.startswith(kind)] for kind in ("design.", "outputs."))
    columns = ["seconds", "status", *objectives, *bests, *design, *constraints, *outputs]
    return [*columns, "violation", "reason"], records
