"""A solution reaches the user's model whole, by any of Pyomo's habits, or there is a word."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import reboil
from reboil import InputError


def cascade(tanks, rate=1.0):
    m, each = pyo.ConcreteModel(), range(1, tanks + 1)
    m.c = pyo.Var(range(tanks + 1), bounds=(0, 1), initialize=0.5)
    m.c[0].fix(1)
    m.v = pyo.Var(each, bounds=(0, 100), initialize=1)
    m.b = pyo.Constraint(each, rule=lambda m, i: m.c[i - 1] == (1 + rate * m.v[i]) * m.c[i])
    m.spec = pyo.Constraint(expr=m.c[tanks] <= 0.05)
    m.cost = pyo.Objective(expr=tanks + sum(m.v.values()))
    return m


@pytest.fixture(scope="module")
def three_tanks():
    return reboil.evaluate(reboil.ModelProblem(cascade, ["tanks=1..5"]), design={"tanks": 3})


def test_only_a_model_of_the_same_structure_takes_the_solution(three_tanks):
    reboil.load_solution(model := cascade(3), three_tanks)
    assert pyo.value(model.cost) == pytest.approx(3 * 20 ** (1 / 3))
    for other, message in [
        (cascade(5), r"no value for .*v\[4\].*\(tanks 3\)"),
        (cascade(2), r"the model has no c\[3\]"),
        (cascade(3, rate=2), r"b\[1\] is missed"),
    ]:
        with pytest.raises(InputError, match=message):
            reboil.load_solution(other, three_tanks)
        assert other.v[1].value == 1


def pumps():
    m = pyo.ConcreteModel()
    m.head, m.need = (pyo.Param(initialize=value, mutable=True) for value in (1, 12))
    m.n, m.stages = (pyo.Var(domain=pyo.Integers, bounds=(1, 9), initialize=1) for _ in range(2))
    m.stages.fix(1)
    m.spare, m.waste = pyo.BooleanVar(), pyo.Var(bounds=(0, 9))
    m.rule = pyo.LogicalConstraint(expr=pyo.lor(m.spare, False))
    m.drain = Disjunction(expr=[[m.waste == 2], [m.waste == 1]])
    m.duty = pyo.Constraint(expr=m.n * m.head * m.stages >= m.need)
    m.cost = pyo.Objective(expr=5 * m.n + m.head + m.stages + m.waste)
    return m


DECIDE = ["head=1,3", "stages=1,2"]


def test_changed_numbers_load_with_a_warning():
    result = reboil.run(pumps(), decide=DECIDE, optimizer="exhaustive")
    (model := pumps()).need = 20
    with pytest.warns(UserWarning, match="duty is missed by 8"):
        reboil.load_solution(model, result)
    assert model.n.value == 2


@pytest.mark.parametrize("at_once", [False, True])
def test_parameters_fixed_variables_and_booleans_are_loaded_too(at_once):
    m = pumps()
    results = pyo.SolverFactory("reboil").solve(
        m, decide=DECIDE, optimizer="exhaustive", load_solutions=at_once
    )
    if not at_once:
        assert m.head.value == 1
        m.solutions.load_from(results)
    assert (m.n.value, m.head.value, m.stages.value, m.spare.value) == (2, 3, 2, True)
    assert [d.indicator_var.value for d in m.drain.disjuncts] == [False, True]
    assert pyo.value(m.clone().cost) == 16
    m.solutions.store_to(results)
    assert results.solution(0).variable["n"] == {"Value": 2}


def test_options_as_text_and_timing(capsys):
    solver = pyo.SolverFactory("reboil")
    solver.set_options("seed=7 optimizer=random")
    text = "max_evaluations=3 decide=head=1,3"
    results = solver.solve(pumps(), options_string=text, report_timing=True)
    assert (solver.result.seed, solver.result.evaluations) == (7, 3)
    assert "head" in solver.result.design
    assert results.solver.time == solver.result.seconds
    assert "seconds required for validation" in capsys.readouterr().out
    with pytest.raises(InputError, match="NAME=VALUE"):
        solver.set_options("seed 7")
