"""The statistics of a comparison, as plain records."""

import math
import statistics
from collections.abc import Mapping, Sequence
from functools import cmp_to_key
from itertools import combinations
from typing import Any

from reboil.comparison.reference import Reference
from reboil.comparison.runs import Goal, Run
from reboil.core.problems.problem import Problem

Record = dict[str, Any]


def run_record(run: Run, goal: Goal, reference: Reference | None) -> Record:
    result, hit = run.result, goal.first_met(run)
    first = result.problem.objectives[0]
    return {
        "optimizer": run.label,
        "seed": result.seed,
        "status": result.status,
        "stop_reason": result.stop_reason,
        "success": hit is not None,
        "objectives": dict(result.objectives),
        "gap": reference.gap(run.best.objectives[0], first) if reference and run.feasible else None,
        "evaluations_to_target": hit.number if hit else None,
        "seconds_to_target": run.setup_seconds + hit.seconds if hit else None,
        "evaluations": result.evaluations,
        "failed_evaluations": result.failed_evaluations,
        "best_at_evaluation": result.best_at_evaluation,
        "seconds": run.setup_seconds + run.search_seconds,
        "validated": result.ok if result.validation else None,
        "design": result.design,
        "error": run.error,
    }


def summary_record(problem: Problem, runs: Sequence[Run], records: Sequence[Record]) -> Record:
    """A run without a feasible design counts as the worst, and a miss as endless."""
    rank = cmp_to_key(problem.compare)
    ranked = sorted(runs, key=lambda run: rank(run.best))
    middle = ranked[(len(runs) - 1) // 2 : len(runs) // 2 + 1]
    feasible = [run.best.objectives for run in runs if run.feasible]
    names = [objective.name for objective in problem.objectives]
    successes = sum(record["success"] for record in records)
    gaps = [record["gap"] for record in records]

    def mean_of(chosen: Sequence[Run]) -> Record:
        if not all(run.feasible for run in chosen):
            return dict.fromkeys(names)
        columns = zip(*(run.best.objectives for run in chosen), strict=True)
        return dict(zip(names, map(statistics.fmean, columns), strict=True))

    def spread(i: int) -> float | None:
        return statistics.stdev(values[i] for values in feasible) if len(feasible) > 1 else None

    def median(key: str) -> float | None:
        return _median([record[key] for record in records])

    return {
        "optimizer": runs[0].label,
        "runs": len(runs),
        "feasible": len(feasible),
        "successes": successes,
        "success_rate": successes / len(runs),
        "best": mean_of(ranked[:1]),
        "median": mean_of(middle),
        "worst": mean_of(ranked[-1:]),
        "std": {name: spread(i) for i, name in enumerate(names)},
        "best_gap": min((gap for gap in gaps if gap is not None), default=None),
        "median_gap": median("gap"),
        "evaluations_to_target": median("evaluations_to_target"),
        "seconds_to_target": median("seconds_to_target"),
        "evaluations": median("evaluations"),
        "seconds": median("seconds"),
    }


def _median(values: Sequence[float | None]) -> float | None:
    middle = statistics.median(math.inf if value is None else value for value in values)
    return middle if math.isfinite(middle) else None


def rank_tests(places: Mapping[str, Sequence[float]]) -> list[Record]:
    """A two-sided Mann-Whitney test of each pair, with Holm's correction for their number."""
    if len(places) < 2:
        return []
    from scipy.stats import mannwhitneyu

    tests: list[Record] = []
    for first, second in combinations(places, 2):
        a, b = places[first], places[second]
        all_tie = len({*a, *b}) == 1
        losses, p = (len(a) * len(b) / 2, 1.0) if all_tie else mannwhitneyu(a, b)
        wins = 1 - float(losses) / (len(a) * len(b))
        tests.append({"first": first, "second": second, "first_wins": wins, "p_value": float(p)})
    highest = 0.0
    for i, test in enumerate(sorted(tests, key=lambda test: test["p_value"])):
        test["p_holm"] = highest = max(highest, min((len(tests) - i) * test["p_value"], 1.0))
    return tests


def places(
    problem: Problem, groups: Mapping[str, Sequence[Run]], goal: Goal
) -> dict[str, list[int]]:
    """Runs rank by their best design, and equal successes by how soon they met the target."""
    runs = [run for group in groups.values() for run in group]
    effort = {id(run): hit.number if (hit := goal.first_met(run)) else math.inf for run in runs}

    def compare(a: Run, b: Run) -> int:
        x, y = effort[id(a)], effort[id(b)]
        return problem.compare(a.best, b.best) or (x > y) - (x < y)

    return {
        label: [sum(compare(other, run) < 0 for other in runs) for run in group]
        for label, group in groups.items()
    }
