"""Searches on synthetic Pyomo models with too many designs to list, and the gain from compiling.

python benchmarks/own_models.py [search] [speed]

Each optimum comes from brute force in NumPy, without the model.
"""

import sys
import time
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import reboil
from common import score, table

SEEDS, BUDGET = 5, 1000
OPTIMIZERS = ("screened", "hi-pso")
EXAMPLES = Path(__file__).parents[1] / "examples"


def plant_layout(rng, size=8):
    """Units to places, for the least flow times distance: 64 binaries, 40,320 valid designs."""
    flows = np.triu(rng.integers(1, 10, (size, size)) * (rng.random((size, size)) < 0.5), 1)
    places = rng.random((size, 2))
    distances = np.abs(places[:, None] - places[None]).sum(axis=2)
    orders = np.array(list(permutations(range(size))))
    best = (distances[orders[:, :, None], orders[:, None, :]] * flows).sum(axis=(1, 2)).min()
    m, each = pyo.ConcreteModel(), range(size)
    m.at = pyo.Var(each, each, domain=pyo.Binary)
    m.placed = pyo.Constraint(each, rule=lambda m, i: sum(m.at[i, :]) == 1)
    m.filled = pyo.Constraint(each, rule=lambda m, k: sum(m.at[:, k]) == 1)
    terms = product(np.argwhere(flows).tolist(), product(each, each))
    m.piping = pyo.Objective(
        expr=sum(
            flows[i, j] * distances[a, b] * m.at[i, a] * m.at[j, b] for (i, j), (a, b) in terms
        )
    )
    return m, best


def retrofit(rng, size=20):
    """Projects within a budget, whose savings interact: 20 binaries."""
    costs, savings = rng.integers(5, 40, size), np.triu(rng.normal(0, 3, (size, size)))
    savings[np.diag_indices(size)] = costs * rng.uniform(0.5, 1.5, size)
    picks = ((np.arange(2**size)[:, None] >> np.arange(size)) & 1).astype(np.int8)
    picks = picks[picks @ costs <= costs.sum() // 3]
    m = pyo.ConcreteModel()
    m.do = pyo.Var(range(size), domain=pyo.Binary)
    m.budget = pyo.Constraint(expr=sum(costs[i] * m.do[i] for i in m.do) <= costs.sum() // 3)
    total = sum(savings[i, j] * m.do[i] * m.do[j] for i in m.do for j in range(i, size))
    m.loss = pyo.Objective(expr=-total)
    return m, -((picks @ savings) * picks).sum(axis=1).max()


def route(rng, stages=6, options=5):
    """A technology for each stage, with flows and concave costs: 30 binaries, 15,625 routes."""
    yields = rng.uniform(0.6, 0.98, (stages, options))
    fixed, variable = (
        30 * yields**2 * rng.uniform(0.6, 1.4, (2, stages, options)) * [[[1]], [[0.1]]]
    )
    best = np.inf
    for picks in product(range(options), repeat=stages):
        flow, cost = 10.0, 0.0
        for s, k in reversed(list(enumerate(picks))):
            flow /= yields[s, k]
            cost += fixed[s, k] + variable[s, k] * flow**0.6
        best = min(best, cost + 2 * flow)
    m, each, kinds = pyo.ConcreteModel(), range(stages), range(options)
    m.use = pyo.Var(each, kinds, domain=pyo.Binary)
    m.flow = pyo.Var(each, kinds, bounds=(0, 300), initialize=5)
    m.one = pyo.Constraint(each, rule=lambda m, s: sum(m.use[s, :]) == 1)
    m.off = pyo.Constraint(each, kinds, rule=lambda m, s, k: m.flow[s, k] <= 300 * m.use[s, k])
    m.balance = pyo.Constraint(
        each,
        rule=lambda m, s: (
            sum(yields[s, k] * m.flow[s, k] for k in kinds)
            == (sum(m.flow[s + 1, :]) if s + 1 < stages else 10)
        ),
    )
    costs = sum(fixed[i] * m.use[i] + variable[i] * m.flow[i] ** 0.6 for i in m.use)
    m.cost = pyo.Objective(expr=costs + 2 * sum(m.flow[0, :]))
    return m, best


def search_rows():
    for make in (plant_layout, retrofit, route):
        results = {optimizer: [] for optimizer in OPTIMIZERS}
        for seed in range(1, SEEDS + 1):
            model, best = make(np.random.default_rng(seed))
            problem = reboil.ModelProblem(lambda model=model: model)
            stop = reboil.Target(best + 1e-6 * abs(best)) | reboil.MaxEvaluations(BUDGET)
            for optimizer, found in results.items():
                found.append(reboil.Study(problem, optimizer, seed=seed).run(stop, validate=False))
        for optimizer, found in results.items():
            yield [make.__name__, f"`{optimizer}`", *score(found)]


def speed_rows():
    for name in ("eight_process", "reactor_choice", "flash_recycle"):
        times = []
        for settings in ({}, {"solver": "ipopt"}):
            problem = reboil.load(EXAMPLES / f"{name}.py", settings=settings)
            designs = problem.admissible(100)
            problem.evaluate(designs[-1])
            started = time.perf_counter()
            assert all(problem.evaluate(design).status != "failed" for design in designs)
            times.append(1000 * (time.perf_counter() - started) / len(designs))
        yield [name, f"{times[0]:.0f}", f"{times[1]:.0f}", f"{times[1] / times[0]:.1f}"]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["search", "speed"]
    if "search" in parts:
        header = ["model", "optimizer", "optimum found", "median evaluations", "most"]
        table(header, search_rows())
    if "speed" in parts:
        rows = list(speed_rows())
        table(["example", "compiled (ms a design)", "solver called (ms)", "ratio"], rows)
