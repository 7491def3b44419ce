"""Runs of one optimizer after another on the same problem, to a target or a budget."""

import math
import statistics
import time
from typing import NamedTuple

import reboil
from common import timed
from sections import LIBRARIES


class Run(NamedTuple):
    #: The number and the objective of each evaluation that was feasible and the best so far.
    gains: list
    #: The evaluations that reached the target. A miss counts as endless.
    needed: float
    #: CPU seconds outside the evaluations.
    own_cpu: float
    proved: bool
    details: dict

    def best(self, within=math.inf):
        return min((value for number, value in self.gains if number <= within), default=math.inf)


def remembering(problem):
    """The same problem, with no design solved twice across runs."""
    known, evaluate = {}, problem.evaluate

    def recall(design):
        if (key := repr(design)) not in known:
            known[key] = evaluate(design)
        return known[key]

    problem.evaluate = recall
    return problem


def race(problem, optimizer, options, seed, target, budget, stop_at_target=True):
    """One run, for a problem that minimises."""
    if optimizer in LIBRARIES:  # Importing is no part of the first run's time.
        reboil.Study(problem, optimizer).run(reboil.MaxEvaluations(1), validate=False)
    if optimizer == "nevergrad":
        options = {**options, "horizon": budget}
    evaluate, in_model = problem.evaluate, 0.0

    def clocked(design):
        nonlocal in_model
        evaluation, seconds = timed(evaluate, design)
        in_model += seconds
        return evaluation

    stop = reboil.MaxEvaluations(budget)
    problem.evaluate, started = clocked, time.process_time()
    try:
        study = reboil.Study(problem, optimizer, options=options, seed=seed)
        result = study.run(reboil.Target(target) | stop if stop_at_target else stop, validate=False)
    finally:
        problem.evaluate = evaluate
    own_cpu, gains = time.process_time() - started - in_model, []
    for trial in result.trials:
        found = trial.evaluation
        if found.status == "feasible" and (not gains or found.objectives[0] < gains[-1][1]):
            gains.append((trial.number, found.objectives[0]))
    compare = problem.objectives[0].compare
    needed = next((number for number, value in gains if compare(value, target) <= 0), math.inf)
    proved = result.status == "optimal"
    return Run(gains, needed, own_cpu, proved, dict(result.details))


def percent(share):
    if share == math.inf:
        return "infeasible"
    return f"{100 * share:,.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"


def own_cpu(runs):
    return f"{statistics.mean(run.own_cpu for run in runs):.2f}"
