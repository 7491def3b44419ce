"""An exception in the user's model is a failed evaluation, and one in reboil shows."""

import json
import logging

import numpy as np
import pyomo.environ as pyo
import pytest

import reboil
from reboil.core.problems.faults import RAISE_BUGS, BugError
from reboil.minlp.subproblem.subproblem import Subproblem

MODEL = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(1, 4)), pyo.Var(bounds=(0, 9))
    m.met, m.cost = pyo.Constraint(expr=m.n * m.x >= 9), pyo.Objective(expr=m.n + m.x)
    return m
"""
# The file plants the bug in each process that loads it.
PLANTED = """
from reboil.minlp.subproblem.subproblem import Subproblem

solve = Subproblem.solve
Subproblem.solve = lambda self, design: [][0] if design["n"] in BROKEN else solve(self, design)
"""


@pytest.fixture
def planted(write, monkeypatch):
    monkeypatch.setattr(Subproblem, "solve", Subproblem.solve)
    return lambda *broken: write(f"BROKEN = {broken}\n{MODEL}{PLANTED}", "model.py")


@pytest.fixture
def as_a_user(monkeypatch):
    monkeypatch.delenv(RAISE_BUGS)


@pytest.mark.usefixtures("as_a_user")
@pytest.mark.parametrize("workers", [None, 1])
def test_a_bug_is_a_warning_with_its_traceback_in_the_log(planted, caplog, tmp_path, workers):
    out = tmp_path / "study"
    result = reboil.run(
        planted(2, 3), optimizer="exhaustive", workers=workers, out=out, report=False
    )
    assert (result.status, result.design) == ("feasible", {"n": 4})
    (warning,) = [text for text in result.warnings if "bug in reboil" in text]
    assert "2 times (IndexError, model.py, line" in warning
    (record,) = [record for record in caplog.records if record.levelno >= logging.ERROR]
    assert "Traceback" in record.getMessage()
    line = (out / "evaluations.jsonl").read_text().splitlines()[1]
    assert "IndexError" in json.loads(line)["details"]["internal_error"]


@pytest.mark.usefixtures("as_a_user")
def test_a_result_without_a_design_warns_too(planted):
    result = reboil.evaluate(planted(2), design={"n": 2})
    assert result.reason == "a bug in reboil: IndexError: list index out of range"
    assert "came up once" in result.to_dict()["validation"]["warnings"][0]


@pytest.mark.parametrize("workers", [None, 1])
def test_a_bug_is_raised_in_the_tests(planted, workers):
    with pytest.raises(BugError, match="IndexError"):
        reboil.run(planted(3), optimizer="exhaustive", workers=workers)


@pytest.mark.usefixtures("as_a_user")
def test_a_bug_in_a_flowsheet_or_in_the_details_shows(monkeypatch):
    problem = reboil.load("integer-test")
    design = problem.space.sample(np.random.default_rng(0))
    with monkeypatch.context() as patch:
        patch.setattr(type(problem), "details", reboil.Problem.quantities)
        assert "bug in reboil" in reboil.evaluate(problem, design=design).warnings[-1]
    assert "bug" not in problem.evaluate({"wrong": 1}).reason
    monkeypatch.setattr(type(problem), "model", reboil.Problem.quantities)
    assert problem.evaluate(design).reason.startswith("a bug in reboil: TypeError")


def test_the_user_s_exceptions_are_failed_evaluations_and_no_more():
    names = {}
    exec(MODEL, names)

    def build(size):
        return [names["build"]()][size - 1]

    def initialise(m):
        return {1: 0, 3: 0, 4: 0}[pyo.value(m.n)]

    problems = [
        reboil.ModelProblem(build, ["size=1..2"]),
        reboil.ModelProblem(names["build"], initialise=initialise),
        reboil.FunctionProblem(
            lambda d: [1, None][d["n"]], reboil.Space({"n": reboil.Integer(0, 2)})
        ),
    ]
    for problem in problems:
        result = reboil.run(problem, optimizer="exhaustive")
        assert result.ok
        assert result.failed_evaluations
        assert not any("bug" in text for text in result.warnings)
