"""Each paper's own method at its own settings, beside the figure that the paper gives."""

import math
from statistics import mean, median

import reboil
from common import Headline, Sheet, count, kept, scaled, seeds, unvalidated
from page import table
from races import race
from reboil_plugins.swarm.options import HybridOptions
from sensor_plants import carnero
from standing import by_figure, tally

# The thesis's Table 3.2: each test function's minimum, and the mean evaluations of HI-PSO.
FUNCTIONS = {
    "f1": (0, 279.6),
    "f2": (-737, 3084),
    "f3": (0, 182.66),
    "f4": (-6, 174.6),
    "f5": (-3833.12, 224.6),
}
# Carnero and others, Table 3: the mean cost on 82 streams.
SENSOR_COSTS = {"ppbil-sots": 107_377.32, "pbil": 128_824.61}
# Nguyen and Bagajewicz, Table 5: the nodes of their third case, whose optimum is 2,968.
NODES = {"depth-first": 12_366_120, "level-by-level": 171_975, "hybrid-level": 186_521}
# Batres, Tables 1 and 2: the mean seconds of the micro-GA's procedures.
TANK_SECONDS = {"startup": 481.2, "shutdown": 1920}


@kept
def swarm_evaluations(case, seed):
    """The thesis leaves the enlarged first swarm out of its counts, as its section 5.5.1 shows."""
    run = race(
        reboil.load("integer-test", case=case), "hi-pso", {}, seed, FUNCTIONS[case][0], 25_000
    )
    return max(run.needed - HybridOptions().extra_initial, 1)


@kept
def sensor_cost(optimizer, seed):
    problem = carnero(scaled(82, 28))
    return reboil.run(problem, optimizer=optimizer, seed=seed, time_limit=3600).objectives["cost"]


@kept
def nodes(optimizer):
    problem = unvalidated(reboil.load("sensor-network", case=scaled("flotation-3", "flotation-1")))
    result = reboil.run(problem, optimizer=optimizer, time_limit=3600)
    assert scaled(math.isclose(result.objectives["cost"], 2968), True)
    return result.details["nodes"]


@kept
def tank_seconds(case, seed):
    """Of the last generation's fittest, which is what the paper reports."""
    problem = unvalidated(reboil.load("mixing-tank", case=case))
    return reboil.run(problem, optimizer="micro-ga", seed=seed).details["fittest"]["seconds"]


@kept
def tabu_evaluations(seed):
    problem = reboil.load("batch-plant", case="medium", settings={"alternatives": 0})
    optimum = reboil.Evaluation.feasible(*reboil.run(problem).objectives.values())

    def optimal(study, trial):
        return problem.compare(trial.evaluation, optimum) <= 0

    study = reboil.Study(problem, "tabu", seed=seed, callbacks=[optimal])
    result = study.run(reboil.MaxEvaluations(scaled(7500, 100)), validate=False)
    return result.evaluations if result.stop_reason == "callback" else math.inf


def usual(values):
    """The mean, of the runs that reach the target if some do not."""
    reached = [value for value in values if value < math.inf]
    note = f" ({len(reached)} of {len(values)})" * (len(reached) < len(values))
    return f"{round(mean(reached), 2):,.8g}{note}" if reached else "-"


def reproduced():
    figures = [
        ("hi-pso", f"evaluations, {case}", [swarm_evaluations(case, s) for s in seeds(10)], theirs)
        for case, (_, theirs) in FUNCTIONS.items()
    ]
    figures += [
        (name, "cost, 82 streams", [sensor_cost(name, seed) for seed in seeds(10)], theirs)
        for name, theirs in SENSOR_COSTS.items()
    ]
    figures += [
        ("micro-ga", f"seconds, {case}", [tank_seconds(case, s) for s in seeds(10)], theirs)
        for case, theirs in TANK_SECONDS.items()
    ]
    rows = [
        [f"`{name}`", what, usual(ours), f"{theirs:,.8g}", by_figure(ours, theirs)]
        for name, what, ours, theirs in figures
    ]
    for name, theirs in NODES.items():
        # These searches draw no random numbers, so that every seed would give this count.
        word = by_figure([ours := nodes(name)] * 10, theirs)
        rows.append([f"`{name}`", "nodes, flotation-3", f"{ours:,}", f"{theirs:,}", word])
    yield table(["method", "mean", "ours", "paper's", "we are"], rows)
    problem = f"[{len(rows)} published figures](#the-papers-methods)"
    yield Headline(problem, "the same methods", "their papers", tally(row[-1] for row in rows))
    needed = [tabu_evaluations(seed) for seed in seeds(10)]
    yield (
        f"`tabu` reaches the optimum of our synthetic `medium` within 7,500 evaluations in "
        f"{sum(n < math.inf for n in needed)} of {len(needed)} runs, after a\nmedian of "
        f"{count(median(needed))}. Its paper has 76 % on an unpublished plant."
    )
    runs = [
        [name, what, i, value] for name, what, ours, _ in figures for i, value in enumerate(ours, 1)
    ]
    yield Sheet(["method", "figure", "seed", "value"], runs)
