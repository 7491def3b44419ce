import math
import sys
from functools import cmp_to_key

import pytest

from reboil import Constraint, Evaluation, FunctionProblem, Integer, Objective, Space

SPACE = Space({"n": Integer(0, 9)})


def test_objectives_rank_by_priority_then_violation_then_failure():
    objectives = [Objective("rate", maximise=True, tolerance=1e-3), Objective("units")]
    problem = FunctionProblem(print, SPACE, objectives)
    ranked = [
        Evaluation.feasible(101, 9),
        Evaluation.feasible(100.00, 2),
        Evaluation.feasible(100.05, 3),
        Evaluation.infeasible(0.1, objectives=(500, 1)),
        Evaluation.infeasible(2),
        Evaluation.failed("diverged"),
    ]
    assert sorted(ranked[3:] + ranked[2::-1], key=cmp_to_key(problem.compare)) == ranked


def test_tiny_objectives_do_not_tie_unless_asked_to():
    assert Objective("trace").compare(1e-12, 2e-12) == -1
    assert Objective("trace", absolute_tolerance=1e-9).compare(1e-12, 2e-12) == 0


def test_constraints_add_up_their_scaled_misses():
    limits = [Constraint("purity", lower=0.9, scale=0.1), Constraint("duty", upper=10)]

    def model(design):
        return {"value": 1, "purity": design["n"] / 10, "duty": 19 - design["n"]}

    problem = FunctionProblem(model, SPACE, constraints=limits)
    assert problem.evaluate({"n": 9}).status == "feasible"
    missed = problem.evaluate({"n": 7})
    assert (missed.status, missed.violation) == ("infeasible", pytest.approx(2 + 2))
    assert missed.reason == "purity is 0.7, below 0.9; duty is 12, above 10"


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda d: 1 / 0, "ZeroDivisionError"),
        (lambda d: sys.exit(3), "SystemExit"),
        (lambda d: math.nan, "value is nan"),
        (lambda d: -math.inf, "value is -inf"),
        (lambda d: None, "TypeError"),
        (lambda d: {"cost": 1}, "no 'value'"),
        (lambda d: {"value": math.nan}, "value is nan"),
        (lambda d: Evaluation.feasible(1, 2), "2 objectives, not 1"),
        (lambda d: Evaluation.infeasible(math.nan), "violation is nan"),
    ],
)
def test_a_misbehaving_model_gives_a_failed_evaluation(model, reason):
    evaluation = FunctionProblem(model, SPACE).evaluate({"n": 1})
    assert evaluation.status == "failed"
    assert reason in evaluation.reason


def test_the_model_cannot_alter_the_design():
    design = {"n": 4}
    assert FunctionProblem(lambda d: d.pop("n"), SPACE).evaluate(design).objectives == (4,)
    assert design == {"n": 4}
