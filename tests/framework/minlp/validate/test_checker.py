"""The check of a point in a user's own model."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import reboil
from reboil.minlp.validate.checker import check_model

UNITS = pytest.mark.parametrize("unit", [1e-11, 1.0, 1e11])


def check(m):
    if m.component("cost") is None:
        m.cost = pyo.Objective(expr=1)
    return check_model(m, m.cost, 1e-6)


def model(**values):
    m = pyo.ConcreteModel()
    for name, value in values.items():
        m.add_component(name, pyo.Var(initialize=value))
    return m


@UNITS
@pytest.mark.parametrize(("error", "passes"), [(1e-7, True), (1e-4, False)])
def test_a_miss_is_judged_relative_to_the_values(unit, error, passes):
    m = model(x=3 * unit * (1 + error), w=9 * unit**2)
    m.w.fix()
    m.square = pyo.Constraint(expr=m.x**2 == m.w)
    m.cost = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert check(m).passed == passes


def test_a_big_m_term_widens_no_tolerance():
    m = model(flow=5.0, made=5.0)
    m.off = pyo.Var(domain=pyo.Binary, initialize=1)
    m.shut = pyo.Constraint(expr=m.flow <= 1e9 * (1 - m.off))
    m.balance = pyo.Constraint(expr=m.made == m.flow)
    assert check(m).faults == ["shut is missed by 5"]


@UNITS
def test_noise_in_a_unit_that_is_off_passes(unit):
    m = model(feed=3e-12 * unit, made=-1e-13 * unit, bought=4 * unit)
    m.made.setlb(0)
    m.shut, m.yields = pyo.Constraint(expr=m.feed <= 0), pyo.Constraint(expr=m.made == 0.9 * m.feed)
    m.demand = pyo.Constraint(expr=m.made + m.bought == 4 * unit)
    m.cost = pyo.Objective(expr=m.bought + m.feed)
    assert check(m).passed


def test_noise_around_a_loop_of_balances_passes():
    m = model(a=3e-16, b=-1e-16, c=5e-16, d=1e-16, share=0.4)
    m.mix, m.back = pyo.Constraint(expr=m.a + m.b == m.c), pyo.Constraint(expr=m.c == m.d + m.b)
    m.split, m.shut = pyo.Constraint(expr=m.b == m.share * m.c), pyo.Constraint(expr=m.a == 0)
    assert check(m).passed


def test_a_trace_that_matters_is_no_noise():
    m = model(inlet=1.0, outlet=8e-8)
    m.inlet.fix()
    m.outlet.bounds = (0, 1)
    m.balance = pyo.Constraint(expr=m.outlet == 8e-8 * m.inlet)
    m.spec = pyo.Constraint(expr=m.outlet <= 1e-10)
    assert check(m).faults == ["spec is missed by 7.99e-08"]


@pytest.mark.parametrize(
    ("declared", "value", "fault"),
    [
        ({"bounds": (5, 9)}, 3, "x is 3, below its bound of 5"),
        ({"domain": pyo.NonPositiveReals}, 2, "x is 2, above its bound of 0"),
        ({"domain": pyo.Integers}, 1.0000001, "x is 1.0000001, which is not in its domain"),
        ({"domain": [1.5, 2.5]}, 2, "x is 2, which is not in its domain"),
        ({"domain": pyo.RangeSet(0, 0) | pyo.RangeSet(4, 9, 0)}, 2, "x is 2, which is not in"),
    ],
)
def test_bounds_and_domains(declared, value, fault):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**declared)
    m.x.set_value(value, skip_validation=True)
    m.cost = pyo.Objective(expr=m.x)
    (found,) = check(m).faults
    assert found.startswith(fault)


@pytest.mark.parametrize(
    ("level", "values", "passes"),
    [(1, [0, 2, 0], True), (1, [1, 2, 0], False), (2, [1, 2, 0], True), (2, [1, 0, 2], False)],
)
def test_ordered_sets(level, values, passes):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=dict(enumerate(values)))
    m.few = pyo.SOSConstraint(var=m.x, sos=level)
    assert check(m).passed == passes


def test_disjunctions_and_logic():
    m = model(x=2.0)
    m.low, m.high = Disjunct(), Disjunct()
    m.low.limit, m.high.limit = pyo.Constraint(expr=m.x <= 1), pyo.Constraint(expr=m.x >= 2)
    m.either = Disjunction(expr=[m.low, m.high])
    m.rule = pyo.LogicalConstraint(expr=m.high.indicator_var.implies(0.1 * m.x * 3 <= 0.6))
    m.never = pyo.LogicalConstraint(expr=~m.low.indicator_var)
    m.low.indicator_var.value, m.high.indicator_var.value = False, True
    assert check(m).passed
    m.low.indicator_var.value = True
    faults = ["low.limit is missed by 1", "never is false", "either has 2 disjuncts chosen"]
    assert check(m).faults == faults


def test_what_cannot_be_evaluated_is_reported_and_not_passed():
    m = model(x=0.0, y=None, on=0.0)
    m.undefined, m.unset = pyo.Constraint(expr=pyo.log(m.x) <= 1), pyo.Constraint(expr=m.y <= 1)
    m.idle = pyo.Constraint(expr=m.on * pyo.log(m.x) <= 1)
    found = check(m)
    assert not found.passed
    assert found.unevaluated[0].startswith("undefined, as log(0) is undefined")
    assert found.unevaluated[1:] == ["unset, as y has no value"]
    assert found.zero_products == ["idle"]


def test_a_step_lies_exactly_where_pyomo_has_it():
    m = model(x=6 - 1e-9)
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.x >= 6, 1, 20) + pyo.floor(m.x))
    assert check(m).objective.number == pyo.value(m.cost) == 25


def test_the_roots_of_idaes_are_evaluated_without_its_library():
    m = model(z=3.0)
    m.root = pyo.ExternalFunction(library="missing.so", function="cubic_root_h")
    m.highest = pyo.Constraint(expr=m.root(-2 * m.z, 11, -6) == 3)
    assert check(m).passed


def parabola():
    m = model(x=1.0)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 5))
    m.cost = pyo.Objective(expr=(m.n - 4) ** 2 + (m.x - m.n) ** 2 + 1)
    return m


class Boastful(reboil.GeneratorOptimizer):
    def search(self):
        yield [{"n": 1}]
        self.proof = "it says so"


def test_a_better_design_beside_the_relaxation_withdraws_a_proof():
    result = reboil.run(reboil.ModelProblem(parabola, convex=True), optimizer=Boastful)
    assert (result.status, result.proof, result.ok) == ("feasible", None, True)
    assert result.bound == pytest.approx(1, abs=1e-4)
    assert "No proof is claimed" in result.validation.warnings[-1]


def test_salvaged_points_are_counted_and_warned_of():
    class Shaky(reboil.ModelProblem):
        def model(self, design):
            found = super().model(design)
            return replace(found, details={**found.details, "salvaged": design["n"] > 2})

    result = reboil.run(Shaky(parabola), optimizer="exhaustive")
    assert result.details["salvaged_evaluations"] == 3
    assert sum("broke down" in warning for warning in result.validation.warnings) == 2


@pytest.mark.parametrize(
    ("function", "ending"),
    [
        (lambda x: x, "infeasible"),
        (lambda x: 5 * (pyo.sin(x) ** 2 + pyo.cos(x) ** 2) - 4, "noSolution"),
    ],
)
def test_none_found_is_not_none_exists(function, ending):
    m = parabola()
    m.x.bounds = (-math.pi, 1.5)
    m.beyond = pyo.Constraint(expr=function(m.x) >= 1 + m.n)
    results = pyo.SolverFactory("reboil").solve(m, optimizer="exhaustive")
    assert str(results.solver.termination_condition) == ending


def plant_with_a_trace_of_demand():
    """A plant that is not built cannot meet the first demand, however small that is."""
    m = pyo.ConcreteModel()
    m.built = pyo.Var(range(2), domain=pyo.Binary)
    m.made, m.sold = (pyo.Var(range(2), bounds=(0, 300)) for _ in range(2))
    m.capacity = pyo.Constraint(range(2), rule=lambda m, t: m.made[t] <= 300 * m.built[t])
    m.balance = pyo.Constraint(range(2), rule=lambda m, t: m.made[t] == m.sold[t])
    m.demand = pyo.Constraint(range(2), rule=lambda m, t: m.sold[t] >= (1e-25, 100)[t])
    m.cost = pyo.Objective(expr=sum(50 * m.built[t] + 0.01 * m.made[t] ** 2 for t in range(2)))
    return m


@pytest.mark.parametrize("optimizer", ["exhaustive", "matheuristic"])
def test_a_winner_that_fails_the_check_gives_way_to_the_best_that_passes(optimizer):
    result = reboil.run(reboil.load(plant_with_a_trace_of_demand()), optimizer=optimizer)
    assert (result.ok, result.design) == (True, {"built[0]": 1, "built[1]": 1})
    assert result.objectives["cost"] == pytest.approx(200)
    assert "reached 150, but is passed over" in " ".join(result.validation.warnings)
    assert result.details["alternatives"] == []
