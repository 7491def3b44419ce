"""Every installed optimizer and flowsheet passes the checks that `reboil.testing` exports."""

import importlib.util
import math
from functools import cache
from pathlib import Path

import pytest

import reboil
from reboil import FunctionProblem, Integer, Space
from reboil.loading.registry import FLOWSHEETS, OPTIMIZERS
from reboil.testing import OPTIMIZER_RULES, check_flowsheet, check_optimizer, optimizer_rules
from reboil.testing.black_boxes import black_boxes

HERE = Path(__file__).parent
ADAPTERS = ["optuna", "pymoo", "nevergrad"]
SAMPLING = ["pso", "integer-pso", "hi-pso", "random", "surrogate", "linkage", *ADAPTERS]

# Small enough for dozens of runs.
FILES = {"sensor-network": HERE / "small_plant.csv"}
SETTINGS = {
    "reactive-column": {
        f"{part}_range": (5, 7) for part in ("stripping", "reactive", "rectifying")
    },
    "distillation": {"max_trays": 16},
    "mixing-tank": {"tolerance": 0.02, "max_steps": 40},
}
SMALL_SEEDING = {"seed_walks": 2, "seed_neighbours": 10}
OPTIONS = {
    "micro-ga": {"generations": 4, **SMALL_SEEDING},
    "ga": {"population": 10},
    "seeded-ga": {"population": 10, **SMALL_SEEDING},
    "earliest-arrival": {"sweeps": 1, "effort": 0.01},
    "pbil": {"population": 6, "generations": 10},
    "ppbil-sots": {"population": 4, "generations": 6, "search_chance": 0.5, "iterations": 5},
    "pymoo": {"population": 8},
    "screened": {"most_listed": 5},
}
PAST_THE_FIRST_BATCHES = {
    "pso": 100,
    "integer-pso": 100,
    "hi-pso": 173,
    "surrogate": 40,
    "linkage": 120,
}


@cache
def problem_of(target):
    return reboil.load(target, FILES.get(target), settings=SETTINGS.get(target))


def accepts(optimizer, problem):
    try:
        reboil.Study(problem, optimizer, options=OPTIONS.get(optimizer))
    except reboil.InputError:
        return False
    return True


@cache
def suitable_problems(optimizer):
    """The black boxes (None) if it takes them, and otherwise every model that it takes."""
    if optimizer == "pareto":
        return [reboil.FrontProblem(reboil.load("batch-plant"), "throughput,units")]
    if optimizer == "campaigns":
        return [reboil.load("batch-plant", case="orders")]
    if optimizer in ("pbil", "ppbil-sots"):
        return [None, problem_of("sensor-network")]
    if optimizer in ADAPTERS and not importlib.util.find_spec(optimizer):
        return []
    if any(accepts(optimizer, problem) for problem in black_boxes()):
        return [None]
    suitable = [p for p in map(problem_of, FLOWSHEETS.names()) if accepts(optimizer, p)]
    suitable = suitable or [p for p in [problem_of(HERE / "knapsack.py")] if accepts(optimizer, p)]
    assert suitable, f"{optimizer} refuses every problem"
    return suitable


def limits(optimizer):
    return {
        "options": OPTIONS.get(optimizer, {}),
        "evaluations": PAST_THE_FIRST_BATCHES.get(optimizer, 24),
    }


def needs_its_library(optimizer):
    if optimizer in ADAPTERS:
        pytest.importorskip(optimizer)


@pytest.mark.parametrize("optimizer", OPTIMIZERS.names())
def test_an_optimizer_conforms(optimizer):
    needs_its_library(optimizer)
    rules = [rule for rule in OPTIMIZER_RULES if rule != "processes"]
    for problem in suitable_problems(optimizer):
        check_optimizer(optimizer, problem, rules=rules, **limits(optimizer))


def test_every_optimizer_takes_the_same_path_in_another_process():
    """The remaining rule, with one process for them all."""
    optimizer_rules.processes(
        [
            tryout
            for optimizer in OPTIMIZERS.names()
            for problem in suitable_problems(optimizer)
            for tryout in optimizer_rules.tryouts(optimizer, problem, **limits(optimizer))[-1:]
        ]
    )


@pytest.mark.parametrize("flowsheet", FLOWSHEETS.names())
def test_a_flowsheet_conforms(flowsheet):
    check_flowsheet(
        flowsheet, FILES.get(flowsheet), settings=SETTINGS.get(flowsheet), evaluations=6
    )


@pytest.mark.parametrize("optimizer", SAMPLING)
def test_another_seed_gives_another_path(optimizer):
    needs_its_library(optimizer)
    first, second = (
        reboil.run(black_boxes()[0], optimizer=optimizer, seed=seed, max_evaluations=8).trials
        for seed in (5, 6)
    )
    assert [trial.design for trial in first] != [trial.design for trial in second]


@pytest.mark.parametrize("optimizer", [*SAMPLING, "exhaustive"])
@pytest.mark.parametrize("highest", [0, 3])
def test_a_space_smaller_than_the_budget_is_searched_and_left(optimizer, highest):
    needs_its_library(optimizer)
    problem = FunctionProblem(lambda d: -d["n"], Space({"n": Integer(0, highest)}))
    result = reboil.run(problem, optimizer=optimizer, max_evaluations=50)
    assert (result.design, result.evaluations) == ({"n": highest}, highest + 1)


@pytest.mark.parametrize("optimizer", SAMPLING)
@pytest.mark.parametrize(("value", "status"), [(math.nan, "failed"), (1.0, "feasible")])
def test_a_model_that_tells_nothing_only_spends_the_budget(optimizer, value, status):
    needs_its_library(optimizer)
    problem = FunctionProblem(lambda d: value, black_boxes()[0].space)
    budget = 30 if optimizer in ADAPTERS else 150
    result = reboil.run(problem, optimizer=optimizer, max_evaluations=budget)
    assert (result.status, result.evaluations) == (status, budget)


def test_exhaustive_gets_a_budget_where_it_could_never_finish():
    result = reboil.run("integer-test", case="f1", optimizer="exhaustive")
    assert (result.status, result.stop_reason) == ("feasible", "max_evaluations")
