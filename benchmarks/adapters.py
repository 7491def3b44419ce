"""How failures and constraints are best told to Optuna and Nevergrad, on two synthetic problems."""

import math
import statistics

import reboil
from common import label, scaled
from page import table

SEEDS, BUDGET = scaled(10, 1), scaled(150, 50)
SPACE = reboil.Space({"x": reboil.Sequence(reboil.Integer(0, 40), 4)})


def failing(design):
    """A bowl with its bottom, 0, near a region of 40% of the space in which the model fails."""
    x = design["x"]
    return math.nan if x[0] + x[1] < 36 else sum((value - 20) ** 2 for value in x)


def constrained(design):
    """A slope whose best feasible value is 112, at (8, 8, 8, 16)."""
    x = design["x"]
    profit = sum(weight * value for weight, value in enumerate(x, 1))
    return {"profit": profit, "distance": sum(abs(value - 8) for value in x)}


def rows(problem, optimizer, key, choices, **options):
    comparison = reboil.compare(
        problem,
        optimizers=dict.fromkeys(choices, optimizer),
        options={**options, **{choice: {key: choice} for choice in choices}},
        seeds=SEEDS,
        max_evaluations=BUDGET,
        reference="best",
    )
    for record in comparison.to_dict()["summary"]:
        choice, (median,) = record["optimizer"], record["median"].values()
        failed = statistics.median(r.failed_evaluations for r in comparison.results[choice])
        name = label(optimizer, {**options, key: choice})
        yield [name, f"{record['feasible']} of {SEEDS}", "-" if median is None else median, failed]


def verdicts():
    header = ["optimizer", "feasible runs", "median best", "median failed evaluations"]
    yield table(
        header,
        rows(reboil.FunctionProblem(failing, SPACE), "optuna", "failures", ["avoid", "ignore"]),
    )
    yield "The second maximises a slope within a small feasible region, whose optimum is 112."
    slope = reboil.FunctionProblem(
        constrained,
        SPACE,
        [reboil.Objective("profit", maximise=True)],
        [reboil.Constraint("distance", upper=8)],
    )
    yield table(
        header,
        (
            row
            for algorithm in ("NGOpt", "TwoPointsDE")
            for row in rows(
                slope, "nevergrad", "constraints", ["rank", "penalty"], algorithm=algorithm
            )
        ),
    )
