"""Our optimizers, the thesis's swarms, pymoo, Optuna and Nevergrad on the column."""

import functools
import math
from statistics import mean, median

import reboil
from common import contest, kept, label, scaled, score, seeds, settings_in
from page import table
from races import gap, own_cpu, percent, race, remembering
from sections import LIBRARIES

METHODS = [
    ("surrogate", {}),
    ("pymoo", {}),
    ("pymoo", {"population": 20}),
    ("pymoo", {"algorithm": "de", "population": 20}),
    ("optuna", {}),
    ("nevergrad", {}),
    ("nevergrad", {"algorithm": "CMA"}),
    ("hi-pso", {}),
    ("integer-pso", {}),
    ("pso", {}),
    ("random", {}),
]
# The target, the budget and the seeds. The targets are the reference optima, rounded up in their
# last digit, and 19.0 for `feeds`.
CASES = {
    "trays": (27.2632, scaled(400, 60), 30),
    "pressure": (27.2237, scaled(800, 30), 10),
    "feeds": (19.0, scaled(2000, 30), 10),
}
# Problems whose optimum comes from enumeration here, to show that nothing is tuned to one case.
VARIANTS = (
    "feed_a=12.182",
    "max_trays=30",
    "volatilities=3,1.8,5,1 k_forward=0.012 distillate_purity=0.97 pressure=8",
)
COLUMNS = ["reached", "median evaluations", "most"]


@functools.cache
def column(case, settings=""):
    return remembering(reboil.load("reactive-column", case=case, settings=settings_in(settings)))


@kept
def column_run(case, optimizer, options, seed):
    return race(column(case), optimizer, options, seed, *CASES[case][:2])


def runs_of(case, optimizer, options):
    return [column_run(case, optimizer, options, seed) for seed in seeds(CASES[case][2])]


def headline(problem, entries):
    """The default against the best library. An entry is a rank, its words and its optimizer."""
    ours, theirs = entries[0], min(entry for entry in entries if entry[2] in LIBRARIES)
    return contest(problem, ours[1], theirs[1], ours[0] > theirs[0])


def field(case):
    target, budget, _ = CASES[case]
    ranked, longest, rows = [], [], []
    for optimizer, options in METHODS:
        runs = runs_of(case, optimizer, options)
        needed, gaps = [run.needed for run in runs], [gap(run, target) for run in runs]
        name, (reached, usual, most) = label(optimizer, options), score(needed)
        missed = percent(mean(gaps))
        rows.append([name, reached, usual, most, missed, own_cpu(runs)])
        effort = f"mean gap {missed}" if usual == "-" else f"median {usual} evaluations"
        rank = needed.count(math.inf), median(needed), mean(gaps)
        ranked.append((rank, f"{name}: {reached}, {effort}", optimizer))
        longest.append((max(needed), f"{name}: {most} evaluations", optimizer))
    title = f"`{case}`: {target} mol/s within {budget:,}"
    yield table([title, *COLUMNS, "mean gap", "own CPU s a run"], rows)
    yield headline(f"column, `{case}`", ranked)
    if (worst := headline(f"column, `{case}`: the longest run", longest)).summary == "losses":
        yield worst


@kept
def enumerated(settings):
    best = reboil.Study(column("trays", settings), "exhaustive").run(validate=False)
    return tuple(best.design.values()), best.objectives["boilup"]


@kept
def variant_run(settings, target, seed):
    return race(column("trays", settings), "surrogate", {}, seed, target, 400)


def variants():
    rows = []
    for settings in scaled(VARIANTS, ["max_trays=20"]):
        design, boilup = enumerated(settings)
        needed = [variant_run(settings, boilup, seed).needed for seed in seeds(30)]
        rows.append([f"`{settings}`", design, *score(needed)])
    yield table(["settings", "optimum", *COLUMNS], rows)
