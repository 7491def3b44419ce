import json
import logging

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

import reboil

u = pyo.units


def boilers():
    """Synthetic: the cheap boiler is limited, so each further MW costs the dear one's price."""
    m = pyo.ConcreteModel()
    m.cheap = pyo.Var(bounds=(0, 6), units=u.MW)
    m.dear = pyo.Var(bounds=(0, 3), units=u.MW)
    m.spare = pyo.Var(domain=pyo.Binary)
    m.idle = pyo.Var(range(3), domain=pyo.Binary)
    m.demand = pyo.Constraint(expr=m.cheap + m.dear >= 8 * u.MW)
    m.needs = pyo.Constraint(expr=m.dear <= 9 * u.MW * m.spare)
    m.loose = pyo.Constraint(expr=m.cheap <= 50 * u.MW)
    m.total = pyo.Expression(expr=m.cheap + m.dear)
    m.cost = pyo.Objective(expr=(2 * m.cheap + 5 * m.dear) / u.MW + m.spare + sum(m.idle.values()))
    return m


@pytest.fixture(scope="module")
def result():
    return reboil.run(boilers(), optimizer="exhaustive")


def test_the_summary_speaks_in_the_model_s_terms(result):
    text = " ".join(str(result).split())
    assert "design spare=1; all others 0" in text
    assert "expressions total=8 MW" in text
    assert "demand >= 8 MW: cost +5 per MW" in text
    assert [
        other["objectives"]["cost"] for other in result.details["alternatives"]
    ] == pytest.approx([24, 24, 24, 25, 25])


def test_the_marginal_costs_are_the_duals(result):
    found = {row["constraint"]: row["marginal"] for row in result.details["binding"]}
    assert found == pytest.approx({"demand": 5, "cheap (upper bound)": -3})


def test_a_nonlinear_marginal_cost_is_the_slope_of_the_optimum():
    def reactor(purity):
        m = pyo.ConcreteModel()
        m.volume = pyo.Var(bounds=(1e3, 1e9), initialize=1e6)
        m.stages = pyo.Var(domain=pyo.Integers, bounds=(2, 2))
        m.purity = pyo.Constraint(expr=1 - (1 + m.volume / 1e6) ** -m.stages >= purity)
        m.gain = pyo.Objective(expr=50 - 1e-6 * m.volume, sense=pyo.maximize)
        return m

    (binding,) = reboil.evaluate(reactor(0.96), design={"stages": 2}).details["binding"]
    # The least volume is 1e6 * ((1 - purity) ** -0.5 - 1).
    assert binding["marginal"] == pytest.approx(-0.5 * 0.04**-1.5, rel=1e-4)


def test_an_infeasible_design_is_explained_by_a_small_conflict():
    design = {"spare": 0, "idle": [0, 0, 0]}
    result = reboil.evaluate(boilers(), design=design)
    gives = {row["constraint"]: row["give"] for row in result.details["conflict"]}
    assert gives == pytest.approx({"demand": 2, "needs": 2, "cheap (upper bound)": 2}, rel=1e-4)
    assert "demand >= 8 MW must be relaxed by 2 MW" in str(result)


def plant():
    m = pyo.ConcreteModel()
    for name in ("feed", "small", "large"):
        unit = Disjunct() if name != "feed" else pyo.Block()
        m.add_component(name, unit)
        unit.flow = pyo.Var(bounds=(0, 10), units=u.kg / u.s)
        unit.inlet, unit.outlet = Port(), Port()
        unit.product = pyo.Var(bounds=(0, 10), units=u.kg / u.s)
        unit.inlet.add(unit.flow, "flow")
        unit.outlet.add(unit.product, "flow")
        share = {"feed": 1, "small": 0.5, "large": 0.9}[name]
        unit.balance = pyo.Constraint(expr=unit.product == share * unit.flow)
        if name != "feed":
            unit.fed = Arc(source=m.feed.outlet, destination=unit.inlet)
    m.reactor = Disjunction(expr=[m.small, m.large])
    m.made = pyo.Var(bounds=(0, 10), units=u.kg / u.s)
    for unit in (m.small, m.large):
        unit.sold = pyo.Constraint(expr=m.made == unit.product)
    m.profit = pyo.Objective(expr=m.made, sense=pyo.maximize)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    return m


def test_the_streams_are_those_of_the_chosen_structure(tmp_path):
    result = reboil.run(plant(), optimizer="exhaustive", out=tmp_path)
    streams = [(s["from"], s["to"], s["values"]["flow (kg/s)"]) for s in result.details["streams"]]
    assert streams == [(None, "feed", 10), ("feed", "large", 10), ("large", None, pytest.approx(9))]
    assert "The flowsheet" in result.plot()
    assert (
        (tmp_path / "streams.csv").read_text(encoding="utf-8-sig").startswith("quantity,feed.inlet")
    )

    model = plant()
    reboil.load_solution(model, tmp_path)
    assert (model.large.indicator_var.value, model.small.indicator_var.value) == (True, False)
    assert pyo.value(model.profit) == pytest.approx(9)


def test_a_solution_that_does_not_fit_changes_nothing(result, tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(result.to_dict()))
    model = boilers()
    model.del_component(model.spare)
    with pytest.raises(reboil.InputError, match=r"saved\.json: the model has no spare"):
        reboil.load_solution(model, tmp_path / "saved.json")
    assert model.cheap.value is None
    with pytest.raises(reboil.InputError, match="holds no solution"):
        reboil.load_solution(model, reboil.run("integer-test", max_evaluations=1))


def test_listed_fractions_are_distinct_designs():
    result = reboil.run(boilers(), decide="cheap=5.25,5.5,5.75", optimizer="exhaustive")
    assert [other["design"]["cheap"] for other in result.details["alternatives"]][:1] == [5.5]


def test_outputs_are_recorded_for_every_design():
    result = reboil.run(boilers(), decide="cheap=5,6", output="total,dear", optimizer="exhaustive")
    swept = result.history().query("status == 'feasible'")
    assert list(swept["outputs.dear"]) == pytest.approx(list(8 - swept["design.cheap"]))


@pytest.mark.parametrize("log", [False, True])
def test_logs_show_only_on_request(log, caplog):
    def build():
        logging.getLogger("a.library").warning("initialising")
        return boilers()

    reboil.ModelProblem(build, log=log)
    assert ("initialising" in caplog.text) == log
