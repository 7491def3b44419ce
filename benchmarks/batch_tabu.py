"""How often tabu search, its variants and steepest descent reach a batch plant's proved optimum."""

import math
import statistics
import sys

import reboil
from common import table

SEEDS, BUDGETS = 30, (1500, 7500)
METHODS = [
    ("tabu", {}),
    ("tabu", {"tabu_list": "attribute"}),
    ("tabu", {"tabu_list": "oscillating"}),
    ("tabu", {"tabu_list": "asymmetric"}),
    ("tabu", {"exchange": True}),
    ("tabu", {"frequency": 1}),
    ("tabu", {"exchange": True, "frequency": 1}),
    ("steepest-descent", {}),
    ("steepest-descent", {"exchange": True}),
]


def evaluations_needed(problem, optimum, optimizer, options, seed):
    """To reach the best throughput, and the optimum on all three objectives."""

    def optimal(study, trial):
        return problem.compare(trial.evaluation, optimum) <= 0

    def fastest(trial):
        found = trial.evaluation.objectives
        return found and problem.objectives[0].compare(found[0], optimum.objectives[0]) <= 0

    study = reboil.Study(problem, optimizer, options=options, seed=seed, callbacks=[optimal])
    result = study.run(reboil.MaxEvaluations(max(BUDGETS)), validate=False)
    first = next((trial.number for trial in result.trials if fastest(trial)), math.inf)
    return first, result.evaluations if result.stop_reason == "callback" else math.inf


def rows(case):
    problem = reboil.load("batch-plant", case=case, settings={"alternatives": 0})
    proved = reboil.run(problem)
    assert proved.status == "optimal"
    optimum = reboil.Evaluation.feasible(*proved.objectives.values())
    for optimizer, options in METHODS:
        runs = [
            evaluations_needed(problem, optimum, optimizer, options, seed)
            for seed in range(1, SEEDS + 1)
        ]
        columns = list(zip(*runs, strict=True))
        hits = [sum(n <= budget for n in column) for column in columns for budget in BUDGETS]
        label = [optimizer, *(f"{key}={str(value).lower()}" for key, value in options.items())]
        median = statistics.median(columns[1])
        shown = f"{median:,.0f}" if median < math.inf else "-"
        yield [", ".join(f"`{part}`" for part in label), *hits, shown]


if __name__ == "__main__":
    for case in sys.argv[1:] or ("small", "medium"):
        goals = [f"{goal} by {n:,}" for goal in ("throughput", "all three") for n in BUDGETS]
        table([f"`{case}`, of {SEEDS} seeds", *goals, "median evaluations"], rows(case))
