"""Searches on Pyomo models with too many designs to list, and the gain from compiling."""

import time

import numpy as np

import reboil
from common import ROOT, kept, scaled, score, seeds
from page import table
from pyomo_models import plant_layout, retrofit, route
from races import race

MODELS = {
    "plant layout": (plant_layout, "64 binaries, 40,320 valid designs"),
    "retrofit": (retrofit, "20 binaries"),
    "process route": (route, "30 binaries, 30 flows, 15,625 valid designs"),
}
OPTIMIZERS = ("screened", "hi-pso")
EXAMPLES = ("eight_process", "reactor_choice", "flash_recycle")


@kept
def instance_runs(name, seed):
    model, best = MODELS[name][0](np.random.default_rng(seed))
    problem, target = reboil.ModelProblem(lambda: model), best + 1e-6 * abs(best)
    return [race(problem, each, {}, seed, target, scaled(1000, 50)).needed for each in OPTIMIZERS]


def search():
    rows = []
    for name, (_, size) in MODELS.items():
        needed = zip(*(instance_runs(name, seed) for seed in seeds(5)), strict=True)
        for optimizer, counts in zip(OPTIMIZERS, needed, strict=True):
            model = [name, size] if optimizer == OPTIMIZERS[0] else ["", ""]
            rows.append([*model, f"`{optimizer}`", *score(counts)])
    yield table(["model", "size", "optimizer", "optimum found", "median evaluations", "most"], rows)


def speed_row(name):
    times = []
    for settings in ({}, {"solver": "ipopt"}):
        problem = reboil.load(ROOT / "examples" / f"{name}.py", settings=settings)
        designs = problem.admissible(100)
        problem.evaluate(designs[-1])
        started = time.process_time()
        assert all(problem.evaluate(design).status != "failed" for design in designs)
        times.append(1000 * (time.process_time() - started) / len(designs))
    return [f"`{name}`", f"{times[0]:.0f}", f"{times[1]:.0f}", f"{times[1] / times[0]:.1f}"]


def speed():
    header = ["example", "compiled, CPU ms a design", "solver called, CPU ms", "ratio"]
    yield table(header, map(speed_row, scaled(EXAMPLES, EXAMPLES[:2])))
