import json
import math
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reboil
from reboil import Constraint, Evaluation, FunctionProblem, Integer, Objective, Sequence, Space
from reboil.testing import check_optimizer
from reboil_plugins.adapters.box import Box
from reboil_plugins.adapters.losses import Losses

LIBRARIES = ["optuna", "pymoo", "nevergrad"]
METHODS = [
    ("optuna", {}),
    ("optuna", {"sampler": "nsga2", "batch": 10}),
    ("pymoo", {"population": 12}),
    ("pymoo", {"algorithm": "de", "population": 12}),
    ("nevergrad", {"algorithm": "CMAbounded"}),
]
PLANE = Space({"x": Integer(0, 200), "y": Integer(0, 200)})


def late_trials(problem, library, options):
    pytest.importorskip(library)
    budget = 300 if {"nsga2", "TwoPointsDE"} & {*options.values()} else 100
    result = reboil.run(problem, optimizer=library, options=options, max_evaluations=budget)
    return result.trials[-40:]


def share(trials, condition):
    return sum(map(condition, trials)) / len(trials)


@pytest.mark.parametrize(("library", "options"), METHODS, ids=str)
def test_the_library_is_led_up_to_a_constraint_and_not_past_it(library, options):
    """A seventh of the plane is feasible, and the objective pulls away from it."""

    def model(design):
        return {"profit": design["x"] + design["y"], "load": max(design.values())}

    limit = Constraint("load", upper=75)
    problem = FunctionProblem(model, PLANE, [Objective("profit", maximise=True)], [limit])
    profits = [t.evaluation.objectives[0] for t in late_trials(problem, library, options)]
    # Uniform designs have a median of 200; to minimise would give 0, and to ignore the limit 400.
    assert 90 < np.median(profits) < 170


@pytest.mark.parametrize(
    ("library", "options"), [*METHODS[:-1], ("nevergrad", {"algorithm": "TwoPointsDE"})], ids=str
)
def test_the_library_leaves_a_region_that_fails(library, options):
    def model(design):
        return math.nan if design["x"] < 140 else abs(design["x"] - 175) + abs(design["y"] - 60)

    trials = late_trials(FunctionProblem(model, PLANE), library, options)
    assert share(trials, lambda trial: trial.evaluation.status == "failed") < 0.45  # 0.7 by chance


@pytest.mark.parametrize(("library", "options"), METHODS[::2], ids=str)
def test_the_library_follows_a_later_objective_where_the_first_ties(library, options):
    def model(design):
        return {"first": 1, "second": design["x"] + design["y"]}

    problem = FunctionProblem(model, PLANE, [Objective("first"), Objective("second")])
    trials = late_trials(problem, library, options)
    assert np.median([trial.evaluation.objectives[1] for trial in trials]) < 130  # 200 by chance


@pytest.mark.parametrize(
    ("library", "options"),
    [
        ("optuna", {"sampler": "nsga2", "batch": 4, "failures": "ignore"}),
        ("pymoo", {"algorithm": "de", "population": 8}),
        ("nevergrad", {"algorithm": "TwoPointsDE", "batch": 4, "constraints": "penalty"}),
    ],
    ids=str,
)
def test_the_other_methods_conform_too(library, options):
    pytest.importorskip(library)
    check_optimizer(library, options=options, evaluations=25, rules=["determinism", "failures"])


@pytest.mark.parametrize("algorithm", [None, "MetaModel"])
def test_nevergrad_repeats_itself_on_real_decisions_and_leaves_numpy_alone(algorithm):
    pytest.importorskip("nevergrad")
    space = Space({"x": Sequence(reboil.Real(-5, 5), 2)})
    problem = FunctionProblem(lambda d: sum((x - 1) ** 2 for x in d["x"]), space)
    np.random.seed(3)
    first, second = (
        reboil.run(problem, optimizer="nevergrad", options={"algorithm": algorithm}, target=0.01)
        for _ in range(2)
    )
    assert (first.stop_reason, first.design) == ("target", second.design)
    assert np.random.random() == np.random.RandomState(3).random()


@pytest.mark.parametrize("price", [1, 1e12])
def test_nevergrad_is_not_drawn_to_a_poor_design_that_it_repeats(price):
    """Bit flips often repeat a design, whose loss Nevergrad then clips."""
    pytest.importorskip("nevergrad")

    def model(design):
        return {"cost": price * len(design["pumps"]), "pumps": len(design["pumps"])}

    space = Space({"pumps": reboil.Subset([f"P{i}" for i in range(20)])})
    problem = FunctionProblem(model, space, [Objective("cost")], [Constraint("pumps", lower=19)])
    search = {"optimizer": "nevergrad", "options": {"algorithm": "DiscreteOnePlusOne"}}
    for seed in (1, 2):
        result = reboil.run(problem, **search, seed=seed, target=19 * price, max_evaluations=200)
        assert result.stop_reason == "target"


def test_a_nevergrad_method_with_a_thread_would_let_python_exit():
    pytest.importorskip("nevergrad")
    before = set(threading.enumerate())
    study = reboil.Study(FunctionProblem(len, PLANE), "nevergrad", options={"algorithm": "Powell"})
    study.run(reboil.MaxEvaluations(3))
    assert {thread.daemon for thread in set(threading.enumerate()) - before} == {True}


def test_an_unknown_nevergrad_method_gets_suggestions():
    pytest.importorskip("nevergrad")
    with pytest.raises(reboil.InputError, match=r"algorithm=twopointsde.*TwoPointsDE"):
        reboil.run("integer-test", optimizer="nevergrad", options={"algorithm": "twopointsde"})


def test_without_the_libraries_only_using_one_is_an_error(command):
    hidden = f"import sys\nsys.modules.update(dict.fromkeys({LIBRARIES}))\n"
    (command.folder / "sitecustomize.py").write_text(hidden)
    listed = {plugin["name"]: plugin for plugin in command.json("list")["optimizers"]}
    for library in LIBRARIES:
        assert listed[library]["error"] is None  # which is also all that `doctor` asks of it
        assert f"extra `{library}`" in listed[library]["description"]
    done = command("run", "integer-test", "--optimizer", "pymoo")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pymoo is not installed; install the extra reboil[pymoo]" in done.stderr


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_missing_or_old_library_names_its_extra(library, monkeypatch):
    monkeypatch.setattr(pytest.importorskip(library), "__version__", "0.1.0")
    with pytest.raises(reboil.InputError, match=rf"or later is needed.*reboil\[{library}\]"):
        reboil.run("integer-test", optimizer=library)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(reboil.InputError, match=rf"not installed.*reboil\[{library}\]"):
        reboil.run("integer-test", optimizer=library)


def test_the_box_reaches_every_design_of_a_space_with_dependent_bounds():
    space = Space(
        {
            "trays": Integer(2, 6),
            "feed": Integer(1, lambda design: design["trays"] - 1),
            "draws": Sequence(reboil.Categorical(["a", "b", "c"]), 0, 2),
        }
    )
    box = Box(space)
    points = np.ndindex(*(box.high - box.low + 1).astype(int))
    reached = {json.dumps(box.design(box.low + point)) for point in points}
    assert reached == set(map(json.dumps, space.designs()))


@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 3), max_size=25))
def test_losses_are_in_the_order_of_the_priorities(rows):
    objectives = [Objective("a", maximise=True), Objective("b"), Objective("c", maximise=True)]
    losses = Losses(FunctionProblem(None, PLANE, objectives))
    found = {row: losses.of(Evaluation.feasible(*row)) for row in rows}
    ordered = [found[row] for row in sorted(found, key=lambda r: (-r[0], r[1], -r[2]))]
    assert ordered == sorted(set(ordered))
    assert all(loss == pytest.approx(-row[0], abs=1e-4) for row, loss in found.items())
