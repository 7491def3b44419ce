import cProfile
import time

import numpy as np
import pytest
from scipy.optimize import minimize

import reboil
from reboil import Evaluation, FunctionProblem, Integer, Objective, Space, Validation
from reboil.plugin import (
    OutOfTimeError,
    Proposal,
    check_time,
    make_optimizer,
    seconds_left,
    start_of,
)

SPACE = Space({"n": Integer(1, 4)})


def claiming(**claims):
    class Claims(reboil.GeneratorOptimizer):
        def search(self):
            yield [{"n": 2}, {"n": 3}]
            vars(self).update(claims)

    return Claims


def hundreds(design):
    return Evaluation.failed("no answer") if design["n"] == 3 else 100.0 * design["n"]


@pytest.mark.parametrize(
    ("bound", "status", "stated"),
    [(199.99, "optimal", 199.99), (150.0, "feasible", 150.0), (250.0, "feasible", None)],
)
def test_a_proof_by_a_bound_keeps_that_bound_and_must_meet_it(bound, status, stated):
    optimizer = claiming(proof="the bound is met", bound=bound, gap_tolerance=1e-4)
    result = reboil.run(FunctionProblem(hundreds, SPACE), optimizer=optimizer)
    assert (result.status, result.bound) == (status, stated)
    assert ("that bound is wrong" in " ".join(str(result).split())) == (stated is None)
    if status == "optimal":
        assert result.gap == pytest.approx(0.01 / 200)


@pytest.mark.parametrize(
    ("evidence", "status"),
    [
        ({"objection": "the relaxation lies far lower"}, "feasible"),
        ({"attained": 90.0}, "feasible"),
        ({"attained": 100.0}, "optimal"),
    ],
)
def test_the_validation_can_withdraw_a_proof(evidence, status):
    class Checked(FunctionProblem):
        def validate(self, design, evaluation):
            return Validation("check", True, **evidence)

    result = reboil.run(Checked(lambda d: 100 * d["n"], SPACE), optimizer="exhaustive")
    assert (result.status, result.gap) == (status, 0.0 if status == "optimal" else None)


def test_none_found_and_none_exists_read_differently():
    problem = FunctionProblem(lambda design: Evaluation.infeasible(design["n"], "too hot"), SPACE)
    proved = reboil.run(problem, optimizer="exhaustive")
    unproved = reboil.run(problem, optimizer="exhaustive", max_evaluations=3)
    assert (proved.status, unproved.status, unproved.proof) == ("infeasible", "infeasible", None)
    assert proved.to_dict()["proof"] == "all 4 designs were evaluated"
    assert "no feasible design exists" in str(proved)
    assert "no feasible design was found" in str(unproved)


def two_valleys(x):
    return (x**2 - 1) ** 2 + 0.3 * x


def by_scipy():
    return minimize(lambda x: two_valleys(x[0]), [1.0]).fun


def by_pyomo(compiled):
    import pyomo.environ as pyo

    from reboil.modelling import CompiledModel, use_ipopt

    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.0)
    m.cost = pyo.Objective(expr=two_valleys(m.x))
    if compiled:
        return two_valleys(CompiledModel(m, {}).solve({})[m.x])
    use_ipopt()
    pyo.SolverFactory("ipopt").solve(m)
    return pyo.value(m.cost)


@pytest.mark.parametrize(
    ("inner", "status"),
    [
        (by_scipy, "feasible"),
        (lambda: by_pyomo(compiled=True), "feasible"),
        (lambda: by_pyomo(compiled=False), "feasible"),
        (lambda: two_valleys(1.0), "optimal"),
    ],
)
def test_a_local_solve_inside_a_flowsheet_proves_nothing(inner, status):
    class Valleys(reboil.Flowsheet):
        def __init__(self, case, settings):
            super().__init__(Space({"n": Integer(1, 2)}), [Objective("cost")])

        def model(self, design):
            return design["n"] + inner()

    class Vouched(Valleys):
        def settles(self, evaluation):
            return True

    assert reboil.run(Valleys.load(None, {}, None), optimizer="exhaustive").status == status
    assert reboil.run(Vouched.load(None, {}, None), optimizer="exhaustive").status == "optimal"


class FromStarts(reboil.GeneratorOptimizer):
    def search(self):
        yield [{"n": 1}, *(Proposal({"n": 1}, [x]) for x in (-2.0, -5.0, -2.0))]


def started(design):
    assert 0 < seconds_left() < 1000
    return design["n"] + sum(start_of(design) or [0])


@pytest.mark.parametrize("workers", [None, 1])
def test_a_start_and_the_time_limit_reach_the_model_and_the_log(workers, tmp_path):
    problem = FunctionProblem(started, SPACE)
    keywords = {"optimizer": FromStarts, "workers": workers, "report": False}
    result = reboil.run(problem, time_limit=500, out=tmp_path, **keywords)
    assert (result.evaluations, result.cache_hits, result.objectives) == (3, 1, {"value": -4})
    assert result.ok
    assert result.to_dict()["start"] == [-5.0]
    problem._function = lambda design: design["n"] + sum(start_of(design) or [0])
    assert reboil.resume(tmp_path, problem=problem, **keywords).evaluations == 3
    assert reboil.evaluate(problem, design=result.to_dict()).objectives == {"value": -4}


def test_an_evaluation_that_the_limit_cuts_off_is_not_logged(monkeypatch):
    monkeypatch.setattr("reboil.study.loop.GRACE_SECONDS", 0.0)

    def endless(design):
        while design["n"] == 2:
            time.sleep(0.01)
            check_time("solving")
        return 1.0

    result = reboil.run(FunctionProblem(endless, SPACE), optimizer="exhaustive", time_limit=0.3)
    assert (result.stop_reason, result.evaluations, result.status) == ("time_limit", 1, "feasible")
    assert set(result.to_dict()["timings"]) == {"loading", "search", "validation"}


def test_a_load_that_runs_out_of_time_says_so(monkeypatch):
    def slow(*arguments):
        raise OutOfTimeError("the time limit was reached while compiling the model")

    monkeypatch.setattr("reboil.api.verbs.resolve_front", slow)
    result = reboil.run("model.py", time_limit=1)
    assert (result.status, result.stop_reason, result.ok) == ("failed", "time_limit", False)
    assert "while compiling the model" in str(result)


def test_an_optimizer_runs_another_within_the_time_limit():
    seen = []

    class Idle(reboil.GeneratorOptimizer):
        def search(self):
            while True:
                seen.append(self.seconds_left())
                yield []

    class Outer(reboil.GeneratorOptimizer):
        def search(self):
            listing = make_optimizer("exhaustive", self.problem, self.rng)
            assert (yield from self.run_inner(listing))
            yield from self.run_inner(make_optimizer(Idle, self.problem, np.random.default_rng(0)))

    result = reboil.run(FunctionProblem(hundreds, SPACE), optimizer=Outer, time_limit=0.2)
    assert (result.stop_reason, result.evaluations) == ("time_limit", 4)
    assert 0 <= max(seen) <= 0.2


def test_lazy_constraints_are_checked_for_winners_alone():
    checked = []

    class Lazy(FunctionProblem):
        def confirm(self, design, evaluation):
            checked.append(design["n"])
            return Evaluation.infeasible(1, "unstable") if design["n"] == 1 else evaluation

    result = reboil.run(Lazy(lambda design: design["n"], SPACE), optimizer="exhaustive")
    assert (result.design, result.status, checked) == ({"n": 2}, "optimal", [1, 2])


def test_a_proof_can_be_profiled():
    problem = reboil.FunctionProblem(lambda d: d["n"], reboil.Space({"n": reboil.Integer(0, 4)}))
    with cProfile.Profile():
        assert reboil.run(problem, optimizer="exhaustive").status == "optimal"
