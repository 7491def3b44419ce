import itertools
import math
import os

import numpy as np
import pytest

import reboil
from reboil.protocols import Cut
from reboil_plugins.exact.master import Answer, Master
from reboil_plugins.exact.pool import CutPool
from reboil_plugins.exact.second_route import CheckedTree, price_step
from reboil_plugins.tree.base import TreeSearch

SEEDS = range(int(os.environ.get("REBOIL_TEST_PLANTS", 6)))


def run(path, optimizer, **settings):
    problem = reboil.load("sensor-network", path, settings=settings)
    problem.validate = lambda design, evaluation: reboil.Validation("skipped", True)
    return reboil.run(problem, optimizer=optimizer, time_limit=200)


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_agrees_with_enumeration(seed):
    rng, size = np.random.default_rng(seed), 9
    costs, pool = 10 ** rng.uniform(-8, 8 if seed % 2 else -7, size), CutPool(size)
    items = (np.sort(rng.choice(size, 5, replace=False)) for _ in range(7))
    pool.add(Cut(own, rng.uniform(-0.4 * (seed % 3 == 0), 1, 5)) for own in items)
    every = np.array(list(itertools.product([False, True], repeat=size)))
    least = min((costs @ own for own in every if not len(pool.missed(own))), default=math.inf)
    for ceiling in (least * (1 - 1e-9), least * (1 + 1e-9)):
        tree = CheckedTree(costs, pool, ceiling, np.arange(2))
        list(tree.steps())
        assert tree.closed == (ceiling < least or least == math.inf)
        assert tree.closed or costs @ tree.found <= ceiling


def test_the_step_of_the_prices():
    assert price_step(np.array([0.0, 1400, 4200, 2100])) == 700
    assert price_step(np.array([0.1, 0.25])) == 0.05
    assert price_step(np.array([1.0, math.pi])) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_costs_of_very_different_sizes(random_plant, seed):
    plant = random_plant(8 * seed, losses=False, streams=9, prices=(-6, 14))
    for optimizer in ("repair-and-cut", "exact", "depth-first"):
        result = run(plant.path, optimizer)
        assert result.status == "optimal"
        assert result.objectives["cost"] == pytest.approx(plant.optimum, rel=1e-8, abs=0)
        assert result.proof_check.route.endswith(("confirms it", "refutes it"))


@pytest.mark.parametrize(
    "lie", [Answer(None, 1e9), Answer(None, math.inf), Answer(None, -math.inf)]
)
def test_a_solver_that_lies_or_fails_is_overruled(monkeypatch, lie):
    monkeypatch.setattr(Master, "solve", lambda *_: lie)
    result = reboil.run("sensor-network", case="flotation-1", optimizer="exact", time_limit=200)
    assert (result.status, result.objectives["cost"], result.bound) == ("optimal", 1448, 1448)


def test_a_solver_that_lies_about_a_budget_is_overruled(monkeypatch, random_plant):
    plant = random_plant(1, losses=False)
    monkeypatch.setattr(Master, "solve", lambda *_: Answer(None, 1e9))
    result = run(plant.path, "exact", budget=plant.optimum)
    assert (result.status, result.objectives["cost"]) == ("optimal", plant.optimum)
    result = run(plant.path, "exact", budget=plant.optimum - 0.5)
    assert (result.status, result.proof_check.route[-11:]) == ("infeasible", "confirms it")


def test_a_tree_that_passes_over_a_cheaper_node_claims_nothing(monkeypatch):
    monkeypatch.setattr(TreeSearch, "_known_infeasible", lambda self, node: bool(~node & 1 << 23))
    result = reboil.run("sensor-network", case="flotation-1", optimizer="inverted", time_limit=200)
    assert result.objectives["cost"] > 1448
    assert result.status == "feasible"
