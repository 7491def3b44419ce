"""What must hold for each optimizer, on spaces that it was not written for."""

import math

import pytest

import reboil
from reboil import Binary, Categorical, FunctionProblem, Integer, Real, Sequence, Space

SAMPLING = ["pso", "integer-pso", "hi-pso", "random", "surrogate"]
AWKWARD = Space(
    {
        "n": Integer(1, 30),
        "m": Integer(lambda d: d["n"] // 2, lambda d: d["n"]),
        "fixed": Integer(4, 4),
        "kind": Categorical(["a", "b", "c"]),
        "steps": Sequence(Space({"on": Binary(), "level": Real(-1, 1)}), 0, 3),
    }
)


def unreliable(design):
    if design["n"] % 5 == 0:
        raise RuntimeError("diverged")
    if design["m"] % 7 == 3:
        return math.nan
    if design["kind"] == "c":
        return reboil.Evaluation.infeasible(design["n"])
    return abs(design["n"] - 17) + sum(step["on"] * step["level"] for step in design["steps"])


def designs(result):
    return [trial.design for trial in result.trials]


@pytest.mark.parametrize("optimizer", SAMPLING)
def test_a_seed_fixes_the_run_whatever_fails_and_however_it_is_split(optimizer):
    def study(seed):
        return reboil.Study(FunctionProblem(unreliable, AWKWARD), optimizer, seed=seed)

    whole = study(5).run(reboil.MaxEvaluations(173))
    assert (whole.evaluations, whole.status) == (173, "feasible")
    assert whole.failed_evaluations > 0
    split = study(5)
    split.run(reboil.MaxEvaluations(31))
    assert designs(split.run(reboil.MaxEvaluations(173))) == designs(whole)
    assert designs(study(6).run(reboil.MaxEvaluations(31))) != designs(whole)[:31]


@pytest.mark.parametrize("optimizer", [*SAMPLING, "exhaustive"])
@pytest.mark.parametrize("highest", [0, 3])
def test_a_space_smaller_than_the_budget_is_searched_and_left(optimizer, highest):
    problem = FunctionProblem(lambda d: -d["n"], Space({"n": Integer(0, highest)}))
    result = reboil.run(problem, optimizer=optimizer, max_evaluations=50)
    assert (result.design, result.evaluations) == ({"n": highest}, highest + 1)


@pytest.mark.parametrize("optimizer", SAMPLING)
@pytest.mark.parametrize(("value", "status"), [(math.nan, "failed"), (1.0, "feasible")])
def test_a_model_that_tells_nothing_only_spends_the_budget(optimizer, value, status):
    problem = FunctionProblem(lambda d: value, AWKWARD)
    result = reboil.run(problem, optimizer=optimizer, max_evaluations=150)
    assert (result.status, result.evaluations) == (status, 150)


def test_exhaustive_gets_a_budget_where_it_could_never_finish():
    result = reboil.run("integer-test", case="f1", optimizer="exhaustive")
    assert (result.status, result.stop_reason) == ("feasible", "max_evaluations")
