import json
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import reboil
from reboil_flowsheets.batch.design.enumeration import Enumeration
from reboil_flowsheets.batch.milp import build_model, chosen_design
from reboil_flowsheets.batch.validation import modelled_objectives, solve


def best_of(designs):
    return min(designs, key=lambda found: (-round(found[0], 7), *found[1:]))


def units_of(design):
    return {name for row in design["blocks"] for name in row["units"]}


def any_design(problem, rng):
    encoding = reboil.Encoding(problem.space)
    return encoding.decode_unit(rng.random(len(encoding.kinds)))


def test_the_random_cases_cover_what_they_should(random_cases):
    tasks = [task for case, valid in random_cases if valid for task in case["tasks"]]
    assert 3 <= sum(not valid for _, valid in random_cases) <= 30
    assert sum(len(valid) for _, valid in random_cases) > 2000
    assert sum(len(task["after"]) > 1 for task in tasks) >= 5
    assert sum(task["operation"] == "transfer" for task in tasks) >= 10
    assert sum("holds" in task for task in tasks) >= 10
    assert sum("staggered" in text for _, valid in random_cases for text in valid) > 100


def test_the_valid_designs_and_their_objectives_are_those_of_the_brute_force(random_cases, load):
    for case, valid in random_cases:
        problem = load(case)
        listed = list(problem.space.designs())
        if not valid:
            assert [problem.evaluate(design).status for design in listed] == ["infeasible"]
            continue
        assert sorted(map(json.dumps, listed)) == sorted(valid)
        for design in listed:
            assert problem.evaluate(design).objectives == pytest.approx(valid[json.dumps(design)])


def test_backtracking_lists_the_valid_designs_and_misses_none_that_is_fast(random_cases, load):
    for case, valid in random_cases:
        plant = load(case).plant
        for least in (0, np.median([found[0] for found in valid.values()] or [0])):
            layouts = Enumeration(plant, np.inf).layouts(least)
            listed = sorted(json.dumps(plant.design(layout)) for layout in layouts)
            assert {t for t, found in valid.items() if found[0] >= least} <= set(listed)
            assert least or listed == sorted(valid)


def test_every_other_design_is_infeasible(random_cases, load):
    rng = np.random.default_rng(1)
    for case, valid in random_cases:
        problem = load(case)
        encoding = reboil.Encoding(problem.space)
        for _ in range(40):
            design = encoding.decode_unit(rng.random(len(encoding.kinds)))
            expected = "feasible" if json.dumps(design) in valid else "infeasible"
            assert problem.evaluate(design).status == expected


@pytest.mark.parametrize(
    ("optimizer", "options"),
    [("exact", {}), ("tabu-exact", {"first_nodes": 1, "tabu_after_nodes": 8})],
)
def test_the_optimum_and_the_runners_up_are_those_of_the_brute_force(
    random_cases, load, optimizer, options
):
    for case, valid in random_cases[:: 3 if options else 1]:
        result = reboil.run(load(case), optimizer=optimizer, options=options)
        assert result.proof_check.route == "plain backtracking over all designs confirms it"
        if not valid:
            assert result.status == "infeasible"
            assert result.reason.startswith("the recipe cannot run in this plant")
            continue
        assert result.status == "optimal"
        left = valid
        for shown in [result.to_dict(), *result.details["alternatives"]]:
            assert tuple(shown["objectives"].values()) == pytest.approx(best_of(left.values()))
            taken = units_of(shown["design"])
            left = {t: found for t, found in left.items() if taken - units_of(json.loads(t))}
        assert not left or len(result.details["alternatives"]) == 3


def test_the_pyomo_model_evaluates_any_design_as_the_fast_evaluator_does(random_cases, load):
    rng, verdicts = np.random.default_rng(2), []
    for case, valid in random_cases[:40]:
        problem = load(case)
        if valid:
            good = json.loads(random.Random(len(valid)).choice(list(valid)))
            for design in (good, any_design(problem, rng)):
                fast = problem.evaluate(design)
                expected = pytest.approx(fast.objectives) if fast.status == "feasible" else None
                assert modelled_objectives(problem.plant, design) == expected
                verdicts.append(fast.status)
    assert verdicts.count("infeasible") > 10


def test_the_free_pyomo_model_finds_the_best_throughput(random_cases, load):
    for case, valid in [pair for pair in random_cases if pair[1]][:6]:
        plant = load(case).plant
        model = build_model(plant)
        assert solve(model)
        best = best_of(valid.values())[0]
        assert pyo.value(model.throughput) == pytest.approx(best)
        assert valid[json.dumps(chosen_design(plant, model))][0] == pytest.approx(best)


def test_samples_and_moves_stay_among_the_valid_designs(random_cases, load):
    rng, kinds = np.random.default_rng(3), {"add", "remove", "replace", "exchange"}
    for case, valid in random_cases:
        problem = load(case)
        for _ in range(5 if valid else 0):
            design = problem.space.sample(rng)
            reached = [json.dumps(move.design) for move in problem.moves(design, kinds, rng)]
            assert {json.dumps(design), *reached} <= valid.keys()
            assert json.dumps(design) not in reached


@pytest.mark.parametrize("names", ["throughput,units", "units,floors,throughput"])
def test_the_front_is_that_of_the_brute_force(random_cases, load, names):
    columns = [("throughput", "units", "floors").index(name) for name in names.split(",")]
    signs = np.array([-1, 1, 1])[columns]
    for case, valid in [pair for pair in random_cases if len(pair[1]) > 20][:3]:
        points = np.unique((np.array(list(valid.values()))[:, columns] * signs).round(6), axis=0)
        efficient = [p for p in points if (points <= p).all(axis=1).sum() == 1]
        result = reboil.run(load(case), pareto=names)
        front = sorted((list(point.objectives.values()) * signs).tolist() for point in result.front)
        assert result.front_complete
        assert np.array(front) == pytest.approx(np.array(efficient))
