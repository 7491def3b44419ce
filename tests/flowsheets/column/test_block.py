import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.util.exceptions import ConfigurationError, InitializationError
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

from reboil.modelling import use_ipopt
from reboil_flowsheets.column import ReactiveColumn, ReactiveColumnInitializer


def flowsheet(time_set=None, **config):
    m = pyo.ConcreteModel()
    timing = {"time_set": time_set, "time_units": pyo.units.s} if time_set else {}
    m.fs = FlowsheetBlock(dynamic=bool(time_set), **timing)
    m.fs.column = ReactiveColumn(**config)
    return m, m.fs.column


def solve(m):
    use_ipopt()
    assert degrees_of_freedom(m) == 0
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))


@pytest.mark.parametrize("time_set", [None, [0, 60]])
def test_units_are_consistent(time_set):
    m, column = flowsheet(time_set, stripping=1, reactive=2, rectifying=1)
    assert_units_consistent(m)
    assert str(pyo.units.get_units(column.temperature[0, 1])) == "K"


@pytest.mark.parametrize(
    ("config", "boilup"),
    [({}, 28.3220), ({"stripping": 21, "reactive": 7, "rectifying": 25}, 27.2631)],
)
def test_the_block_solves_on_its_own(config, boilup):
    m, column = flowsheet(**config)
    column.default_initializer().initialize(column)
    solve(m)
    assert column.boilup[0].value == pytest.approx(boilup, abs=5e-5)
    assert column.distillate.mole_frac_comp[0, "C"].value == pytest.approx(0.95)
    assert column.distillate.flow_mol[0].value + column.bottoms.flow_mol[0].value == pytest.approx(
        25.2
    )


def test_fixed_flows_give_the_purities():
    m, column = flowsheet()
    column.distillate_spec.deactivate()
    column.bottoms_spec.deactivate()
    column.boilup.fix(28.3220)
    column.reflux.fix(32.9599)
    ReactiveColumnInitializer().initialize(column)
    solve(m)
    assert column.bottoms.mole_frac_comp[0, "D"].value == pytest.approx(0.95, abs=1e-4)


def test_ports_connect():
    m, column = flowsheet()
    m.fs.second = ReactiveColumn()
    for variable in m.fs.second.feed_b.iter_vars():
        variable.unfix()
    m.fs.link = Arc(source=column.bottoms, destination=m.fs.second.feed_b)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert degrees_of_freedom(m) == 0


def test_the_discretised_dynamics_move_to_the_new_steady_state():
    m, column = flowsheet([0, 40 * 3600], stripping=5, reactive=9, rectifying=5, pressure=8)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=10, scheme="BACKWARD")
    ReactiveColumnInitializer().initialize(column)
    column.fix_feeds()
    column.fix_initial_state()
    column.bottoms_purity.set_value(0.953)
    solve(m)
    end = m.fs.time.last()

    _, steady = flowsheet(stripping=5, reactive=9, rectifying=5, pressure=8)
    steady.bottoms_purity.set_value(0.953)
    ReactiveColumnInitializer().initialize(steady)
    assert column.bottoms.mole_frac_comp[0, "D"].value == pytest.approx(0.95)
    assert column.boilup[end].value == pytest.approx(steady.boilup[0].value, rel=1e-5)
    assert steady.boilup[0].value != pytest.approx(28.8757, rel=1e-3)


def test_impossible_columns_are_refused():
    with pytest.raises(ConfigurationError, match="no tray 21"):
        flowsheet(feed_b_tray=21)
    _, column = flowsheet(stripping=25, reactive=5, rectifying=5)
    with pytest.raises(InitializationError, match="no boil-up"):
        ReactiveColumnInitializer().initialize(column)
