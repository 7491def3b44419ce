import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.integrate import solve_ivp

import reboil
from reboil.procedures import DaeProblem, Step

EXAMPLE = Path(__file__).parents[3] / "examples" / "batch_reactor.py"


def cart(limit=lambda m, t: m.v[t] <= 2):
    """A double integrator, with an algebraic variable for the force."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.v, m.u, m.force = (pyo.Var(m.t, initialize=0) for _ in range(4))
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.moving = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
    m.pushing = pyo.Constraint(m.t, rule=lambda m, t: 2 * m.dv[t] == m.force[t])
    m.motor = pyo.Constraint(m.t, rule=lambda m, t: m.force[t] == 2 * m.u[t])
    m.limit = pyo.Constraint(m.t, rule=limit)
    m.goal = pyo.ConstraintList()
    m.goal.add(m.x[1] == 6)
    m.goal.add(m.v[1] == 0)
    m.x[0].fix()
    m.v[0].fix()
    return m


def problem_of(m, **changes):
    given = {"controls": {"u": (m.u, [-1, 0, 1])}, "durations": [1], "tolerance": 1e-3}
    return DaeProblem(m, m.t, **{**given, "goal": m.goal, **changes})


def pushes(*rows):
    return {"steps": [{"seconds": seconds, "u": u} for u, seconds in rows]}


def test_the_search_and_the_collocation_find_the_textbook_times():
    m = cart(lambda m, t: m.v[t] <= 1.5)
    result = reboil.run(problem_of(m), options={"sweeps": 1, "effort": 0.3})
    # With whole seconds the top speed is 1; without, it is the limit: 6 / 1.5 + 1.5.
    assert (result.ok, result.design) == (True, pushes((1, 1), (0, 5), (-1, 1)))
    assert result.validation.details["continuous"]["seconds"] == pytest.approx(5.5, abs=0.01)
    assert result.details["margin"] == pytest.approx(0.5, abs=1e-6)
    assert result.details["final_state"] == pytest.approx({"x": 6, "v": 0}, abs=1e-6)
    assert (len(m.t), m.goal[1].active, m.x[1].value) == (2, True, 0)


@pytest.mark.parametrize(("wall", "safe"), [(1 + 1e-5, True), (1 - 1e-5, False)])
def test_a_peak_within_a_step_is_found(wall, safe):
    problem = problem_of(cart(lambda m, t: m.x[t] <= wall))
    details = reboil.evaluate(problem, design=pushes((1, 1), (-1, 2.37))).details
    assert (details["safe"], details["margin"]) == (safe, pytest.approx(wall - 1, abs=3e-7))
    assert details["closest_approach"]["at"] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    "limit",
    [lambda m, t: (m.x[t] - 3.3) ** 2 >= 1e-6, lambda m, t: abs(m.x[t] - 3.3) >= 1e-3],
    ids=["smooth", "kinked"],
)
def test_a_narrow_forbidden_band_is_not_stepped_over(limit):
    evaluation = problem_of(cart(limit)).evaluate(pushes((1, 1), (0, 5), (-1, 1)))
    assert (evaluation.status, evaluation.details["miss"] < 1e-6) == ("infeasible", True)


def test_a_pulse_between_the_first_two_samples_is_found():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.a, m.b, m.u = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0), pyo.Var(m.t)
    m.da, m.db = DerivativeVar(m.a), DerivativeVar(m.b)
    # These rules name the model, so that a copy of it cannot be discretised.
    m.first = pyo.Constraint(m.t, rule=lambda _, t: m.da[t] == -m.u[t] * m.a[t])
    m.second = pyo.Constraint(m.t, rule=lambda _, t: m.db[t] == m.u[t] * (m.a[t] - m.b[t]))
    m.limit = pyo.Constraint(m.t, rule=lambda _, t: m.b[t] <= 0.3)
    m.goal = pyo.Constraint(expr=m.a[1] <= 0.01)
    m.a[0].fix()
    m.b[0].fix()
    evaluation = problem_of(m, controls={"u": (m.u, [0, 100])}).evaluate(pushes((100, 60)))
    assert evaluation.status == "infeasible"
    assert evaluation.details["margin"] == pytest.approx(0.3 - 1 / math.e, abs=1e-6)


def test_bounds_are_limits_too_and_a_state_may_rest_on_one():
    m = cart(lambda m, t: m.x[t] <= 10)
    m.v.setlb(0)
    m.v.setub(1.5)
    problem = problem_of(m)
    gentle = problem.evaluate(pushes((0, 1), (1, 1), (0, 5), (-1, 1)))
    assert (gentle.status, gentle.details["margin"]) == ("feasible", pytest.approx(4, abs=1e-5))
    fast = problem.evaluate(pushes((1, 2), (0, 1), (-1, 2)))
    assert (fast.status, fast.details["margin"]) == ("infeasible", pytest.approx(-0.5, abs=1e-5))


def test_a_shared_beginning_is_simulated_once_and_changes_no_result():
    problem, simulated = problem_of(cart()), []
    follow = problem.process.follow
    problem.process.follow = lambda state, steps: simulated.extend(steps) or follow(state, steps)
    problem.evaluate(pushes((1, 1), (0, 2), (-1, 1)))
    second = pushes((1, 1), (0, 1), (0, 1), (1, 3))
    assert problem.evaluate(second) == problem_of(cart()).evaluate(second)
    assert simulated == [Step((1,), 1), Step((0,), 2), Step((-1,), 1), Step((1,), 3)]


def test_validation_catches_a_simulator_that_is_wrong():
    m = cart(lambda m, t: m.v[t] <= 0.9)
    check = problem_of(cart()).validate_on_model(
        pushes((1, 1), (0, 5), (-1, 1)),
        model=m,
        time=m.t,
        controls=[m.u],
        states=[m.v[1]],
        goal=m.goal,
    )
    assert not check.agrees
    assert ["ends elsewhere" in check.warnings[0], "UNSAFE" in check.warnings[1]] == [True, True]


def loose_start(m):
    m.v[0].unfix()


def initial_condition(m):
    m.initial = pyo.Constraint(expr=m.force[0] <= 0)


def limit_that_moves(m):
    m.moving_limit = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= 9 + t * (1 - t))


def limit_at_one_time(m):
    m.early = pyo.Constraint(m.t, rule=lambda m, t: pyo.Constraint.Skip if t else m.x[t] <= 1)


def limit_on_a_stranger(m):
    m.other = pyo.Var(m.t)
    m.gentle = pyo.Constraint(m.t, rule=lambda m, t: m.other[t] <= 0.5)


def unsafe_start(m):
    m.v[0].fix(3)


def discretised(m):
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (loose_start, r"fix v\[0\] to give the start"),
        (initial_condition, "initial must hold at every time, be the goal"),
        (limit_that_moves, r"moving_limit\[1\] must not change with the time"),
        (limit_at_one_time, r"early\[0\] must hold at every time"),
        (limit_on_a_stranger, r"only variables that the equations determine.* not other\[1\]"),
        (unsafe_start, "the start is unsafe: its margin to limit is -1"),
        (discretised, "before it is discretised"),
    ],
)
def test_what_a_simulation_would_leave_out_is_refused(change, message):
    change(m := cart())
    with pytest.raises(reboil.InputError, match=message):
        problem_of(m)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda m: {"tolerance": 0}, "an equality needs a tolerance"),
        (lambda m: {"goal": m.x[1] >= 1}, "goal must be a Pyomo Constraint"),
        (lambda m: {"controls": {"u": m.u}}, "must be a pair"),
        (lambda m: {"controls": {"u": (m.u[1], [0, 1])}}, "indexed by the time alone"),
        (lambda m: {"controls": {"u": (m.u, [])}}, "positions of u must be a list"),
        (lambda m: {"durations": [0]}, "durations must lie between"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    m = cart()
    with pytest.raises(reboil.InputError, match=message):
        problem_of(m, **changes(m))


def test_the_batch_reactor_keeps_its_limit_in_an_independent_simulation():
    result = reboil.run(runpy.run_path(str(EXAMPLE))["build"](), options={"sweeps": 1})
    assert result.ok

    def rates(_, state, jacket):
        conversion, temperature = state
        rate = 1e-3 * math.exp(6000 * (1 / 350 - 1 / temperature)) * (1 - conversion)
        return rate, 80 * rate + (jacket - temperature) / 400

    path = [np.array([[0.0], [300.0]])]
    for step in result.design["steps"]:
        times = np.linspace(0, step["seconds"], 400)
        given = {"t_eval": times, "args": (step["jacket"],), "rtol": 1e-10, "atol": 1e-10}
        path.append(solve_ivp(rates, times[[0, -1]], path[-1][:, -1], **given).y)
    conversion, temperature = np.hstack(path)
    assert conversion[-1] >= 0.9
    assert 370 - temperature.max() == pytest.approx(result.details["margin"], abs=1e-4)
    assert 0 < result.details["margin"] < 3
    assert all(a != b for a, b in itertools.pairwise(s["jacket"] for s in result.design["steps"]))
