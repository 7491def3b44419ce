"""Another objective, outputs, tied variables and fronts, without a change to the user's model."""

import pyomo.environ as pyo
import pytest

import reboil
from reboil import InputError, ModelProblem


def heater():
    """A synthetic simulation, with no objective."""
    m = pyo.ConcreteModel()
    m.coils = pyo.Var(domain=pyo.Integers, bounds=(1, 3))
    m.steam = pyo.Var([0, 1], bounds=(0, 4), initialize=1)
    m.steam.fix()
    m.rise = pyo.Var([0, 1])
    m.heat = pyo.Constraint([0, 1], rule=lambda m, t: m.rise[t] == (1 + t) * m.coils * m.steam[t])
    m.profit = pyo.Expression(expr=4 * m.rise[1] - m.coils**3 - m.steam[0] ** 2)
    return m


def state(m):
    variables = [(v.name, v.value, v.fixed) for v in m.component_data_objects(pyo.Var)]
    return variables, [part.name for part in m.component_objects(active=True)]


def test_an_objective_outputs_and_a_tie_leave_the_model_as_it_was():
    m = heater()
    before = state(m)
    settings = {"objective": "max:profit", "output": "rise", "decide": "same:steam=1,2"}
    result = reboil.run(m, settings=settings, optimizer="exhaustive")
    assert (result.ok, result.design) == (True, {"coils": 2, "steam": 2})
    assert result.objectives == {"profit": pytest.approx(20)}
    for trial in result.trials:
        rise = trial.design["coils"] * trial.design["steam"]
        expected = {"rise[0]": rise, "rise[1]": 2 * rise}
        assert trial.evaluation.details["outputs"] == pytest.approx(expected)
    assert result.problem.solved_model(result.design).steam[1].value == pytest.approx(2)
    assert state(m) == before


def test_one_of_several_objectives_keeps_its_sense():
    m = heater()
    m.most, m.least = pyo.Objective(expr=m.profit, sense=pyo.maximize), pyo.Objective(expr=m.coils)
    assert reboil.run(ModelProblem(m, objective="most")).objectives == {"most": pytest.approx(7)}
    assert (m.most.active, m.least.active) == (True, True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "no active objective.*--objective"),
        ({"objective": "proft"}, "objective proft: .*Did you mean profit"),
        ({"objective": "rise"}, r"it is indexed. Name one of rise\[0\]"),
        ({"objective": "profit", "output": "heat"}, "output heat: the model has no such"),
    ],
)
def test_a_wrong_name_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ModelProblem(heater, **settings)


def test_a_front_of_quantities_that_the_design_fixes():
    result = reboil.run(ModelProblem(heater, objective="coils"), pareto="coils,max:profit")
    points = sorted(tuple(point.objectives.values()) for point in result.front)
    assert points == [(1, pytest.approx(6)), (2, pytest.approx(7))]


def test_to_list_the_designs_does_not_complete_a_front_inside_them():
    m = pyo.ConcreteModel()
    m.extra, m.share = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    m.cost, m.waste = pyo.Objective(expr=m.share + m.extra), pyo.Expression(expr=1 - m.share)
    assert not reboil.run(m, pareto="cost,waste", optimizer="exhaustive").front_complete
