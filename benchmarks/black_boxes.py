"""The default for many yes-or-no decisions beside pymoo, Optuna and Nevergrad."""

import functools
import math
from statistics import mean, median

import numpy as np

from binary_problems import FAMILIES
from common import Headline, Sheet, kept, label, scaled, seeds
from page import table
from races import race
from standing import AHEAD, BEHIND, LEVEL, by_seeds, tally

BUDGET, SEEDS = scaled(1000, 60), 5
PROBLEMS = {family.__name__.replace("_", " "): family for family in FAMILIES}
DEFAULT = ("linkage", {})
RIVALS = [("pymoo", {"population": 20}), ("nevergrad", {}), ("optuna", {"sampler": "nsga2"})]


@functools.cache
def black_box(name):
    return PROBLEMS[name](np.random.default_rng(0))


@kept
def black_box_run(name, optimizer, options, seed):
    return race(black_box(name), optimizer, options, seed, -math.inf, BUDGET, False)


def field():
    names, rows, by_problem = list(PROBLEMS)[: scaled(None, 1)], [], []
    ours, verdicts = {}, {}
    for method in (DEFAULT, *RIVALS):
        runs = {n: [black_box_run(n, *method, seed) for seed in seeds(SEEDS)] for n in names}
        bests = {name: [run.best() for run in own] for name, own in runs.items()}
        ours = ours or bests
        words = {name: by_seeds(ours[name], bests[name]) for name in names}
        verdicts[method[0]] = words
        for name, found in bests.items():
            figures = (f"{pick(found):.6g}" for pick in (min, median, max))
            by_problem.append([name, label(*method), *figures, words[name] * (bests is not ours)])
        cpu = 1000 * mean(run.own_cpu for own in runs.values() for run in own) / BUDGET
        rows.append([label(*method), "" if bests is ours else tally(words.values()), f"{cpu:.1f}"])
    yield table(["optimizer", "`linkage` is", "own CPU ms for each evaluation"], rows)
    yield Sheet(["problem", "optimizer", "best", "median", "worst", "linkage is"], by_problem)
    worst_first = (BEHIND, LEVEL, AHEAD)
    worst = [
        min((verdicts[rival][name] for rival, _ in RIVALS), key=worst_first.index) for name in names
    ]
    problem = f"[{len(names)} black boxes](#black-boxes)"
    yield Headline(problem, "`linkage`", "the strongest library on each", tally(worst))
