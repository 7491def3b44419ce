"""IDAES's dynamic units as they are shipped, and other models that need reducing or starting."""

import math
import re

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.models.properties.examples.saponification_reactions import (
    SaponificationReactionParameterBlock,
)
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples.BT_ideal import configuration
from idaes.models.unit_models import CSTR, Heater
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.integrate import solve_ivp

import reboil
from reboil.modelling import use_ipopt
from reboil.procedures import DaeProblem

FEED = {"H2O": 55388.0, "NaOH": 100.0, "EthylAcetate": 100.0, "SodiumAcetate": 0.0, "Ethanol": 0.0}


def reactor(start, by_hand):
    m = pyo.ConcreteModel("cstr")
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, 1], time_units=pyo.units.s)
    m.fs.p = SaponificationParameterBlock()
    m.fs.r = SaponificationReactionParameterBlock(property_package=m.fs.p)
    parts = {"has_holdup": True, "has_heat_transfer": True, "has_heat_of_reaction": True}
    m.fs.u = u = CSTR(
        property_package=m.fs.p, reaction_package=m.fs.r, has_equilibrium_reactions=False, **parts
    )
    u.inlet.flow_vol.fix(1e-3)
    u.inlet.temperature.fix(303.15)
    u.inlet.pressure.fix(101325)
    u.volume.fix(0.1)
    u.heat_duty.fix(0)
    cv, out = u.control_volume, u.control_volume.properties_out
    out[0].temperature.value = 303.15
    for name, concentration in FEED.items():
        u.inlet.conc_mol_comp[:, name].fix(concentration)
        out[0].conc_mol_comp[name].value = concentration if name == "H2O" else 1e-6
    if by_hand:
        m.fs.flow = pyo.Constraint(m.fs.time, rule=lambda _, t: out[t].flow_vol == 1e-3)
        out[:].conc_water_eqn.deactivate()
    if start == "natural":
        out[0].temperature.fix()
        out[0].conc_mol_comp.fix()
    elif start == "steady":
        m.fs.fix_initial_conditions("steady-state")
    else:
        for name in FEED:
            cv.material_holdup[0, "Liq", name].fix(0.1 * out[0].conc_mol_comp[name].value)
        cv.energy_holdup[0, "Liq"].fix(0.1 * pyo.value(out[0].get_energy_density_terms("Liq")))
    m.fs.limit = pyo.Constraint(m.fs.time, rule=lambda _, t: out[t].temperature <= 320)
    m.fs.goal = pyo.Constraint(expr=out[1].conc_mol_comp["Ethanol"] >= 80)
    controls = {"duty": (u.heat_duty, [0, 5e4, 2e5])}
    return DaeProblem(m, m.fs.time, controls=controls, durations=[15], goal=m.fs.goal)


def by_scipy(state, duty, seconds):
    """The reactant, the ethanol and the temperature, with the constants of IDAES's packages."""

    def slopes(_, state):
        reactant, ethanol, temperature = state
        rate = 3.132e6 * math.exp(-43000 / (8.314462618 * temperature)) * reactant**2
        heating = (49000 * rate + duty / 0.1) / (55388 * 75.327)
        warming = heating + (303.15 - temperature) / 100
        return (100 - reactant) / 100 - rate, rate - ethanol / 100, warming

    return solve_ivp(slopes, (0, seconds), state, "LSODA", rtol=1e-10, atol=1e-10).y[:, -1]


def watched(record):
    return [
        next(v for k, v in record.items() if k.endswith(end))
        for end in ("].conc_mol_comp[Ethanol]", "temperature")
    ]


@pytest.mark.parametrize(
    ("start", "by_hand"),
    [
        ("natural", True),
        ("steady", True),
        ("natural", False),
        ("steady", False),
        ("holdups", False),
    ],
)
def test_the_reactor_follows_its_balances_from_any_kind_of_start(start, by_hand):
    state = [1e-6, 1e-6, 303.15]
    state = by_scipy(state, 0, 5000) if start == "steady" else state
    steps = [{"seconds": 15, "duty": 2e5}, {"seconds": 165, "duty": 0}]
    evaluation = reactor(start, by_hand).evaluate({"steps": steps})
    expected = by_scipy(by_scipy(state, 2e5, 15), 0, 165)
    assert evaluation.status == "feasible"
    assert watched(evaluation.details["final_state"]) == pytest.approx(expected[1:], rel=1e-6)


def test_the_stock_reactor_gets_a_procedure_in_its_own_terms():
    problem = reactor("natural", False)
    problem.validate = lambda design, evaluation: reboil.Validation("none", True)  # It is slow.
    result = reboil.run(problem, options={"sweeps": 1, "effort": 0.05})
    assert (result.status, result.objectives) == ("feasible", {"seconds": 180})
    assert re.search(r"conc_mol_comp\[Ethanol\] \S+ mol/m\*\*3, temperature \S+ K", str(result))
    assert "holdup" not in str(result)


def heater():
    """On a liquid whose heat capacity, as IDAES's example gives it, is very small."""
    unused = ("phases_in_equilibrium", "phase_equilibrium_state", "bubble_dew_method")
    package = {key: value for key, value in configuration.items() if key not in unused}
    package["phases"] = {"Liq": configuration["phases"]["Liq"]}
    package["components"] = {
        name: {key: value for key, value in data.items() if key != "phase_equilibrium_form"}
        for name, data in package["components"].items()
    }
    m = pyo.ConcreteModel("btx")
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, 9], time_units=pyo.units.s)
    m.fs.p = GenericParameterBlock(**package)
    m.fs.u = u = Heater(property_package=m.fs.p, has_holdup=True)
    u.inlet.flow_mol.fix(5)
    u.inlet.temperature.fix(300)
    u.inlet.pressure.fix(101325)
    u.inlet.mole_frac_comp.fix(0.5)
    u.control_volume.volume.fix(0.05)
    u.heat_duty.fix(0)
    m.fs.fix_initial_conditions("steady-state")
    return m, u, u.control_volume.properties_out


def test_the_heater_agrees_with_ipopt_on_its_equations_of_index_2():
    m, u, out = heater()
    m.fs.limit = pyo.Constraint(m.fs.time, rule=lambda _, t: out[t].temperature <= 340)
    m.fs.goal = pyo.Constraint(expr=out[9].temperature >= 335)
    given = {"controls": {"duty": (u.heat_duty, [0, 2e4, 6e4])}, "goal": m.fs.goal}
    quick = {"sweeps": 1, "effort": 0.05}
    problem = DaeProblem(m, m.fs.time, durations=[9], **given)
    result = reboil.run(problem, options=quick)
    assert (result.ok, result.design) == (True, {"steps": [{"seconds": 9, "duty": 2e4}]})
    # Any heating for 15 s passes the limit.
    coarse = reboil.run(DaeProblem(m, m.fs.time, durations=[15], **given), options=quick)
    assert (coarse.status, "offer shorter durations" in str(coarse)) == ("infeasible", True)

    m, u, out = heater()
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=1, ncp=3)
    for t in m.fs.time:
        u.heat_duty[t].fix(2e4 if t else 0)
        u.control_volume.volume[t].fix(0.05)
        for name, value in (("flow_mol", 5), ("temperature", 300), ("pressure", 101325)):
            getattr(u.inlet, name)[t].fix(value)
    u.inlet.mole_frac_comp.fix(0.5)
    use_ipopt()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    assert result.details["margin"] == pytest.approx(340 - out[9].temperature.value, abs=1e-3)


def small(*equations, time=None, m=None):
    m = pyo.ConcreteModel() if m is None else m
    if time is None:
        m.t = time = ContinuousSet(bounds=(0, 1))
    m.x, m.y, m.z, m.u = (pyo.Var(time, initialize=0) for _ in range(4))
    m.dx, m.dy = DerivativeVar(m.x, wrt=time), DerivativeVar(m.y, wrt=time)
    m.rows = pyo.Constraint(time, range(len(equations)), rule=lambda m, t, i: equations[i](m, t))
    m.goal = pyo.Constraint(expr=m.x[1] >= 1)
    return m


def problem_of(m, time=None, durations=(1,)):
    time = m.t if time is None else time
    return DaeProblem(m, time, controls={"u": (m.u, [0, 1])}, durations=durations, goal=m.goal)


def first(m, t):
    return m.dx[t] == m.u[t] - m.z[t]


def second(m, t):
    return m.dy[t] == m.z[t]


def final(problem, seconds):
    return problem.evaluate({"steps": [{"seconds": seconds, "u": 1}]}).details["final_state"]


def test_two_states_that_an_equation_ties_share_the_inflow():
    m = small(first, second, lambda m, t: m.y[t] == m.x[t] ** 3)
    m.start = pyo.Constraint(expr=m.x[0] + m.y[0] == 2)
    assert final(problem_of(m), 8) == pytest.approx({"x": 2, "y": 8})


def test_an_equation_without_the_time_gives_a_constant():
    m = pyo.ConcreteModel()
    m.area = pyo.Var(initialize=1, bounds=(0, None))
    m.geometry = pyo.Constraint(expr=m.area**2 == 16)
    small(lambda m, t: m.area * m.dx[t] == m.u[t], second, lambda m, t: m.z[t] == 0, m=m)
    m.x[0].fix()
    m.y[0].fix()
    assert final(problem_of(m), 8) == pytest.approx({"x": 2, "y": 0})


def test_derivatives_may_share_their_equations():
    m = small(
        lambda m, t: m.dx[t] + m.dy[t] == m.u[t],
        lambda m, t: m.dx[t] - 3 * m.dy[t] == m.z[t],
        lambda m, t: m.z[t] == 0,
    )
    m.x[0].fix()
    m.y[0].fix()
    assert final(problem_of(m), 4) == pytest.approx({"x": 3, "y": 1})


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (
            (lambda m, t: m.dx[t] == m.y[t], second, lambda m, t: m.x[t] == 0),
            r"neither rows\[1,2\] nor their first derivatives determine z\[1\]",
        ),
        ((first, second, lambda m, t: m.y[t] == m.u[t]), r"rows\[1,2\] tie the states to u\[1\]"),
        ((first, second, lambda m, t: m.y[t] == m.x[t] + 1), r"no start .* meets rows\[1,2\]"),
        ((first, second), r"3 unknowns and 2 equations; nothing determines"),
        ((first, second, lambda m, t: m.x[t] * m.z[t] == m.u[t]), r"rows\[1,2\] are singular"),
    ],
)
def test_equations_that_cannot_be_reduced_or_started_are_named(equations, message):
    m = small(*equations)
    m.x[0].fix()
    m.y[0].fix()
    with pytest.raises(reboil.InputError, match=message):
        problem_of(m)


def test_hours_are_written_as_hours_and_counted_in_seconds():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=True, time_set=[0, 1], time_units=pyo.units.hour)
    slow = (lambda m, t: 14 * m.dx[t] == m.u[t], second, lambda m, t: m.z[t] == 0)
    small(*slow, time=m.fs.time, m=m)
    m.x[0].fix()
    m.y[0].fix()
    result = reboil.run(problem_of(m, m.fs.time, [5]), options={"sweeps": 1, "effort": 0.1})
    assert (result.ok, result.design) == (True, {"steps": [{"seconds": 54000, "u": 1}]})
    assert "at 15 h: finished" in str(result)
    assert result.validation.details["continuous"]["seconds"] == pytest.approx(14 * 3600, rel=1e-4)
    assert next(iter(result.problem.report_tables(result)["procedure"]))["for, h"] == 15
