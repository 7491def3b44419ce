"""Fronts that are easy to get wrong, against separate enumeration."""

import random
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest

import reboil
from reboil import FunctionProblem, Integer, Objective, Space

ROOT = Path(__file__).parents[4]


@pytest.fixture
def fronts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks/generated")
    import fronts

    return fronts


@pytest.mark.parametrize(
    ("kind", "seed", "proved"),
    [
        ("later_integer", 0, True),
        ("later_continuous", 1, True),
        ("inner_integers", 0, True),
        ("switched_freedom", 0, False),
        ("nines", 0, True),
        ("odd_units", 0, True),
        ("open_integers", 0, True),
        ("three_with_ties", 0, True),
        ("other_senses", 0, True),
        ("two_roots", 0, True),
        ("big_m_flows", 0, True),
        ("clock_times", 0, True),
    ],
)
def test_a_generated_model_gets_its_whole_front(fronts, kind, seed, proved):
    verdict = fronts.judge(kind, seed, seconds=None)
    del verdict["seconds"]
    assert verdict == {"false_claim": None, "solved": True, "proved": proved}


def test_the_judge_sees_a_point_that_is_dropped(fronts, monkeypatch):
    run = reboil.run

    def forgetful(*arguments, **keywords):
        result = run(*arguments, **keywords)
        return replace(result, front=result.front[:-1])

    monkeypatch.setattr(reboil, "run", forgetful)
    assert "lacks 1 of" in fronts.judge("nines", 0)["false_claim"]


@pytest.mark.parametrize("kind", ["switched_freedom", "redundant_equation", "inner_integers"])
def test_to_evaluate_every_design_proves_nothing_where_one_has_many_points(fronts, kind):
    case = fronts.KINDS[kind](random.Random(1))
    problem = reboil.ModelProblem(case.build, case.decide)
    assert not reboil.run(problem, pareto=case.names, optimizer="exhaustive").front_complete


def spares():
    m = pyo.ConcreteModel()
    m.n, m.spent = pyo.Var(domain=pyo.Integers, bounds=(1, 4)), pyo.Var(bounds=(0, None))
    m.bill = pyo.Constraint(expr=m.spent >= 5 * m.n)
    m.cost, m.output = pyo.Objective(expr=m.spent), pyo.Expression(expr=m.n**2)
    return m


def test_a_complete_front_names_its_second_route():
    result = reboil.run(spares(), pareto="cost,max:output", optimizer="exhaustive")
    assert result.front_complete
    assert "for all 5 stretches" in result.proof_check.route
    assert "interval branch and bound confirms it" in " ".join(str(result).split())


@pytest.mark.parametrize("lost", [2, 4])
def test_the_second_route_finds_a_point_that_a_false_proof_leaves_out(lost):
    class Forgetful(reboil.GeneratorOptimizer):
        def search(self):
            yield [{"n": n} for n in range(1, 5) if n != lost]
            self.proof = "a presolve has cut off the rest"

    result = reboil.run(spares(), pareto="cost,max:output", optimizer=Forgetful)
    assert (len(result.front), result.front_complete, result.proof) == (3, False, None)
    assert f"objective {5 * lost} at n {lost}, which the front lacks" in result.warnings[0]


def test_a_point_between_two_steps_is_found_and_the_front_is_not_called_complete():
    m = pyo.ConcreteModel()
    m.y, m.spent = pyo.Var(range(11), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.most = pyo.Constraint(expr=sum(m.y[i] for i in range(10)) <= 8)
    m.bill = pyo.Constraint(expr=m.spent >= 5 * sum(m.y[i] for i in range(10)) + m.y[10])
    m.cost = pyo.Objective(expr=m.spent)
    m.gain = pyo.Expression(expr=sum(m.y[i] for i in range(10)) + 1e-8 * m.y[10])
    result = reboil.run(m, pareto="cost,max:gain")
    assert (len(result.front), result.front_complete) == (18, False)


def test_a_decision_that_only_the_second_quantity_uses():
    m = pyo.ConcreteModel()
    m.n, m.wall = pyo.Var(domain=pyo.Integers, bounds=(1, 2)), pyo.Param(mutable=True, default=1)
    m.cost, m.loss = pyo.Objective(expr=m.n), pyo.Expression(expr=6 / m.n / m.wall)
    result = reboil.run(m, pareto="cost,loss", settings={"decide": ["wall=1,3"]})
    assert [tuple(point.objectives.values()) for point in result.front] == [(1, 2), (2, 1)]


def test_the_values_of_a_function_are_told_apart_and_shown_apart():
    problem = FunctionProblem(
        lambda design: {"cost": design["n"], "uptime": 1 - 0.1 ** design["n"]},
        Space({"n": Integer(1, 12)}),
        [Objective("cost")],
    )
    result = reboil.run(problem, pareto="cost,max:uptime")
    assert (len(result.front), result.front_complete) == (12, True)
    assert "0.99999999999" in str(result)


def test_a_complete_front_of_solved_values_says_what_counts_as_a_tie():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(1, 3)), pyo.Var(bounds=(0, 9))
    m.cost, m.loss = pyo.Expression(expr=m.n), pyo.Objective(expr=(m.x - 2) ** 2 + 6 / m.n)
    result = reboil.run(m, pareto="cost,loss", settings={"convex": True})
    assert result.front_complete
    assert result.proof.endswith("differences of up to 6e-07 in loss count as ties")
