"""Results and their histories as pandas objects."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from reboil.reporting.values import outputs_of

if TYPE_CHECKING:
    from reboil.core.results.result import Result


def history_frame(result: "Result") -> pd.DataFrame:
    problem = result.problem
    objectives = [f"objectives.{objective.name}" for objective in problem.objectives]
    constraints = [f"constraints.{constraint.name}" for constraint in problem.constraints]
    decisions = [f"design.{name}" for name in problem.space.decisions]
    bests = [f"best.{objective.name}" for objective in problem.objectives]
    rows, best = [], None
    for trial in result.trials:
        evaluation = trial.evaluation
        if evaluation.status == "feasible" and (not best or problem.compare(evaluation, best) < 0):
            best = evaluation
        rows.append(
            {
                "seconds": trial.seconds,
                "status": evaluation.status,
                **dict(zip(objectives, evaluation.objectives, strict=False)),
                **dict(zip(bests, best.objectives if best else (), strict=False)),
                **{f"design.{name}": value for name, value in trial.design.items()},
                **dict(zip(constraints, evaluation.constraints, strict=False)),
                **{f"outputs.{k}": v for k, v in outputs_of(evaluation).items()},
                "violation": evaluation.violation,
                "reason": evaluation.reason,
            }
        )
    # A design given to `evaluate` may hold more than the space does.
    if result.design:
        decisions += [key for name in result.design if (key := f"design.{name}") not in decisions]
    outputs = dict.fromkeys(key for row in rows for key in row if key.startswith("outputs."))
    columns = ["seconds", "status", *objectives, *bests, *decisions, *constraints, *outputs]
    index = pd.RangeIndex(1, len(rows) + 1, name="number")
    return pd.DataFrame(rows, index=index, columns=[*columns, "violation", "reason"])


def result_series(result: "Result") -> pd.Series:
    data = result.to_dict()
    del data["details"]
    for table in ("front", "scenarios"):
        data.pop(table, None)
    return pd.Series(dict(_flatten(data)), dtype=object)


def _flatten(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
