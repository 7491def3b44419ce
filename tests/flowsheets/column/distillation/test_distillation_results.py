from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from pyomo.network import Arc

import reboil
from reboil.modelling import use_ipopt
from reboil_flowsheets.column import distillation_block
from reboil_flowsheets.column.distillation.chemistry.mixture import Chemical, Mixture
from reboil_flowsheets.column.distillation.chemistry.names import identify
from reboil_flowsheets.column.distillation.chemistry.phases import azeotropes, bubble_temperature
from reboil_flowsheets.column.distillation.chemistry.pure import chemical
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.results.cautions import column_warnings
from reboil_flowsheets.column.distillation.solve.compiled import CompiledColumn

DESIGN = {"trays": 20, "feed_trays": [6]}
SHORT = {"trays": 12, "feed_trays": [4]}


def warnings_of(problem, design=SHORT):
    column = Column.of(design, problem.settings)
    profile = problem.solve(column).profile
    return " ".join(
        [*problem.input_warnings, *column_warnings(problem.separation, column, profile)]
    )


def test_every_option_at_once_is_validated():
    settings = {"efficiency": 0.8, "pressure_drop": "0.5 kPa", "feeds.2.vapour_fraction": 0.5}
    settings |= {"per_tray": None, "per_reboiler_kw": None, "top_purity": 0.9, "bottom_purity": 0.9}
    design = {"trays": 24, "feed_trays": [22, 7], "reactive_trays": [1, 18], "pressure": 1.2}
    result = reboil.evaluate(
        "distillation", case="methyl-acetate", settings=settings, design=design
    )
    assert result.ok
    assert result.validation.details["start_digits"] == 3
    pressures = [stage["pressure"] for stage in result.details["stages"]]
    assert (pressures[0], pressures[-1]) == pytest.approx((1.32, 1.2))
    assert result.details["annual_costs"]["reactive trays"] == 18 * 2000


def test_the_default_cost_by_hand():
    details = (problem := reboil.load("distillation")).details(DESIGN, None)
    # The top tray is the widest: 24.77 mol/s of methanol at 337.7 K and 1.155 kg/m³.
    diameter = (4 / np.pi * 24.77 * 0.03203 / (1.22 * 1.155**0.5)) ** 0.5
    capital = 17_640 * diameter**1.066 * 14.64**0.802 + 20 * 229 * diameter**1.55
    capital += 7296 * ((887.7 / 0.568 / 34.8) ** 0.65 + (870.9 / 0.852 / 13.9) ** 0.65)
    assert details["diameter"] == pytest.approx(diameter, rel=1e-3)
    expected = capital / 3 + 887.7 * 8760 * 0.0036 * 7.72
    assert problem.evaluate(DESIGN).objectives == pytest.approx((expected,), rel=1e-3)


@pytest.mark.parametrize(
    ("owner", "name", "spoil", "warning"),
    [
        (Mixture, "log_gammas", lambda v: [1.01 * each for each in v], "differs from thermo's"),
        (Chemical, "latent_heat", lambda v: 1.05 * v, "heat balance does not close"),
        (CompiledColumn, "profile", lambda v: replace(v, reboiler_duty=900.0), "finds another"),
    ],
)
def test_the_validation_catches_a_planted_fault(methanol, monkeypatch, owner, name, spoil, warning):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: spoil(right(*arguments)))
    result = reboil.evaluate(methanol(top={"methanol": 0.99}, bottom={"water": 0.99}), design=SHORT)
    assert not result.ok
    assert warning in " ".join(result.validation.warnings)


def test_the_azeotropes_of_methyl_acetate_and_the_false_one_without_dimers():
    def found(**settings):
        problem = reboil.load("distillation", case="methyl-acetate", settings=settings)
        return {tuple(each.x): each for each in azeotropes(problem.separation.mixture, 101_325)}

    known = found()
    assert {
        pair: (round(each.x[2], 3), round(each.temperature, 1)) for pair, each in known.items()
    } == {
        (1, 2): (0.667, 326.8),
        (2, 3): (0.908, 329.5),
    }
    assert (0, 3) in found(**{"chemicals.acetic acid.dimerisation": []})


def test_a_ternary_saddle_is_found(column):
    flows = {"acetone": 1, "chloroform": 1, "methanol": 1}
    mixture = column({"acetone": 0.9}, {"acetone": "<= 0.1"}, flows).separation.mixture
    found = azeotropes(mixture, 101_325)
    assert [each.kind for each in found] == ["maximum", "minimum", "minimum", "saddle"]
    assert found[-1].temperature == pytest.approx(330.5, abs=0.7)  # Measured: 57.5 °C.


def test_the_model_s_limits_are_warned_of(methanol, column):
    assert warnings_of(methanol()) == ""
    assert "too high for an ideal vapour" in warnings_of(methanol(pressure=10))
    assert "outside the range of its vapour_pressure" in warnings_of(methanol(pressure="300 Pa"))
    assert (
        "In feed 1, methanol is present at 70 K" in methanol({"temperature": 70}).input_warnings[0]
    )
    assert not methanol({"temperature": "70 C"}).input_warnings
    butanol = {"water": 0.7}, {"1-butanol": 0.99}, {"water": 3, "1-butanol": 7}
    assert "The liquid would split" in warnings_of(column(*butanol))
    assert "By NRTL, the liquid would split" in warnings_of(column(*butanol, activity="wilson"))
    acid = column({"hexane": 0.9}, {"hexane": "<= 0.1"}, {"hexane": 1, "octanoic acid": 1})
    assert "octanoic acid is a carboxylic acid" in " ".join(acid.input_warnings)


@pytest.mark.parametrize(
    "acid",
    [
        "formic",
        "acetic",
        "propionic",
        "butyric",
        "isobutyric",
        "pentanoic",
        "hexanoic",
        "acrylic",
        "methacrylic",
    ],
)
def test_an_acid_s_dimers_reconcile_its_vapour_pressure_and_latent_heat(acid):
    """Clapeyron's equation, which misses by 15 to 76 % without the dimers."""
    own = chemical(acid, identify(f"{acid} acid"), {}, reacts=False)
    for pressure in (1e4, 1e5):
        t = bubble_temperature(Mixture((own,), "ideal", ()), np.ones(1), pressure)
        slope = np.log(own.saturation_pressure(t + 0.01) / pressure) / 0.01
        k = 10 ** (own.dimerisation[0] + own.dimerisation[1] / t)
        dimers = pressure - (np.sqrt(1 + 4 * k * pressure) - 1) / (2 * k)
        heat = pressure / (pressure + dimers) * 8.314 * t**2 * slope
        assert heat == pytest.approx(own.latent_heat(t), rel=0.07)


def test_two_acids_have_no_false_azeotrope(column):
    flows = {"acetic acid": 2, "propionic acid": 3}
    problem = column({"acetic acid": 0.99}, {"propionic acid": 0.99}, flows)
    assert not azeotropes(problem.separation.mixture, 101_325)
    assert "dimerisation of propionic acid" in " ".join(problem.input_warnings)


def test_a_chemical_above_its_critical_temperature_is_warned_of_and_validated(column):
    problem = column({"methanol": 0.999}, {"glycerol": 0.99}, {"methanol": 10, "glycerol": 5})
    result = reboil.evaluate(problem, design={"trays": 2, "feed_trays": [2]})
    assert result.ok
    assert "outside the range of its liquid (0 to 512 K)" in " ".join(result.validation.warnings)


def test_two_blocks_join_by_their_ports(column, methanol):
    flows = {"methanol": 10, "water": 15}
    rough = column({"methanol": 0.99}, {"water": 0.8}, flows)
    m = pyo.ConcreteModel()
    m.first = distillation_block(rough, SHORT)
    bottoms = {"methanol": 0.2 * 18.671, "water": 0.8 * 18.671}
    m.second = distillation_block(column({"methanol": 0.99}, {"water": 0.99}, bottoms), SHORT)
    m.second.feed[1].unfix()
    m.pipe = Arc(source=m.first.bottoms, destination=m.second.feed[1])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    m.first.bottom_limit = 0.82
    use_ipopt()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    assert m.second.feed_fraction[1, "water"].value == pytest.approx(0.82)
    assert m.second.bottoms.flow_mol.value == pytest.approx(25 * (0.6 - 0.01) / 0.98)


def test_a_front_of_trays_against_duty_with_its_pictures_and_tables(methanol):
    problem = methanol(min_trays=11, max_trays=13)
    study = reboil.Study(reboil.FrontProblem(problem, "trays,duty"), "exhaustive")
    front = [point.objectives for point in study.run(validate=False).front]
    assert [point["trays"] for point in front] == [11, 12, 13]
    assert front[0]["duty"] > front[1]["duty"] > front[2]["duty"]

    result = reboil.evaluate(problem, design=SHORT)
    pictures = {picture.title: picture for picture in problem.report_pictures(result)}
    pictures["McCabe-Thiele diagram"].draw(figure := Figure())
    curve, steps = (figure.axes[0].lines[k].get_xydata() for k in (1, 3))
    assert steps[1::2, 1] == pytest.approx(np.interp(steps[1::2, 0], *curve.T), abs=1e-3)
    assert len(steps[1::2]) == 13
    assert {"streams", "stages", "costs", "coefficients"} < problem.report_tables(result).keys()


def test_a_sweep_reaches_a_number_inside_the_file():
    given = {"per_tray": 4000, "per_reboiler_kw": 250, "feeds.1.flows.methanol": "36 kmol/h"}
    problem = reboil.load("distillation", settings=given)
    assert problem.settings_by_path["feeds.1.flows.methanol"] == pytest.approx(10)
    over = "feeds.1.flows.water=15,20"
    points = reboil.sweep("distillation", settings=given, over=over, design=DESIGN).points
    usual, wetter = (point["objectives"]["cost"] for point in points)
    assert usual == pytest.approx(20 * 4000 + 250 * 887.7, rel=1e-4)
    assert wetter > usual
