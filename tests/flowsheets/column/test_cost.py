import math

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.util.check_units import assert_units_consistent

import reboil
from reboil.modelling import use_ipopt
from reboil_flowsheets.column import CostBasis, ReactiveColumn, ReactiveColumnInitializer

# Computed separately from this code, on the same basis.
REFERENCE = [
    ((6, 7, 7), 319_461),
    ((5, 7, 6), 319_812),
    ((7, 6, 7), 320_870),
    ((21, 7, 25), 360_058),
]
OTHER_BASIS = {
    "f_factor": 1.5,
    "molar_mass": 72,
    "liquid_density": 950,
    "height_per_tray": 0.6,
    "latent_heat": 33,
    "reboiler_u": 0.7,
    "reboiler_delta_t": 25,
    "condenser_u": 0.9,
    "condenser_delta_t": 20,
    "shell_cost": (20_000, 1.1, 0.85),
    "tray_cost": (400, 1.6),
    "exchanger_cost": (6000, 0.7),
    "payback_years": 5,
    "steam_price": 11,
    "operating_hours": 8000,
    "catalyst_price": 1500,
}


def costed(basis=None, **config):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.column = ReactiveColumn(cost_basis=basis or CostBasis(), **config)
    ReactiveColumnInitializer().initialize(m.fs.column)
    use_ipopt()
    return m, m.fs.column


@pytest.mark.parametrize(("values", "cost"), REFERENCE)
def test_reference_costs(load, design, values, cost):
    assert round(load("cost").evaluate(design(*values)).objectives[0]) == cost


def test_the_cheapest_column_with_its_sizes_and_costs(load):
    ranges = {"stripping_range": (5, 7), "reactive_range": (6, 7), "rectifying_range": (6, 7)}
    result = reboil.run(load("cost", **ranges), optimizer="exhaustive")
    assert (result.status, tuple(result.design.values())) == ("optimal", (6, 7, 7))
    assert result.objectives == {"cost": pytest.approx(319_461, abs=0.5)}
    assert result.validation.details["annual_cost"] == pytest.approx(319_461, abs=0.5)

    details = result.details
    assert details["height"] == pytest.approx(0.732 * 20)
    assert details["reboiler_duty"] == pytest.approx(29.05 * 28.1565, abs=0.01)
    assert details["condenser_duty"] == pytest.approx(29.05 * details["stages"][-2]["vapour"])
    capital = sum(details["capital_costs"].values())
    steam = 7.72 * 29.05e-6 * 28.1565 * 3600 * 8760
    expected = {"capital": capital / 3, "steam": steam, "catalyst": 0}
    assert details["annual_costs"] == pytest.approx(expected, rel=1e-5)
    for text in ("0.44% less cost", "320,870", "14.6 m high", "reboiler 817.9 kW", "steam 199,136"):
        assert text in str(result)
    *items, total = result.problem.report_tables(result)["costs"]
    assert sum(row["$ a year"] for row in items) == pytest.approx(total["$ a year"])


def test_ipopt_catches_a_wrong_closed_form(load, design, monkeypatch):
    monkeypatch.setattr("reboil_flowsheets.column.sizing.GAS_CONSTANT", 8.3)
    result = reboil.evaluate(load("cost"), design=design(6, 7, 7))
    assert (result.status, result.ok) == ("feasible", False)
    assert "Ipopt's annual cost is 319461" in result.validation.warnings[0]


def test_the_block_and_the_search_agree_on_another_basis(load):
    problem = load("cost", free_holdup=True, max_liquid_depth=1, **OTHER_BASIS)
    chosen = {
        "stripping": 5,
        "reactive": 9,
        "rectifying": 6,
        "pressure": 7,
        "reactive_holdup": 1700,
    }
    details = problem.details(chosen, problem.evaluate(chosen))
    m, column = costed(CostBasis(**OTHER_BASIS), **chosen)
    assert degrees_of_freedom(m) == 0
    assert_units_consistent(column.costing)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    for name in ("diameter", "height", "liquid_depth", "reboiler_area", "condenser_area"):
        assert pyo.value(column.costing.component(name)) == pytest.approx(details[name])
    for name in ("capital_cost", "annual_cost"):
        items = {key: pyo.value(cost) for key, cost in column.costing.component(name).items()}
        assert items == pytest.approx(details[f"{name}s"])
    assert details["annual_costs"]["catalyst"] == pytest.approx(1500 * 9 * 1.7)


def test_a_dynamic_column_has_no_costing():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=True, time_units=pyo.units.s)
    with pytest.raises(ConfigurationError, match="only a steady state is costed"):
        m.fs.column = ReactiveColumn(cost_basis=CostBasis())


@pytest.mark.parametrize("settings", [{}, {"free_holdup": True, "max_liquid_depth": 0.125}])
def test_ipopt_s_cheapest_pressure_is_that_of_a_scan(load, design, settings):
    problem = load("cost", free_pressure=True, **settings)
    checked = reboil.evaluate(problem, design=design(6, 7, 7, 9)).validation
    scan = {p: problem.evaluate(design(6, 7, 7, p)) for p in np.arange(7, 11, 0.05).tolist()}
    cost, pressure = min((e.objectives[0], p) for p, e in scan.items() if e.status == "feasible")
    assert checked.agrees
    assert checked.details["pressure"]["best"] == pytest.approx(pressure, abs=0.05)
    assert cost - 100 < checked.details["pressure"]["cost"] <= cost + 0.01


@pytest.mark.parametrize(
    ("case", "settings", "extras"),
    [
        ("cost", {}, []),
        ("cost", {"free_pressure": "true"}, ["pressure"]),
        ("cost", {"free_feeds": "true"}, ["feed_a_tray", "feed_b_tray"]),
        ("pressure", {"free_holdup": "true"}, ["pressure", "reactive_holdup"]),
    ],
)
def test_settings_open_further_decisions(case, settings, extras):
    problem = reboil.load("reactive-column", case=case, settings=settings)
    assert list(problem.space.decisions)[3:] == extras


def test_the_reactive_holdup_acts_as_a_faster_reaction_would(load, design):
    chosen = design(6, 7, 7) | {"reactive_holdup": 1150}
    result = reboil.evaluate(load("cost", free_holdup=True), design=chosen)
    faster = {"k_forward": 0.008 * 1.15, "k_backward": 0.004 * 1.15}
    cost = reboil.load("reactive-column", case="cost", settings=faster).evaluate(design(6, 7, 7))
    assert result.ok
    assert result.objectives["cost"] == pytest.approx(cost.objectives[0] + 800 * 7 * 1.15)
    section = math.pi / 4 * result.details["diameter"] ** 2
    assert result.details["liquid_depth"] == pytest.approx(1.15 * 50 / 800 / section)


def test_too_deep_a_liquid_is_infeasible(load, design):
    found = load("cost", free_holdup=True).evaluate(design(6, 7, 7) | {"reactive_holdup": 2000})
    assert (found.status, "above max_liquid_depth=0.15" in found.reason) == ("infeasible", True)
    assert found.violation == pytest.approx(found.constraints[0] / 0.15 - 1)


def test_mistakes_name_the_setting(load, design):
    with pytest.raises(reboil.InputError, match="needs the setting free_holdup=true"):
        load("cost").check_design(design(6, 7, 7) | {"reactive_holdup": 900})
    with pytest.raises(reboil.OutOfRangeError, match="see the setting holdup_range") as error:
        load("cost", free_holdup=True).check_design(design(6, 7, 7) | {"reactive_holdup": 9})
    assert error.value.key == "reactive_holdup"
    with pytest.raises(reboil.InputError, match="tray_price: the case cost prices its trays"):
        load("cost", tray_price=0.1)


@pytest.mark.parametrize("case", ["trays", "pressure", "feeds", "cost"])
def test_every_case_offers_the_quantities_of_a_front(load, design, case):
    problem, chosen = load(case), design(6, 7, 7)
    fresh = problem.evaluate(chosen)
    for evaluation in (fresh, reboil.Evaluation.feasible(*fresh.objectives)):
        found = {name: problem.quantity(name, chosen, evaluation) for name in problem.quantities()}
        assert found == pytest.approx({"boilup": 28.1565, "trays": 20, "cost": 319_461}, rel=2e-6)
