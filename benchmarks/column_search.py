"""Our searches beside pymoo, Optuna and Nevergrad on the column, and its third control loop."""

import functools
from statistics import median

import numpy as np

import reboil
from common import Headline, Sheet, count, kept, label, scaled, score, seeds, settings_in
from page import table
from races import own_cpu, race, remembering
from reboil.core.fronts.dominance import hypervolume
from reboil.plugin import Archive
from sections import LIBRARIES
from standing import by_figure, by_seeds

DECISIONS = ("stripping", "reactive", "rectifying", "pressure", "feed_a_tray", "feed_b_tray")
# Of each library, the method that suits ordered whole numbers best.
METHODS = [
    ("surrogate", {}),
    ("optuna", {}),
    ("nevergrad", {"algorithm": "CMA"}),
    ("pymoo", {"algorithm": "de", "population": 20}),
    ("hi-pso", {}),
]
# The optimum of `trays`, rounded up. The thesis needs about as many evaluations as the budget.
TARGET, BUDGET = 27.2632, scaled(400, 60)
# An enumeration of the 9,261 designs gives this many efficient points.
NAMES, POINTS, FRONT_BUDGET = "boilup,trays", 28, scaled(600, 40)
FOR_FRONTS = [("pareto", {}), ("pymoo", {"algorithm": "nsga2", "population": 20})]
TALL = [(6, 7, 7), (13, 8, 12), (21, 7, 25), (25, 25, 25), (19, 24, 25, 7.59, 31, 33)]


@functools.cache
def column(case, settings=""):
    return remembering(reboil.load("reactive-column", case=case, settings=settings_in(settings)))


@kept
def column_run(optimizer, options, seed):
    return race(column("trays"), optimizer, options, seed, TARGET, BUDGET)


def trays():
    runs = {m[0]: [column_run(*m, seed) for seed in seeds(20)] for m in METHODS}
    needed = {name: [run.needed for run in own] for name, own in runs.items()}
    rows = [[label(*m), *score(needed[m[0]])[:2], own_cpu(runs[m[0]])] for m in METHODS]
    yield table(["optimizer", "reached", "median evaluations", "own CPU s a run"], rows)
    rival = min(LIBRARIES, key=lambda name: median(needed[name]))
    ours, theirs, swarm = (
        f"`{name}`: {count(median(needed[name]))}" for name in ("surrogate", rival, "hi-pso")
    )
    problem = "[column](#the-column), median evaluations"
    yield Headline(problem, ours, theirs, by_seeds(needed["surrogate"], needed[rival]))
    yield Headline(problem, swarm, "the thesis: about 400", by_figure(needed["hi-pso"], 400))


@kept
def front_run(optimizer, options, seed):
    problem = reboil.FrontProblem(column("trays"), NAMES)
    study = reboil.Study(problem, optimizer, options=options, seed=seed)
    result = study.run(reboil.MaxEvaluations(FRONT_BUDGET), validate=False)
    return [tuple(point.objectives.values()) for point in result.front]


def front():
    runs = [[front_run(*method, seed) for seed in seeds(10)] for method in FOR_FRONTS]
    joint = Archive(reboil.FrontProblem(column("trays"), NAMES).objectives)
    for point in (point for fronts in runs for points in fronts for point in points):
        joint.add(point, point)
    best = np.array(list(joint))
    assert scaled(len(best) == POINTS, True), len(best)
    reference = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    whole = hypervolume(best, reference)
    shares = [[hypervolume(np.array(p), reference) / whole for p in fronts] for fronts in runs]
    hits = [median(len(set(points) & set(joint)) for points in fronts) for fronts in runs]
    volumes = [f"{100 * median(own):.2f} %" for own in shares]
    labels = [label(*method) for method in FOR_FRONTS]
    rows = zip(labels, map(count, hits), volumes, strict=True)
    yield table(["optimizer", f"median points of {POINTS}", "median hypervolume"], rows)
    ours, theirs = (f"`{m[0]}`: {volume}" for m, volume in zip(FOR_FRONTS, volumes, strict=True))
    word = by_seeds(*([-share for share in own] for own in shares))
    yield Headline("[column](#the-column), a front's hypervolume", ours, theirs, word)


def third_loop():
    def recovery(design, settings):
        problem = column("feeds", f"max_recovery_hours=24 {settings}")
        found = problem.confirm(design, problem.evaluate(design))
        if found.status == "failed":
            return "unknown"
        hours = found.details["recovery_hours"]
        return "never" if hours is None else f"{hours:.{int(hours < 100)}f}"

    def row(values):
        design = dict(zip(DECISIONS, values, strict=False))
        steady = column("feeds").evaluate(design).details
        figures = f"{steady['boilup']:.3f}", f"{steady['annual_cost']:.0f}"
        hours = recovery(design, ""), recovery(design, "feed_trim=true")
        return [*(design.get(name, "") for name in DECISIONS), *figures, *hours]

    header = ["boil-up, mol/s", "$ a year", "hours to recover", "with feed_trim=true"]
    yield Sheet([*DECISIONS, *header], list(map(row, TALL[: scaled(None, 1)])))
