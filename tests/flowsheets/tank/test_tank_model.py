from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import FlowsheetBlock
from idaes.core.util.model_statistics import degrees_of_freedom
from numpy.polynomial import Polynomial
from pyomo.util.check_units import assert_units_equivalent

import reboil
from reboil.modelling import use_ipopt
from reboil.procedures import Step
from reboil.procedures.dae.compiled import CompiledDae
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.dae.process import DaeProcess
from reboil.procedures.tolerances import Accuracy
from reboil_flowsheets.tank import MixingTank, Vessel
from reboil_flowsheets.tank.building import procedure_model
from reboil_flowsheets.tank.envelope import Envelope

VESSELS = {
    "default": {},
    "controller": {"outlet": "controller"},
    "slack controller": {"outlet": "controller", "gain": 0.01, "volume": 20},
    "other gases": {
        "gases": "nitrogen,methane,oxygen",
        "molar_masses": "28,16,32",
        "envelope": "-0.05,20,-170",
        "goal": "0.6,0.1,0.3",
        "start": "0.5,0,0.5",
        "flows": "0.05,0.01,0.2",
        "temperature": 300,
        "pressure": 250,
        "volume": 9,
    },
}
OPENING = st.sampled_from([0, 0.1, 1])
STEPS = st.lists(
    st.builds(Step, st.tuples(OPENING, OPENING, OPENING), st.floats(0.5, 200)),
    min_size=1,
    max_size=4,
)


@cache
def both_routes(vessel):
    problem = reboil.load("mixing-tank", settings=VESSELS[vessel])
    parts = procedure_model(problem.settings)
    valves = dict(zip("abc", parts["controls"], strict=True))
    model = DaeModel(parts["model"], parts["time"], valves, parts["goal"], tolerance=0.01)
    return problem.process, DaeProcess(
        CompiledDae(model), problem.actions, (), Accuracy(1e-11, 1e-13)
    )


def test_the_published_procedure_passes_the_published_states(published):
    result = reboil.evaluate("mixing-tank", design=published)
    assert result.details["final_state"] == pytest.approx([0.10089, 0.15048, 0.74863], abs=6e-6)
    assert result.details["margin"] == pytest.approx(7.9e-4, abs=5e-6)
    assert (result.status, result.objectives) == ("infeasible", {"seconds": 450})
    assert result.details["miss"] == pytest.approx(0.0017, abs=5e-5)
    listed = [
        (0, 0, 1),
        (0.33947, 0.034003, 0.626652),
        (0.324253, 0.081492, 0.594374),
        (0.266368, 0.156202, 0.577526),
        (0.239827, 0.149696, 0.610564),
        (0.199235, 0.208987, 0.59185),
    ]
    moves = result.details["procedure"]
    assert [move["at"] for move in moves] == [0, 135, 150, 180, 210, 240]
    assert np.array([move["state"] for move in moves]) == pytest.approx(np.array(listed), abs=0.002)


def test_a_step_between_two_safe_ends_is_unsafe(procedure):
    changes = {"goal": "0,0.17732,0.82268"}
    result = reboil.evaluate("mixing-tank", design=procedure((0, 1, 0, 70)), settings=changes)
    assert result.details["final_state"] == pytest.approx([0, 0.17732, 0.82268], abs=6e-6)
    assert result.details["margin"] == pytest.approx(-0.329, abs=5e-4)
    assert (result.status, result.ok, result.details["safe"]) == ("infeasible", False, False)
    assert result.details["closest_safe_state"] == [0, 0, 1]
    assert "UNSAFE" in str(result)
    assert "open" not in str(result)


@pytest.mark.parametrize("outlet", ["constant-pressure", "controller"])
def test_a_graze_that_samples_miss_is_unsafe(procedure, outlet):
    design = procedure(
        *[(1, 0, 1, 21), (1, 0, 0, 42), (1, 0, 0.1, 30), (1, 0.1, 0, 30), (1, 1, 0.1, 15)],
        *[(0, 1, 1, 96), (0, 0, 1, 30), (0, 0.1, 1, 21), (0, 0, 1, 21), (0, 0.1, 1, 15)],
        (0, 0, 1, 111),
    )
    result = reboil.evaluate("mixing-tank", design=design, settings={"outlet": outlet})
    assert (result.status, result.details["unsafe_steps"]) == ("infeasible", 1)
    assert result.details["miss"] < 0.0012
    if outlet == "constant-pressure":
        assert result.details["margin"] == pytest.approx(-2.6e-5, abs=1e-6)
        assert result.details["final_state"] == pytest.approx([0.10053, 0.14994, 0.74954], abs=6e-6)


@pytest.mark.parametrize(("extra", "status"), [(7.8e-4, "feasible"), (8e-4, "infeasible")])
def test_the_safety_margin_holds_along_the_path(published, unchecked, extra, status):
    evaluation = unchecked(safety_margin=extra, tolerance=0.002).evaluate(published)
    assert evaluation.status == status
    assert evaluation.details["margin"] == pytest.approx(7.9e-4, abs=5e-6)


@pytest.mark.parametrize("vessel", VESSELS)
@settings(max_examples=8)
@given(steps=STEPS)
def test_the_fast_simulator_agrees_with_the_pyomo_model(vessel, steps):
    fast, dae = both_routes(vessel)
    state = fast.start
    for step, leg, other in zip(
        steps, fast.follow(fast.start, steps), dae.follow(dae.start, steps), strict=True
    ):
        assert leg.state[:3] == pytest.approx(other.state[:3], abs=1e-8)
        assert leg.margin == pytest.approx(other.margin, abs=1e-5, rel=1e-6)
        (then,) = fast.follow(state, [Step(step.setting, leg.closest_at)])
        assert fast.envelope.margin(then.state) == pytest.approx(leg.margin, abs=1e-8, rel=1e-8)
        state = leg.state


@pytest.mark.parametrize("vessel", VESSELS)
def test_the_steps_that_guide_a_search_are_nearly_the_true_ones(vessel):
    problem = reboil.load("mixing-tank", settings={**VESSELS[vessel], "start": "0.34,0.02,0.64"})
    tank, pool = problem.process, problem.actions
    ends, safe = tank.advance(np.array(tank.start)[:, None], pool.settings, pool.seconds)
    legs = [tank.follow(tank.start, [step])[0] for step in pool.steps]
    assert pytest.approx(np.array([leg.state[:3] for leg in legs]), abs=2e-5) == ends[:3].T
    assert safe.tolist() == [leg.margin >= 0 for leg in legs]
    assert 0 < safe.sum() < len(safe)


@pytest.mark.parametrize("degree", range(10))
def test_the_margin_to_any_envelope_is_the_least_at_all_stationary_points(degree):
    rng = np.random.default_rng(degree)
    wavy = Polynomial.fit(np.linspace(0, 0.5, degree + 1), rng.random(degree + 1) / 2, degree)
    coefficients = Vessel().envelope if degree == 8 else wavy.convert().coef
    starts, ends = rng.random((2, 2, 150)) * np.array([[0.6], [0.2 if degree == 8 else 0.5]])
    ends[1, :5], ends[:, 5:10] = starts[1, :5], starts[:, 5:10]
    expected = []
    for start, end in zip(starts.T, ends.T, strict=True):
        inert, fuel = (Polynomial([a, b - a]) for a, b in zip(start, end, strict=True))
        margin = inert - Polynomial(coefficients)(fuel)
        expected.append(margin(np.r_[0, 1, margin.deriv().roots().real.clip(0, 1)]).min())
    envelope = Envelope(coefficients)
    assert envelope.least_margin(starts, ends)[0] == pytest.approx(expected, abs=1e-9)
    begins_safe = envelope.margin(starts) >= 0.01
    clear = envelope.clears(starts, ends, 0.01)
    assert clear[begins_safe].tolist() == (np.array(expected) >= 0.01)[begins_safe].tolist()


@pytest.mark.parametrize("outlet", ["constant-pressure", "controller"])
def test_the_block_solves_on_its_own(outlet):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, 135], time_units=pyo.units.s)
    m.fs.tank = tank = MixingTank(vessel=Vessel(outlet=outlet))
    for row in tank.component_data_objects(pyo.Constraint):
        assert_units_equivalent(*row.expr.args)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=4, ncp=3)
    for gas, opening in zip(tank.gases, (1, 0.1, 0), strict=True):
        tank.opening[:, gas].fix(opening)
    tank.fix_initial_state((0, 0, 1))
    assert degrees_of_freedom(m) == 0
    use_ipopt()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    assert pyo.value(tank.y[135, :]) == pytest.approx([0.33947, 0.034003, 0.626652], abs=0.002)
    excess = tank.outflow[135].value / 3 if outlet == "controller" else 0
    assert tank.pressure[135].value == pytest.approx(100 + excess)
