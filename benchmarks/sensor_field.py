"""Our methods beside pymoo, Optuna and Nevergrad on the three plants of Carnero and others."""

import math
from statistics import median

from common import contest, count, kept, label, scaled, seeds, share
from page import table
from races import LIBRARIES, gap, own_cpu, percent, race
from sensor_plants import CARNERO, TOLERANCE, carnero

DEFAULT = "repair-and-cut"
SHORT, FULL = scaled((1000, 5000), (50, 150))
BLACK_BOXES = ("tabu", "surrogate")
# The two that fit a model at each step slow down as they go, so they get the short budget.
METHODS = [
    (DEFAULT, {}, FULL),
    ("ppbil-sots", {}, FULL),
    ("tabu", {}, FULL),
    ("pymoo", {}, FULL),
    ("pymoo", {"population": 20}, FULL),
    ("optuna", {}, SHORT),
    ("optuna", {"sampler": "nsga2"}, FULL),
    ("nevergrad", {}, FULL),
    ("surrogate", {}, SHORT),
]


@kept
def sensor_run(streams, optimizer, options, seed, budget):
    target = CARNERO[streams] * (1 + TOLERANCE)
    return race(carnero(streams), optimizer, options, seed, target, budget, optimizer != DEFAULT)


def median_gap(runs, streams, within=math.inf):
    return median(gap(run, CARNERO[streams] * (1 + TOLERANCE), within) for run in runs)


def reached(runs):
    return share(run.needed < math.inf for run in runs)


def headlines(streams, entries):
    def rank(entry):
        needed = [run.needed for run in entry[2]]
        return needed.count(math.inf), median_gap(entry[2], streams), median(needed)

    def told(entry):
        _, name, runs = entry
        missed = median_gap(runs, streams)
        proof = f", {sum(run.proved for run in runs)} proved" * any(run.proved for run in runs)
        needed = count(median(run.needed for run in runs))
        effort = f"median gap {percent(missed)}" if missed else f"median {needed} evaluations"
        return f"{name}: {reached(runs)}{proof}, {f'{own_cpu(runs)} CPU s' if proof else effort}"

    theirs = min((entry for entry in entries if entry[0] in LIBRARIES), key=rank)
    black_box = min((entry for entry in entries if entry[0] in BLACK_BOXES), key=rank)
    for ours, kind in ((entries[0], ""), (black_box, ", as a black box")):
        lost = rank(ours) > rank(theirs)
        yield contest(f"sensors, {streams} streams{kind}", told(ours), told(theirs), lost)


def field():
    for streams in scaled(CARNERO, [28]):
        entries, rows = [], []
        for optimizer, options, budget in METHODS:
            runs = [sensor_run(streams, optimizer, options, seed, budget) for seed in seeds(5)]
            entries.append((optimizer, label(optimizer, options), runs))
            gaps = [
                percent(median_gap(runs, streams, n)) if n <= budget else "not run"
                for n in (SHORT, FULL)
            ]
            needed = count(median(run.needed for run in runs))
            rows.append([label(optimizer, options), reached(runs), needed, *gaps, own_cpu(runs)])
        gaps = [f"median gap at {n:,}" for n in (SHORT, FULL)]
        header = [f"{streams} streams", "reached", "median evaluations", *gaps, "own CPU s a run"]
        yield table(header, rows)
        yield from headlines(streams, entries)
