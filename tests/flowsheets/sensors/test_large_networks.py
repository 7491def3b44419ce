"""The routes that large flow networks take, held against those of small ones."""

import itertools
import math
import os

import numpy as np
import pytest

import reboil
from reboil.reconciliation.design import sensitivity
from reboil.reconciliation.estimation import linearisation

SEEDS = range(int(os.environ.get("REBOIL_TEST_PLANTS", 6)))


def water_network(seed, junctions, loops, prices):
    """A synthetic tree of pipes with some loops, and a demand at every junction."""
    rng = np.random.default_rng(seed)
    ends = [(f"J{rng.integers(max(i - 4, 0), i)}", f"J{i}") for i in range(1, junctions)]
    ends += [tuple(f"J{j}" for j in rng.choice(junctions, 2, False)) for _ in range(loops)]
    ends = [("", "J0"), *ends, *((f"J{i}", "") for i in range(junctions))]
    keys = rng.random(len(ends)) < (0.4 if junctions < 10 else 0.1)
    costs = rng.choice(prices, len(ends))
    rows = [
        f"S{i},{a},{b},1,{'' if cost < 0 else cost},3%,{'yes' * key.item()}"
        for i, ((a, b), cost, key) in enumerate(zip(ends, costs, keys, strict=True))
    ]
    return "\n".join(["stream,from,to,flow,cost,sd,required", *rows]), ends, costs, keys


def keys_are_observable(ends, keys, measured):
    """No key lies on a loop of unmeasured streams."""
    region = {}

    def root(node):
        return root(region[node]) if node in region else node

    for i in np.argsort(keys, kind="stable"):
        a, b = map(root, ends[i])
        if not measured[i] and a != b:
            region[a] = b
        elif not measured[i] and keys[i]:
            return False
    return True


@pytest.mark.parametrize("seed", SEEDS)
def test_the_presolved_optimum_agrees_with_brute_force(write, seed):
    text, ends, costs, keys = water_network(seed, 5, 1, [1, 1, 2, 3, 5, 5, 8, 8, -(seed % 2)])
    sets = itertools.product(*([False, True][: 1 + (cost >= 0)] for cost in costs.tolist()))
    by_cost = sorted(sets, key=costs.__matmul__)
    best = next((s for s in by_cost if keys_are_observable(ends, keys, s)), None)
    result = reboil.run("sensor-network", write(text), time_limit=200)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objectives["cost"]) == ("optimal", costs @ best)


def test_a_large_network_starts_from_its_keys_meters_and_is_proved(write):
    text, ends, costs, keys = water_network(1, 250, 20, [100, 500])
    problem = reboil.load("sensor-network", write(text))
    first = reboil.run(problem, max_evaluations=1)
    assert (first.status, first.objectives["cost"]) == ("feasible", costs @ keys)
    result = reboil.run(problem, time_limit=200)
    assert (result.status, result.validation.method) == ("optimal", "superlu")
    assert result.objectives["cost"] < costs @ keys
    measured = [f"S{i}" in result.design["sensors"] for i in range(len(ends))]
    assert keys_are_observable(ends, keys, measured)


@pytest.mark.parametrize("orders", [1, 6])
def test_the_spanning_tree_and_the_sparse_check_agree_with_circuit_theory(
    random_plant, monkeypatch, orders
):
    monkeypatch.setattr(linearisation, "MANY_STREAMS", 0)
    monkeypatch.setattr(sensitivity, "_MANY_VARIABLES", 0)
    verdicts = set()
    for seed in SEEDS:
        plant = random_plant(seed, orders=orders, streams=10)
        problem = reboil.load("sensor-network", plant.path)
        for share in (0.5, 0.9):
            design = problem.design_of(np.random.default_rng(seed).random(len(plant.items)) < share)
            for key, sd in problem.details(design, None)["sd"].items():
                expected = math.sqrt(plant.variance(key, frozenset(design["sensors"])))
                assert (math.inf if sd is None else sd) == pytest.approx(expected, rel=1e-9)
            verdicts.add(agrees := problem.validate(design, None).agrees)
            assert agrees == plant.feasible(design["sensors"])
    assert verdicts == {True, False}
