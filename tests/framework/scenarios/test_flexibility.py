import math

import pyomo.environ as pyo
import pytest

import reboil


def margin(rule):
    """A model of two parameters about 0, whose design is feasible where the rule is at most 1."""
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Param(initialize=0.0, mutable=True) for _ in range(2))
    m.n, m.x = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    m.limit = pyo.Constraint(expr=rule(m.a, m.b) <= m.x * m.n)
    m.cost = pyo.Objective(expr=m.x + m.n)
    return reboil.evaluate(m, design={"n": 1}, uncertain={"a": (-1, 1), "b": (-1, 2)})


def test_the_index_is_that_of_the_closed_form(tanks):
    design = {"tanks": 3, "volume": 2}
    found = reboil.evaluate(
        tanks.build, design=design, uncertain=["flow=20%", "k0=20%"]
    ).flexibility
    assert (found["limit"], found["validated"], found["at_least"]) == ("conversion", True, False)
    assert found["index"] == pytest.approx(0.1523, abs=1e-4)
    flow, k0 = found["critical"].values()
    assert tanks.cost(3, 2, flow * 0.9999, k0) is not None
    assert tanks.cost(3, 2, flow * 1.0001, k0) is None


def test_a_critical_point_that_is_no_corner_is_found():
    found = margin(lambda a, b: 2 * a - 8 * (b - 0.3) ** 2).flexibility
    assert found["index"] == pytest.approx(0.5, abs=2e-3)
    assert found["critical"] == pytest.approx({"a": 0.5, "b": 0.3}, abs=0.02)


def test_a_failure_inside_the_ranges_is_a_warning_although_every_scenario_passes():
    result = margin(lambda a, b: 2 * pyo.exp(-10 * ((a - 0.6) ** 2 + (b - 0.5) ** 2)))
    assert result.ok
    assert result.flexibility["index"] == pytest.approx(0.6 - math.sqrt(math.log(2) / 10), abs=5e-3)
    assert "not everywhere in the ranges" in result.warnings[0]


def test_a_design_without_a_limit_and_one_that_fails_at_once():
    found = margin(lambda a, b: 0.01 * (a + b)).flexibility
    assert (found["index"], found["at_least"], found["critical"]) == (5, True, None)
    found = margin(lambda a, b: 2 + a + b).flexibility
    assert (found["index"], found["critical"], found["limit"]) == (0, {"a": 0, "b": 0}, "limit")


def test_many_ranges_get_a_stated_sample_and_the_worst_corner():
    m, signs = pyo.ConcreteModel(), [1, -1, -1, 1, 1, -1, 1, -1]
    m.p = pyo.Param(range(8), initialize=10.0, mutable=True)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.limit = pyo.Constraint(expr=sum(s * m.p[i] for i, s in enumerate(signs)) <= m.n)
    m.cost = pyo.Objective(expr=m.n)
    result = reboil.evaluate(m, design={"n": 6}, uncertain="p=10%")
    assert "32 of the 256 corners, and 32 points" in result.details["covers"]
    assert result.flexibility["index"] == pytest.approx(0.75, abs=1e-4)


def test_the_index_covers_no_scenario_that_fails():
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Param(initialize=0.0, mutable=True) for _ in range(2))
    m.n = pyo.Var(domain=pyo.Binary)
    m.limit = pyo.Constraint(expr=2 * pyo.exp(-1e6 * ((m.a - 0.31) ** 2 + (m.b + 0.4) ** 2)) <= m.n)
    m.cost = pyo.Objective(expr=m.n)
    asked = {"design": {"n": 1}, "uncertain": {"a": (-1, 1), "b": (-1, 1)}}
    assert reboil.evaluate(m, **asked).flexibility["at_least"]
    result = reboil.evaluate(m, **asked, scenarios={"narrow": {"a": 0.31, "b": -0.4}})
    assert result.flexibility["index"] == pytest.approx(0.4, abs=2e-3)
