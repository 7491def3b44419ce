"""What `safe` rests on: sizes, the time after the end, triggers and the binding limit."""

import itertools
import math
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.integrate import solve_ivp

import reboil
from reboil.procedures import DaeProblem
from reboil.procedures.dae import integration


def ode(starts, rates, **params):
    """A model with a control `u`. Each of `rates` takes the variables at one time by name."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.u = pyo.Var(m.t, initialize=0)
    for name, value in params.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))
    for name, value in starts.items():
        m.add_component(name, pyo.Var(m.t, initialize=value))
        m.add_component(f"d{name}", DerivativeVar(m.component(name)))
        m.component(name)[0].fix()

    def balance(m, t, name):
        now = {key: m.component(key)[t] for key in (*starts, "u")}
        now |= {key: m.component(key) for key in params}
        return m.component(f"d{name}")[t] == rates(**now)[name]

    m.balance = pyo.Constraint(m.t, list(starts), rule=balance)
    return m


def problem_of(m, positions, seconds, **changes):
    controls = {"u": (m.u, positions)}
    return DaeProblem(m, m.t, controls=controls, durations=[seconds], goal=m.goal, **changes)


def design(*rows):
    return {"steps": [{"seconds": seconds, "u": u} for u, seconds in rows]}


def text_of(result):
    return " ".join(str(result).split())


def growth(seed, source=0.0, **changes):
    """z grows on itself at the rate `u`, and must stay below a half."""
    m = ode(
        {"x": 0, "z": seed},
        lambda x, z, u, source: {"x": 1, "z": source + u * z * (1 - z)},
        source=source,
    )
    m.half = pyo.Constraint(m.t, rule=lambda m, t: m.z[t] <= 0.5)
    m.goal = pyo.Constraint(expr=m.x[1] >= 1)
    return problem_of(m, [-1, 0, 1], 10, **changes)


@pytest.mark.parametrize(
    ("kind", "size"), [("seed", 1e-30), ("source", 1e-15), ("washed out", 1e-9)]
)
def test_a_tiny_seed_runs_away_when_the_logistic_curve_says(kind, size):
    problem = growth(0, size) if kind == "source" else growth(size)
    before = [(-1, 35)] * (kind == "washed out")
    half_time = -math.log(size) + 35 * len(before)
    early = reboil.evaluate(problem, design=design(*before, (1, half_time - 0.1)))
    assert (early.ok, early.details["margin"]) == (True, pytest.approx(0.02498, abs=1e-4))
    late = problem.evaluate(design(*before, (1, half_time + 0.1)))
    assert (late.status, "the margin to half falls to -0.025" in late.reason) == (
        "infeasible",
        True,
    )


@pytest.mark.parametrize("values", [{"z[0]": 1e-18}, {"source": 1e-18}])
def test_a_seed_that_only_a_scenario_has_is_followed(values):
    problem = growth(0, scenarios={"dirty": values})
    verdicts = [problem.evaluate(design((1, seconds))).status for seconds in (41.3, 41.6)]
    assert verdicts == ["feasible", "infeasible"]


def test_the_validation_does_not_share_the_sizes_of_the_search(monkeypatch):
    real = integration.find_sizes
    monkeypatch.setattr(
        integration, "find_sizes", lambda *given: real(*given)._replace(smallest=np.ones(2))
    )
    problem = growth(1e-15, after={"u": 1}, after_time=40)
    result = reboil.evaluate(problem, design=design((1, 40)))
    assert (result.status, result.ok) == ("feasible", False)
    assert "UNSAFE on the Pyomo model: the margin to half" in text_of(result)
    result = reboil.evaluate(problem, design=design((1, 2)))
    assert result.details["after"]["safe"]
    assert "do NOT hold" in text_of(result)
    assert "the limits hold" not in text_of(result)


@pytest.mark.parametrize(("seed", "form"), list(enumerate(["bound", "constraint", "algebraic"])))
def test_the_answer_is_the_same_in_any_units(form, seed, search):
    """The impurity allows one step at full rate, and the rest must be at half."""
    a, b, c = 10.0 ** np.random.default_rng(seed).permutation([-14, -7, 9]).astype(float)
    m = ode({"x": 0, "w": 0}, lambda x, w, u: {"x": a * u / c / 600, "w": b * (u / c) ** 6 / 500})
    if form == "bound":
        m.w.setlb(0), m.w.setub(b)
    elif form == "constraint":
        m.pure = pyo.Constraint(m.t, rule=lambda m, t: m.w[t] <= b)
    else:
        m.shown = pyo.Var(m.t, bounds=(0, a))
        m.meter = pyo.Constraint(m.t, rule=lambda m, t: b * m.shown[t] == a * m.w[t])
    m.goal = pyo.Constraint(expr=m.x[1] >= a)
    result = search(problem_of(m, [0, c / 2, c], 300))
    assert (result.ok, result.objectives["seconds"]) == (True, 900)
    assert result.details["binding_limit"]["share"] == pytest.approx(0.4 - 1.2 / 64, abs=1e-5)


def test_a_goal_far_below_the_start_is_judged_at_its_own_size():
    m = ode({"c": 1}, lambda c, u: {"c": u * (1e-16 - c)})
    m.goal = pyo.Constraint(expr=m.c[1] <= 1e-14)
    problem, needed = problem_of(m, [0, 1], 1), -math.log(0.99e-14)
    assert problem.evaluate(design((1, needed - 0.01))).status == "infeasible"
    assert reboil.evaluate(problem, design=design((1, needed + 0.01))).ok


@pytest.mark.parametrize("start", [0, 1e9, -1e9])
def test_a_goal_far_from_zero_is_judged_by_the_way_to_it(start):
    m = ode({"x": start}, lambda x, u: {"x": u})
    m.goal = pyo.Constraint(expr=m.x[1] >= start + 100)
    problem = problem_of(m, [0, 1], 1)
    assert problem.evaluate(design((1, 99.99))).status == "infeasible"
    assert reboil.evaluate(problem, design=design((1, 100))).ok


def test_the_binding_limit_is_not_the_one_in_the_smallest_units(lag):
    lag.trace = pyo.Constraint(lag.t, rule=lambda m, t: 1e-9 * m.wall[t] <= 1e-6)
    controls = {"heater": (lag.heater, [0, 1])}
    problem = DaeProblem(lag, lag.t, controls=controls, durations=[10], goal=lag.goal)
    result = reboil.evaluate(problem, design={"steps": [{"seconds": 150, "heater": 1}]})
    liquid = 20 + (225 - 150 * (1 - math.exp(-1.5))) / 2
    assert (result.details["limit"], result.details["binding_limit"]["name"]) == ("trace", "limit")
    assert result.details["binding_limit"]["share"] == pytest.approx((80 - liquid) / 60, abs=1e-6)
    assert "binding limit limit: margin 5.77" in text_of(result)


def coasting(positions, **changes):
    """After 5 s at u = 1 and k = 1, x is 4 and would coast on to 5."""
    m = ode({"x": 0, "v": 0}, lambda x, v, u, k: {"x": v, "v": k * u - v}, k=1)
    m.wall = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= 5.3)
    m.goal = pyo.Constraint(expr=m.x[1] >= 4)
    return reboil.evaluate(problem_of(m, positions, 1, **changes), design=design((1, 5)))


@pytest.mark.parametrize(
    ("faults", "name"), [({"uncertain": {"k": (0.9, 1.1)}}, "k 1.1"), ({"delay": 0.5}, "u late")]
)
def test_the_faults_are_followed_past_the_end(faults, name):
    assert coasting([0, 1]).details["after"]["safe"]
    result = coasting([0, 1], **faults)
    after = result.details["after"]
    assert (result.ok, after["safe"], after["limit"]) == (True, False, "wall")
    assert after["margin"] == pytest.approx(-0.2, abs=1e-5)
    assert f"do NOT hold after the last step: with {name}" in text_of(result)


def test_the_last_setting_is_one_that_withstands_the_faults():
    after = coasting([-1, 0, 1], uncertain={"k": (0.9, 1.1)}).details["after"]
    assert (after["safe"], after["setting"], after["faults"]) == (True, {"u": -1}, 2)


def reactor(a, T, u, k):  # noqa: N803
    """A reagent is dosed and reacts. If it reacts faster, less of it gathers and more heat."""
    return {"a": u - k * a, "T": 10 * k * a - 0.1 * T}


def switched(result, k, late=None, delay=0):
    """The highest T if the written triggers are followed, by SciPy's events."""
    found = result.details["by_state"]
    place, state, highest, before = ["a", "T"].index(found["variable"]), [0, 0], 0, 0
    settings = [*(step["u"] for step in result.design["steps"]), 0]
    for i, (u, end) in enumerate(zip(settings, [*found["ends"], {"seconds": 100}], strict=True)):

        def rates(t, y, u=u, before=before, wait=delay * (i == late)):
            return list(reactor(*y, before if t < wait else u, k).values())

        def event(_, y, end=end):
            return y[place] - end.get("value", math.inf)

        event.terminal = True
        span = (0, end.get("seconds", 100))
        path = solve_ivp(rates, span, state, events=event, rtol=1e-9, atol=1e-9, max_step=0.05).y
        state, highest, before = path[:, -1], max(highest, path[1].max()), u
    return highest


def dosing(limit, **faults):
    m = ode({"a": 0, "T": 0}, reactor, k=0.2)
    m.hot = pyo.Constraint(m.t, rule=lambda m, t: m.T[t] <= limit)
    m.goal = pyo.Constraint(expr=m.T[1] >= 10)
    return reboil.evaluate(problem_of(m, [0, 0.5, 1], 1, **faults), design=design((1, 5), (0.5, 1)))


def test_a_trigger_is_offered_only_if_it_is_safe_under_the_faults():
    result = dosing(35, uncertain={"k": (0.2, 0.3)}, delay=0.2)
    found = result.details["by_state"]
    assert (result.ok, found["variable"], found["afterwards"]) == (True, "T", True)
    tried = [(0.2,), (0.3,), *itertools.product([0.2], range(3), [0.2])]
    highest = max(switched(result, *fault) for fault in tried)
    assert found["margin"] == pytest.approx(35 - highest, abs=1e-3)
    assert "once T is" in text_of(result)
    assert "once a is" not in text_of(result)


def test_a_trigger_that_a_fault_makes_unsafe_is_refused_by_name():
    m = ode({"a": 0, "T": 0}, reactor, k=0.2)
    m.hot = pyo.Constraint(m.t, rule=lambda m, t: m.T[t] <= 30)
    m.gathered = pyo.Constraint(m.t, rule=lambda m, t: m.a[t] <= 4.2)
    m.goal = pyo.Constraint(expr=m.T[1] >= 10)
    problem = problem_of(m, [0, 1], 1, uncertain={"k": (0.1, 0.3)})
    result = reboil.evaluate(problem, design=design((1, 5)))
    assert result.ok
    assert result.details["by_state"] == {
        "variable": None,
        "rejected": {"a": "it is unsafe with k 0.3", "T": "it is unsafe with k 0.1"},
    }
    assert "not offered, so switch by the clock" in text_of(result)


#: Pulses about x = 0 with their areas. The last has no smooth part that passes 0 only once.
PULSES = {
    "bell": (lambda x: pyo.exp(-(x**2)), math.sqrt(math.pi)),
    "window": (lambda x: pyo.Expr_if(pyo.inequality(-1, x, 1), 1, 0), 2),
    "smooth window": (lambda x: (pyo.tanh(5 * x + 5) - pyo.tanh(5 * x - 5)) / 2, 2),
    "tent": (lambda x: 1 - abs(x) + abs(1 - abs(x)), 2),
    "product": (lambda x: pyo.Expr_if((x - 1) * (x + 1) <= 0, 1, 0), 2),
}


def pulsed(shape, at, width=0.01):
    m = ode({"x": 0, "z": 0}, lambda x, z, u: {"x": 1, "z": shape((x - at) / width) / width + u})
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.z[t] <= 1)
    m.goal = pyo.Constraint(expr=m.x[1] >= 20)
    return problem_of(m, [0, 0.001], 100)


@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_between_the_samples_counts_with_its_whole_area(name):
    shape, area = PULSES[name]
    evaluation = pulsed(shape, 37.3).evaluate(design((0.001, 100)))
    assert evaluation.status == "infeasible"
    assert evaluation.details["margin"] == pytest.approx(0.9 - area, abs=1e-5)


def test_a_pulse_long_after_the_last_step_is_found():
    result = reboil.evaluate(pulsed(PULSES["bell"][0], 5000, 1), design=design((0.001, 100)))
    assert "do NOT hold after the last step" in text_of(result)


def test_the_search_slows_down_for_a_pulse():
    def rates(clock, x, z, u):
        return {"clock": 1, "x": u, "z": u * pyo.exp(-(((clock - 37.3) / 0.01) ** 2)) / 0.01}

    m = ode({"clock": 0, "x": 0, "z": 0}, rates)
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.z[t] <= 1)
    m.goal = pyo.Constraint(expr=m.x[1] >= 59)
    # At full speed the pulse adds 1.77, so three steps do not suffice.
    result = reboil.run(problem_of(m, [0, 1], 20), options={"sweeps": 1, "effort": 0.2})
    assert result.ok
    assert result.objectives["seconds"] == 80


def test_a_bound_far_from_zero_is_kept():
    m = ode({"x": 1e7}, lambda x, u: {"x": u})
    m.x.setub(1e7 + 5)
    m.goal = pyo.Constraint(expr=m.x[1] >= 1e7 + 2)
    problem = problem_of(m, [0, 1], 1)
    statuses = [problem.evaluate(design((1, seconds))).status for seconds in (5, 6)]
    assert statuses == ["feasible", "infeasible"]


@mock.patch("reboil.procedures.actions._LONGEST_HOLD", 30)
def ramp(goal, top=math.inf, **changes):
    m = ode({"x": 0}, lambda x, u: {"x": u})
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= min(top, 1e4))
    m.goal = pyo.Constraint(expr=m.x[1] >= goal)
    return reboil.run(problem_of(m, [1], 1, max_steps=1, **changes), optimizer="exhaustive")


def test_a_listing_proves_nothing_of_longer_steps_than_it_holds():
    result = ramp(45)
    assert (result.status, result.proof) == ("infeasible", None)
    assert "no step longer than 30 s was tried" in text_of(result)


def test_a_listing_of_procedures_has_a_second_route():
    result = ramp(6.5)
    assert (result.status, result.objectives["seconds"]) == ("optimal", 7)
    assert "tighter integration" in result.proof_check.route


def test_a_procedure_that_only_the_allowance_for_error_rules_out_refutes_a_proof():
    result = ramp(6.5, 7 + 1e-7, max_time=20)
    assert (result.status, result.proof) == ("infeasible", None)
    assert "is feasible and better" in text_of(result)
