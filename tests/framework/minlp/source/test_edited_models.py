"""A model that is edited after it was loaded is read again, or refused."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import reboil


def pumps():
    """The least cost is 3 * 2 + 12 / 2 = 12, with the two pumps that the cap allows."""
    m = pyo.ConcreteModel()
    m.n, m.flow = pyo.Var(domain=pyo.Integers, bounds=(1, 6)), pyo.Var(bounds=(0, 50))
    m.price, m.demand = pyo.Param(initialize=3, mutable=True), pyo.Var(initialize=12)
    m.demand.fix()
    m.met, m.cap = pyo.Constraint(expr=m.n * m.flow >= m.demand), pyo.Constraint(expr=m.n <= 2)
    m.running = pyo.Expression(expr=m.flow)
    m.cost = pyo.Objective(expr=m.price * m.n + m.running)
    return m


EDITS = {
    "a parameter": (lambda m: m.price.set_value(1), 8),
    "a fixed value": (lambda m: m.demand.set_value(2), 5),
    "a bound": (lambda m: m.flow.setlb(7), 13),
    "a decision's bound": (lambda m: m.n.setub(1), 15),
    "a fixed decision": (lambda m: m.n.fix(1), 15),
    "a domain": (lambda m: setattr(m.n, "domain", pyo.Binary), 15),
    "a deactivated constraint": (lambda m: m.met.deactivate(), 3),
    "a deleted constraint": (lambda m: m.del_component(m.met), 3),
    "an added constraint": (lambda m: m.add_component("c", pyo.Constraint(expr=m.flow >= 8)), 14),
    "a changed constraint": (lambda m: m.cap.set_value(m.n >= 4), 15),
    "a named expression": (lambda m: m.running.set_value(2 * m.flow), 18),
    "the objective": (lambda m: m.cost.set_value(m.cost.expr + 1), 13),
    "the sense": (lambda m: m.cost.set_sense(pyo.maximize), 56),
    "a disjunction": (lambda m: m.add_component("d", either(m)), 15),
}


def either(m):
    return Disjunction(expr=[[m.flow >= 9], [m.flow <= 1]])


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_model_is_read_again(edit):
    problem = reboil.load(m := pumps())
    change, expected = EDITS[edit]
    change(m)
    result = reboil.run(problem)
    assert (result.status, result.ok) == ("optimal", True)
    assert result.objectives["cost"] == pytest.approx(expected)


def test_every_way_in_reads_it_again():
    m = pumps()
    problem, shared = reboil.load(m), reboil.ModelProblem(lambda: m)
    front = reboil.FrontProblem(problem, "n,running")
    m.demand.set_value(4)
    assert problem.evaluate({"n": 2}).objectives == pytest.approx([8])
    assert reboil.evaluate(shared, design={"n": 2}).objectives["cost"] == pytest.approx(8)
    points = reboil.run(front).front
    assert [point.objectives["running"] for point in points] == pytest.approx([4, 2])


def test_a_study_that_has_begun_refuses_an_edit_but_not_a_loaded_solution():
    study = reboil.Study(reboil.load(m := pumps()))
    reboil.load_solution(m, study.run())
    assert study.run().objectives["cost"] == pytest.approx(12)
    m.cap.deactivate()
    with pytest.raises(reboil.InputError, match="the model has changed"):
        study.run()
