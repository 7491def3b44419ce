"""Solving the rest of a model, and checking the answer."""

import io
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq, linear_sum_assignment

import reboil
from reboil import Integer, ModelProblem

ROUTES = pytest.mark.parametrize("route", [{}, {"solver": "ipopt"}], ids=["compiled", "solver"])
UNITS = {"new": (0.9, 30), "old": (0.8, 10), "hired": (0.7, 5)}  # yield, fixed cost


def reactors():
    """Costs whose slope is infinite at zero flow, behind big-M constraints."""
    m = pyo.ConcreteModel()
    m.use = pyo.Var(list(UNITS), domain=pyo.Binary)
    m.feed = pyo.Var(list(UNITS), domain=pyo.NonNegativeReals)
    m.made = pyo.Var(list(UNITS), domain=pyo.NonNegativeReals)
    m.yields = pyo.Constraint(list(UNITS), rule=lambda m, u: m.made[u] == UNITS[u][0] * m.feed[u])
    m.off = pyo.Constraint(list(UNITS), rule=lambda m, u: m.feed[u] <= 10 * m.use[u])
    m.demand = pyo.Constraint(expr=sum(m.made.values()) >= 12)
    costs = (UNITS[u][1] * m.use[u] + 4 * m.feed[u] ** 0.6 + m.feed[u] for u in UNITS)
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def with_n(high=5):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, high))
    m.x = pyo.Var(initialize=1)
    return m


@ROUTES
def test_units_that_are_off_do_not_break_the_solve(route):
    result = reboil.run(ModelProblem(reactors, **route), optimizer="screened")
    hired = 4 / 0.7
    assert result.objectives["cost"] == pytest.approx(25 + 4 * 10**0.6 + 4 * hired**0.6 + hired)
    assert result.ok
    assert result.status == "feasible"  # Every design was solved, but only locally.
    assert result.bound is None
    assert result.details["compiled"] == (not route)
    assert result.details["ipopt"].startswith("Ipopt 3.")


def test_an_evaluation_depends_on_the_design_alone_and_the_model_is_untouched():
    m, before, after = reactors(), io.StringIO(), io.StringIO()
    m.pprint(before)

    def spoil(model):
        for unit in UNITS:
            model.feed[unit].fix((model.feed[unit].value or 1) + 3 * model.use[unit].value)
        model.demand.deactivate()

    problem = ModelProblem(lambda: m, initialise=spoil)
    designs = list(problem.space.designs())
    forwards = [problem.evaluate(design) for design in designs]
    assert [problem.evaluate(design) for design in designs[::-1]] == forwards[::-1]
    assert [e.status for e in forwards].count("feasible") == 4
    assert reboil.evaluate(problem, design=designs[3]).ok
    m.pprint(after)
    assert after.getvalue() == before.getvalue()


@ROUTES
def test_a_redundant_equation_hides_no_freedom(route):
    m = with_n(2)
    m.z = pyo.Var(initialize=0)
    m.once, m.twice = (
        pyo.Constraint(expr=m.x + m.z == m.n),
        pyo.Constraint(expr=2 * m.x + 2 * m.z == 2 * m.n),
    )
    m.cost = pyo.Objective(expr=m.x**2 + m.z**2)
    assert reboil.run(ModelProblem(lambda: m, **route)).objectives["cost"] == pytest.approx(0.5)


def test_a_square_system_tells_how_far_an_inequality_is_missed():
    m = with_n()
    m.root = pyo.Constraint(expr=m.x * pyo.exp(m.x) == m.n)
    m.enough = pyo.Constraint(expr=m.x >= 1)
    m.cost = pyo.Objective(expr=m.n + m.x)
    problem = ModelProblem(lambda: m)
    missed = problem.evaluate({"n": 2})
    assert (missed.status, missed.details["solved_as"]) == ("infeasible", "square")
    assert missed.violation == pytest.approx(1 - brentq(lambda x: x * math.exp(x) - 2, 0, 1))
    assert reboil.run(problem).design == {"n": 3}


@ROUTES
def test_several_starts_find_a_deeper_valley(route):
    m = with_n(1)
    m.x.bounds, m.x.value = (-10, 10), 9.9
    m.cost = pyo.Objective(expr=0.1 * m.x**2 + 3 * pyo.sin(m.n * m.x))
    grid = np.linspace(-10, 10, 200_001)
    lowest = (0.1 * grid**2 + 3 * np.sin(grid)).min()
    one, many = (ModelProblem(lambda: m, starts=n, **route).evaluate({"n": 1}) for n in (1, 8))
    assert one.objectives[0] > lowest + 1
    assert many.objectives[0] == pytest.approx(lowest)


def test_an_initialisation_routine_picks_the_root_and_may_fail():
    m = with_n(3)
    m.root, m.cost = pyo.Constraint(expr=m.x**2 == m.n), pyo.Objective(expr=m.x)

    def initialise(model):
        assert model.n.fixed
        model.x.value = -1 / (3 - model.n.value)

    result = reboil.run(ModelProblem(lambda: m, initialise=initialise), optimizer="screened")
    assert result.objectives["cost"] == pytest.approx(-math.sqrt(2))
    assert result.trials[2].evaluation.reason.startswith("initialisation failed: ZeroDivision")


def test_an_unbounded_objective_names_its_variable():
    m = with_n(2)
    m.cost = pyo.Objective(expr=m.x + m.n)
    result = reboil.run(ModelProblem(lambda: m))
    assert (result.status, result.reason) == (
        "failed",
        "the objective is unbounded: fix or bound x",
    )
    assert "Ipopt" in result.details["ipopt"]


def test_jumps_are_not_taken_for_straight_lines():
    m = with_n()
    m.x.bounds, m.x.value = (0, 10), 8
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.x >= 5, 1, 7) + m.n)
    evaluation = ModelProblem(lambda: m).evaluate({"n": 1})
    assert (evaluation.objectives, evaluation.details["settled"]) == ((2,), False)


def test_a_python_function_falls_back_to_the_solver_and_says_so():
    m = with_n()
    m.f = pyo.ExternalFunction(lambda x: math.erf(x) + x)
    m.root, m.cost = pyo.Constraint(expr=m.f(m.x) == m.n), pyo.Objective(expr=(m.x - 2.2) ** 2)
    result = reboil.run(ModelProblem(lambda: m))
    assert result.details["variables"]["x"] == pytest.approx(
        brentq(lambda x: math.erf(x) + x - 3, 0, 5)
    )
    assert result.ok
    assert not result.details["compiled"]
    assert "not compiled, as it calls an ExternalFunction" in result.validation.warnings[0]


def test_a_piecewise_function_s_segment_is_a_decision():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var()
    points = {"pw_pts": [0, 1, 2, 3, 4], "f_rule": [3, 1, 4, 0.5, 2], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.y, m.x, **points)
    m.near, m.cost = pyo.Constraint(expr=(1.5, m.x, 2.5)), pyo.Objective(expr=m.y)
    result = reboil.run(ModelProblem(lambda: m))
    assert (result.status, result.objectives["cost"]) == ("optimal", pytest.approx(2.25))


def test_a_large_linear_model_is_proved_at_once():
    costs = np.random.default_rng(0).integers(1, 50, (7, 7))
    m, each = pyo.ConcreteModel(), range(7)
    m.y = pyo.Var(each, each, domain=pyo.Binary)
    m.rows = pyo.Constraint(each, rule=lambda m, i: sum(m.y[i, :]) == 1)
    m.columns = pyo.Constraint(each, rule=lambda m, j: sum(m.y[:, j]) == 1)
    m.gain = pyo.Objective(expr=sum(costs[i] * m.y[i] for i in m.y), sense=pyo.maximize)
    result = reboil.run(ModelProblem(lambda: m))
    assert result.objectives["gain"] == costs[linear_sum_assignment(-costs)].sum()
    assert (result.status, result.evaluations) == ("optimal", 1)


def test_continuous_decisions_are_polished_with_their_units():
    m = with_n(3)
    m.del_component(m.x)
    m.volume = pyo.Var(bounds=(0.5, 20), units=pyo.units.m**3)
    m.k = pyo.Param(initialize=0.5, units=pyo.units.m**-3)
    m.left = pyo.Var(initialize=0.5)
    m.balance = pyo.Constraint(expr=m.left * (1 + m.k * m.volume) ** m.n == 1)
    m.spec, m.size = pyo.Constraint(expr=m.left <= 0.05), pyo.Objective(expr=m.n * m.volume)
    result = reboil.evaluate(ModelProblem(lambda: m, ["volume"]), design={"n": 2, "volume": 10})
    best = 2 * (math.sqrt(20) - 1)
    polished = result.validation.details["polished"]
    assert polished["design"] == {"n": 2, "volume": pytest.approx(best)}
    assert polished["objective"] == pytest.approx(2 * best)
    assert "20 m**3" in str(result)


def test_the_relaxation_is_a_bound_only_if_declared_convex():
    m = with_n()
    m.cost = pyo.Objective(expr=(m.n - 2.4) ** 2 + (m.x - m.n) ** 2 + 1)
    plain, convex = (
        reboil.evaluate(ModelProblem(lambda: m, convex=c), design={"n": 3}) for c in (False, True)
    )
    assert plain.validation.details["relaxation"] == {
        "objective": pytest.approx(1),
        "is_bound": False,
    }
    assert (plain.bound, convex.bound) == (None, pytest.approx(1))


def test_validation_catches_a_wrong_objective():
    problem = ModelProblem(reactors)
    design = {"use[hired]": 1, "use[new]": 0, "use[old]": 1}
    right = problem.evaluate(design)
    check = problem.validate(design, replace(right, objectives=(right.objectives[0] + 0.01,)))
    assert not check.agrees
    assert "fails in the Pyomo model" in check.warnings[0]


def cascade(tanks, lined=False):
    if tanks == 6:
        raise ValueError("no room")
    m, each = pyo.ConcreteModel(), range(1, tanks + 1)
    m.c = pyo.Var(range(tanks + 1), bounds=(0, 1), initialize=0.5)
    m.c[0].fix(1)
    m.volume = pyo.Var(each, bounds=(0, 100), initialize=1)
    m.balance = pyo.Constraint(each, rule=lambda m, i: m.c[i - 1] == (1 + m.volume[i]) * m.c[i])
    m.spec = pyo.Constraint(expr=m.c[tanks] <= 0.05)
    m.cost = pyo.Objective(expr=sum(m.volume.values()) + tanks + lined)
    return m


def test_a_builder_s_arguments_change_the_structure():
    problem = ModelProblem(cascade, {"tanks": Integer(1, 6), "lined": reboil.Binary()})
    result = reboil.run(problem)
    costs = {n: n * 20 ** (1 / n) for n in range(1, 6)}
    assert result.design == {"tanks": min(costs, key=costs.get), "lined": 0}
    assert result.objectives["cost"] == pytest.approx(min(costs.values()))
    assert (result.ok, result.failed_evaluations) == (True, 2)
    assert pyo.value(problem.solved_model(result.design).cost) == pytest.approx(min(costs.values()))


def test_integers_inside_a_varying_structure_are_searched_for_each_design():
    def weights(count):
        m = pyo.ConcreteModel()
        m.take = pyo.Var(range(1, count + 1), domain=pyo.Binary)
        m.aim = pyo.Param(initialize=0, mutable=True)
        total = sum(i * m.take[i] for i in m.take)
        m.error = pyo.Objective(expr=(total - m.aim) ** 2 + count - m.aim)
        return m

    result = reboil.run(ModelProblem(weights, ["count=1..4", "aim=2,5"]))
    assert (result.status, result.design) == ("optimal", {"count": 3, "aim": 5})
    assert result.details["inner_design"] == {"take[1]": 0, "take[2]": 1, "take[3]": 1}


@ROUTES
def test_a_large_limit_is_not_missed_by_a_whole_unit(route):
    m = with_n()
    m.price = pyo.Constraint(expr=m.x == 2_000_000 + m.n)
    m.budget, m.cost = pyo.Constraint(expr=m.x <= 2_000_003), pyo.Objective(expr=-m.n)
    assert reboil.run(ModelProblem(lambda: m, **route)).design == {"n": 3}
