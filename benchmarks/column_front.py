"""The column's front of boil-up against trays: our search beside NSGA-II and Optuna's samplers."""

import statistics

import numpy as np
from matplotlib.figure import Figure

import reboil
from common import ROOT, contest, kept, label, scaled, seeds, share
from page import table
from races import remembering
from reboil.core.fronts.dominance import hypervolume
from reboil.plugin import Archive

NAMES = "boilup,trays"
# An enumeration of the 9,261 designs gives this many efficient points.
POINTS, ENOUGH = 28, 25
ENTRANTS = [
    ("pareto", {}, 10),
    ("pymoo", {"algorithm": "nsga2"}, 5),
    ("pymoo", {"algorithm": "nsga2", "population": 20}, 5),
    ("optuna", {"sampler": "nsga2"}, 5),
    ("optuna", {}, 2),
]
problem = remembering(reboil.load("reactive-column"))


@kept
def front(optimizer, options, seed, budget):
    study = reboil.Study(reboil.FrontProblem(problem, NAMES), optimizer, options=options, seed=seed)
    result = study.run(reboil.MaxEvaluations(budget), validate=False)
    numbers = {repr(trial.design): trial.number for trial in result.trials}
    return {tuple(p.objectives.values()): numbers[repr(p.design)] for p in result.front}


def plot(runs, efficient, budget):
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes, budgets = figure.subplots(), np.arange(budget + 1)
    for (name, options, _), fronts in zip(ENTRANTS, runs, strict=True):
        found = [[number for p, number in points.items() if p in efficient] for points in fronts]
        counts = [np.searchsorted(sorted(numbers), budgets, side="right") for numbers in found]
        axes.plot(budgets, np.median(counts, axis=0), label=label(name, options).replace("`", ""))
    axes.set(xlabel="evaluations", ylabel="efficient points found (median)", ylim=(0, POINTS + 1))
    figure.legend(fontsize=8, loc="outside lower center", ncols=3)
    figure.savefig(ROOT / scaled("docs/images", "build/benchmarks") / "column-front.png", dpi=110)


def field():
    budget = scaled(600, 40)
    runs = [[front(name, o, seed, budget) for seed in seeds(n)] for name, o, n in ENTRANTS]
    joint = Archive(reboil.FrontProblem(problem, NAMES).objectives)
    for point in (point for fronts in runs for points in fronts for point in points):
        joint.add(point, point)
    best = np.array(list(joint))
    assert scaled(len(best) == POINTS, True), len(best)
    reference = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    plot(runs, set(joint), budget)
    rows = []
    for (name, options, _), fronts in zip(ENTRANTS, runs, strict=True):
        hits = [len(set(points) & set(joint)) for points in fronts]
        volumes = [hypervolume(np.array(list(points)), reference) for points in fronts]
        volume = statistics.median(volumes) / hypervolume(best, reference)
        enough = share(n >= ENOUGH for n in hits)
        rows.append([label(name, options), enough, f"{statistics.median(hits):g}", f"{volume:.5f}"])
    yield table(
        ["optimizer", f"runs with {ENOUGH} points or more", "median points", "median hypervolume"],
        rows,
    )
    ours, rival = rows[0], max(rows[1:], key=lambda row: row[3])
    yield contest(
        f"[column](#the-columns-front), the {POINTS} points of a front in {budget} evaluations",
        *(f"{row[0]}: {row[2]} points" for row in (ours, rival)),
        lost=rival[3] > ours[3],
    )
