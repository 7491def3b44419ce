import itertools
import json
import signal
import time

import numpy as np
import pytest

import reboil
from reboil import (
    Evaluation,
    FunctionProblem,
    GeneratorOptimizer,
    InputError,
    Integer,
    MaxEvaluations,
    Objective,
    Space,
    Stagnation,
    Study,
    Target,
    TimeLimit,
)

SPACE = Space({"n": Integer(0, 99)})


@pytest.fixture(autouse=True)
def _ctrl_c_works():
    """A background job starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def bowl(design):
    return (design["n"] - 10) ** 2


def counting(model=bowl, **keywords):
    """Under `exhaustive`, n counts up from 0, so the bowl is lowest at evaluation 11."""
    return Study(FunctionProblem(model, SPACE), "exhaustive", **keywords)


def scripted(*batches):
    class Scripted(GeneratorOptimizer):
        def search(self):
            for batch in itertools.cycle(batches):
                yield [{"n": n} for n in batch]

    return Scripted


@pytest.mark.parametrize(
    ("rule", "evaluations", "reason"),
    [
        (MaxEvaluations(7), 7, "max_evaluations"),
        (Target(4), 9, "target"),
        (Stagnation(5), 16, "stagnation"),
        (Target(4) | MaxEvaluations(50), 9, "target"),
        (Target(4) & MaxEvaluations(50), 50, "target+max_evaluations"),
        (Target(-1) | Stagnation(3) & MaxEvaluations(20), 20, "stagnation+max_evaluations"),
        (MaxEvaluations(100), 100, "finished"),
    ],
)
def test_stopping_rules(rule, evaluations, reason):
    result = counting().run(rule)
    assert (result.evaluations, result.stop_reason) == (evaluations, reason)


def test_a_time_limit_ends_the_search():
    result = counting(lambda design: time.sleep(0.02) or 1).run(TimeLimit(0.01))
    assert (result.stop_reason, result.evaluations) == ("time_limit", 1)


def test_a_target_follows_the_objective_upwards():
    problem = FunctionProblem(lambda d: d["n"], SPACE, [Objective("gain", maximise=True)])
    assert reboil.run(problem, optimizer="exhaustive", target=30).design == {"n": 30}


def test_repeated_designs_are_not_run_again_and_cannot_hang_the_study():
    runs = []
    problem = FunctionProblem(lambda d: runs.append(d["n"]) or 1, SPACE)
    result = reboil.run(problem, optimizer=scripted([1, 2, 1], [], [2.0, 3]), max_evaluations=10)
    assert [trial.design["n"] for trial in result.trials] == runs[:-1] == [1, 2, 3]
    assert result.stop_reason == "no_new_designs"


def test_failures_are_counted_and_forbid_a_claim_of_optimality():
    assert counting().run().status == "optimal"
    result = counting(lambda d: bowl(d) + 0 / (d["n"] % 7)).run()
    assert (result.status, result.failed_evaluations, result.design) == ("feasible", 15, {"n": 10})
    assert result.proof is None


def test_without_a_feasible_design_the_closest_is_given():
    result = counting(lambda d: Evaluation.infeasible(1 + bowl(d), "too impure")).run()
    assert (result.status, result.design, result.violation) == ("infeasible", {"n": 10}, 1)
    assert not result.ok
    assert "too impure" in str(result)


def test_callbacks_see_each_run_and_can_stop_the_study():
    seen = []
    callbacks = [lambda study, trial: trial.number == 4, lambda _, trial: seen.append(trial.number)]
    assert counting(callbacks=callbacks).run().stop_reason == "callback"
    assert seen == [1, 2, 3, 4]


@pytest.mark.parametrize("swallowed", [False, True])
def test_ctrl_c_returns_the_best_so_far_and_the_study_can_go_on(swallowed):
    presses = iter([signal.SIGINT])

    def model(design):
        try:
            if design["n"] == 5 and (number := next(presses, None)):
                signal.raise_signal(number)
        except KeyboardInterrupt:
            if swallowed:
                raise RuntimeError("as CasADi does") from None
            raise
        return bowl(design)

    study = counting(model)
    result = study.run()
    assert (result.stop_reason, result.design, result.ok) == ("interrupted", {"n": 4}, True)
    assert result.failed_evaluations == 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert study.run().status == "optimal"


def test_ctrl_c_inside_the_optimizer_leaves_it_whole():
    class Interrupted(GeneratorOptimizer):
        def search(self):
            yield [{"n": 1}]
            signal.raise_signal(signal.SIGINT)
            yield [{"n": 10}]

    study = Study(FunctionProblem(bowl, SPACE), Interrupted)
    assert study.run().design == {"n": 1}
    assert study.run().design == {"n": 10}


def test_a_check_that_breaks_or_disagrees_keeps_the_design():
    class Unchecked(FunctionProblem):
        def validate(self, design, evaluation):
            raise RuntimeError("no licence")

    result = reboil.run(Unchecked(bowl, SPACE), optimizer="exhaustive")
    assert (result.status, result.design, result.ok) == ("feasible", {"n": 10}, False)
    assert "no licence" in str(result)
    clock = itertools.count(1)
    assert not counting(lambda design: next(clock)).run().ok


def test_any_details_become_strict_json():
    details = {"profile": np.array([1.0, np.nan]), 3: np.int64(4)}
    result = counting(lambda d: Evaluation.feasible(1, details=details)).run(MaxEvaluations(1))
    text = json.dumps(result.to_dict(), allow_nan=False)
    assert json.loads(text)["details"] == {"profile": [1.0, None], "3": 4}


def test_an_optimizer_that_leaves_the_space_is_named():
    with pytest.raises(InputError, match=r"'Scripted' proposed a design outside.*n is 100"):
        reboil.run(FunctionProblem(bowl, SPACE), optimizer=scripted([100]))


def test_the_progress_bar_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    counting(lambda d: time.sleep(0.02) or bowl(d)).run(MaxEvaluations(20), progress=True)
    shown = capsys.readouterr()
    assert "evaluations, best value" in shown.err
    assert shown.out == ""


def test_an_optimizer_s_exception_reaches_the_caller_with_the_best_design():
    class Brittle(GeneratorOptimizer):
        def search(self):
            yield [{"n": 3}, {"n": 9}]
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as caught:
        reboil.run(FunctionProblem(bowl, SPACE), optimizer=Brittle)
    result = caught.value.result
    assert (result.design, result.stop_reason, result.ok) == ({"n": 9}, "error", True)


@pytest.mark.parametrize(("budget", "status"), [(1, "feasible"), (2, "optimal")])
def test_a_proof_before_the_end_needs_its_bound_to_be_met(budget, status):
    class Early(GeneratorOptimizer):
        proof, bound = "by algebra", 0

        def search(self):
            yield [{"n": 9}, {"n": 10}, {"n": 11}]

    study = Study(FunctionProblem(bowl, SPACE), Early)
    assert study.run(MaxEvaluations(budget)).status == status


def test_a_design_that_is_not_settled_forbids_a_proof_and_a_check_can_give_a_bound():
    class Local(FunctionProblem):
        def settles(self, evaluation):
            return False

        def validate(self, design, evaluation):
            return reboil.Validation("relaxation", True, bound=3)

    result = reboil.run(Local(lambda d: bowl(d) + 4, SPACE), optimizer="exhaustive")
    assert (result.status, result.bound, result.gap) == ("feasible", 3, 0.25)


def test_a_history_and_a_result_convert_to_pandas():
    problem = FunctionProblem(
        lambda d: {"value": bowl(d) + 0 / (d["n"] - 9), "n": d["n"]},
        SPACE,
        constraints=[reboil.Constraint("n", lower=1)],
    )
    result = reboil.run(problem, optimizer="exhaustive", max_evaluations=12)
    history = result.history()
    assert list(history["design.n"]) == [number - 1 for number in history.index] == list(range(12))
    assert list(history["status"][[1, 2, 10]]) == ["infeasible", "feasible", "failed"]
    assert np.isnan(history["best.value"][1])
    assert list(history["best.value"].loc[9:]) == [4, 4, 0, 0]
    assert history["constraints.n"][12] == 11
    row = result.to_series()
    assert (row["design.n"], row["objectives.value"], row["validation.agrees"]) == (10, 0, True)
