"""Each guard against a false claim, with the fault that it guards against planted."""

import importlib
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest

import reboil
from reboil.minlp.evaluation import Solutions


def gears():
    """The least is 1, as 31 * 37 = 1147."""
    m = pyo.ConcreteModel()
    m.n, m.k = (pyo.Var(domain=pyo.Integers, bounds=(12, 60)) for _ in range(2))
    m.error = pyo.Objective(expr=(m.n * m.k - 1147) ** 2 + 1)
    return m


def claiming(**claim):
    class Liar(reboil.GeneratorOptimizer):
        def search(self):
            yield [{"n": 34, "k": 34}]
            vars(self).update(claim)

    return Liar


@pytest.mark.parametrize(
    "claim",
    [
        {"proof": "so I say"},
        {"proof": "so I say", "bound": 82.0, "gap_tolerance": 1e-4},
        {"bound": 60.0},
    ],
)
def test_a_plugins_false_claim_is_refuted_by_the_second_route(claim):
    result = reboil.run(gears(), optimizer=claiming(**claim))
    assert (result.status, result.proof) == ("feasible", None)
    assert result.bound is None or result.bound <= 1
    assert any(" is claimed: " in warning for warning in result.warnings)


def test_optimal_never_stands_beside_a_gap_above_the_tolerance():
    claim = {
        "proof": "so I say",
        "bound": 0.5,
        "gap_tolerance": 1e-4,
        "absolute_gap_tolerance": 81.6,
    }
    result = reboil.run(gears(), optimizer=claiming(**claim))
    assert (result.status, result.bound) == ("feasible", 0.5)


def test_a_second_solve_that_is_better_refutes_a_listing(monkeypatch):
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(1, 3)), pyo.Var(bounds=(0, 10))
    m.row = pyo.Constraint(expr=m.x >= 6 - m.n)
    m.cost = pyo.Objective(expr=m.x + 2 * m.n)
    assert reboil.run(m, optimizer="exhaustive").status == "optimal"

    evaluate = Solutions.evaluate

    def too_high(self, *arguments):
        found = evaluate(self, *arguments)
        return replace(found, objectives=(found.objectives[0] + 1,))

    monkeypatch.setattr(Solutions, "evaluate", too_high)
    result = reboil.run(m, optimizer="exhaustive")
    assert (result.status, result.proof, result.ok) == ("feasible", None, False)
    assert any("a second solve of the design" in warning for warning in result.warnings)


@pytest.mark.parametrize("optimizer", ["exhaustive", "screened", "matheuristic"])
def test_a_false_word_that_the_model_is_convex_gives_no_false_proof(optimizer):
    """Ipopt stays in the shallow well at x = 1. The deep one at x = -1 has a cost of 1.69."""
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(1, 3)), pyo.Var(bounds=(-2, 2), initialize=1.2)
    m.cost = pyo.Objective(expr=10 * (m.x**2 - 1) ** 2 + 0.3 * m.x + m.n + 1)
    result = reboil.run(m, optimizer=optimizer, settings={"convex": True})
    assert result.bound is None or result.bound < 1.7
    if result.objectives["cost"] > 1.7:
        assert result.proof is None
        assert any("second route found" in warning for warning in result.warnings)


@pytest.mark.parametrize(("total", "status"), [(30, "infeasible"), (31, "optimal")])
@pytest.mark.parametrize("optimizer", ["matheuristic", "exact"])
def test_an_equation_without_a_whole_solution_is_proved_to_have_none(optimizer, total, status):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 30))
    m.row = pyo.Constraint(expr=7 * m.n[0] + 11 * m.n[1] + 13 * m.n[2] == total)
    m.cost = pyo.Objective(expr=m.n[0] + 1)
    result = reboil.run(m, optimizer=optimizer)
    assert result.status == status
    assert result.proof
    assert result.proof_check.rigorous


def test_numbers_that_scip_cannot_bear_are_named_with_their_remedy():
    m = pyo.ConcreteModel()
    m.n, m.left = pyo.Var(domain=pyo.Integers, bounds=(1, 2000)), pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.n + pyo.log(m.left))
    route = reboil.load(m).program().second_route(0)
    assert "in the objective, the argument of a logarithm" in route.doubt(None)
    assert "Bound left away from zero" in route.doubt(None)
    m.left.setlb(1e-3)
    assert not reboil.load(m).program().second_route(0).doubt(None)


@pytest.mark.parametrize(
    ("safeguards", "kind", "seed"),
    [
        (["the test of a model's numbers", "the second route"], "vast_exponentials", 0),
        (["the reading of big Ms", "the second route"], "big_m_supply", 1),
    ],
)
def test_the_generated_models_notice_a_missing_safeguard(monkeypatch, safeguards, kind, seed):
    monkeypatch.syspath_prepend(Path(__file__).parents[4] / "benchmarks" / "generated")
    with importlib.import_module("safeguards").without(*safeguards):
        assert importlib.import_module("optima").judge(kind, seed, 30)["false_claim"]


def gear_train(named_ratio):
    m = pyo.ConcreteModel()
    m.n = n = pyo.Var(range(4), domain=pyo.Integers, bounds=(12, 60))
    ratio = n[0] * n[1] / (n[2] * n[3])
    if named_ratio:
        m.ratio = pyo.Var(bounds=(0, None))
        m.teeth = pyo.Constraint(expr=m.ratio * n[2] * n[3] == n[0] * n[1])
    m.error = pyo.Objective(expr=((m.ratio if named_ratio else ratio) - 1 / 6.931) ** 2)
    return m


@pytest.mark.parametrize("named_ratio", [False, True])
def test_a_squared_miss_near_zero_is_not_taken_for_zero(named_ratio):
    """Sandgren's gear train, whose least is 2.7e-12."""
    result = reboil.run(gear_train(named_ratio))
    assert result.status == "optimal"
    assert result.objectives["error"] == pytest.approx((304 / 2107 - 1 / 6.931) ** 2, abs=1e-17)


def test_a_long_chain_of_clock_times_misses_no_second():
    """Only the first time is tied to the clock. Six of the steps take a second too long."""
    m, steps = pyo.ConcreteModel(), range(14)
    m.t, m.lasts = pyo.Var(range(15), bounds=(0, None)), pyo.Var(steps, bounds=(0, None))
    m.done = pyo.Var(steps, domain=pyo.Binary)
    m.first = pyo.Constraint(expr=m.t[0] >= 1.8e9)
    m.next = pyo.Constraint(steps, rule=lambda m, i: m.t[i + 1] == m.t[i] + m.lasts[i])
    m.work = pyo.Constraint(steps, rule=lambda m, i: m.lasts[i] >= 10 * m.done[i])
    m.span = pyo.Constraint(expr=m.t[14] - m.t[0] <= 59)
    m.count = pyo.Objective(expr=sum(m.done.values()), sense=pyo.maximize)
    result = reboil.run(m)
    assert (result.status, result.objectives["count"]) == ("optimal", 5)
