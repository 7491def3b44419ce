"""The pictures show the model's own figures."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.path import Path as Outline

import reboil
from reboil_flowsheets.sensors import flotation
from reboil_flowsheets.sensors.diagram import diagram
from reboil_flowsheets.tank.pictures import outline

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_the_column_s_lines_start_from_the_base_case_and_come_back_to_it():
    settings = {"stripping_range": (7, 13), "reactive_range": (6, 6), "rectifying_range": (7, 7)}
    base = {"stripping": 7, "reactive": 6, "rectifying": 7}
    result = reboil.evaluate("reactive-column", design=base, settings=settings)
    figures = result.plot()
    a, _, c, d = (
        line.get_xdata()
        for line in figures["Composition and temperature profiles"].axes[0].lines[:4]
    )
    assert (len(a), c[-1], d[0]) == pytest.approx((22, 0.95, 0.95))
    early, late = (axes.lines[0].get_ydata() for axes in figures["The response in time"].axes[:2])
    assert (early[0], late[-1]) == pytest.approx((28.322, 28.322), rel=1e-3)
    assert early.max() > 1.003 * 28.322
    sweep = dict(figures["Boil-up against the decisions"].axes[0].lines[1].get_xydata())
    assert list(sweep) == list(range(7, 14))
    assert sweep[13] == result.problem.evaluate(base | {"stripping": 13}).objectives[0]


def test_the_flammable_region_is_where_the_polynomial_says():
    settings = reboil.load("mixing-tank").settings
    inert, fuel = points = np.random.default_rng(1).random((2, 3000)) * [[0.4], [0.2]]
    margin = inert - np.polynomial.polynomial.polyval(fuel, settings.envelope)
    inside = Outline(outline(settings, 0).T).contains_points(points.T)
    clear = abs(margin) > 1e-3
    assert inside.sum() > 500
    assert (inside == (margin < 0))[clear].all()


def test_the_tank_s_valves_and_mixture_over_time():
    steps = [(135, 1, 0.1, 0), (30, 0, 1, 0)]
    keys = ("seconds", "steam", "propylene", "air")
    result = reboil.evaluate(
        "mixing-tank", design={"steps": [dict(zip(keys, s, strict=True)) for s in steps]}
    )
    *valves, mixture = result.plot()["The valves over time"].axes
    assert [axes.patches[0].get_data().values.tolist() for axes in valves] == [
        [100, 0],
        [10, 100],
        [0, 0],
    ]
    ends = np.array([line.get_xydata()[-1] for line in mixture.lines])
    assert ends[:, 0].tolist() == [165] * 3
    assert ends[:, 1] / 100 == pytest.approx(result.details["final_state"])


def test_the_flotation_plant_is_drawn_by_its_streams_and_as_a_model_by_its_equations():
    problem = reboil.load("sensor-network", case="flotation-1")
    plant = diagram(problem._network, is_flotation=True).graph
    assert plant.nodes["stream", "8"]["variables"] == ["F8", "C8A", "C8B"]
    assert set(plant.pred["unit", "mixer"]) == {("stream", "5"), ("stream", "8")}

    table = Path(flotation.__file__).with_name("flotation-1.csv")
    problem = reboil.load("sensor-network", table, settings={"model": flotation.__file__})
    equations = diagram(problem._network, is_flotation=False).graph.to_undirected()
    assert {equations.nodes[n]["title"] for n in equations["C8B"]} == {
        "balance[2,B]",
        "balance[4,B]",
    }
    everything = {"sensors": list(problem.items)}
    assert "Meters and keys" in reboil.evaluate(problem, design=everything).plot()


def test_an_idaes_flowsheet_s_variables_lie_on_its_arcs_ports_and_units():
    settings = {"model": str(EXAMPLES / "sensors/blender.py")}
    problem = reboil.load("sensor-network", EXAMPLES / "sensors/blender.csv", settings=settings)
    plant = diagram(problem._network, is_flotation=False).graph
    assert plant.nodes["stream", "fs.blend"]["variables"] == ["fs.mixer.outlet.temperature[0]"]
    assert plant.nodes["unit", "fs.heater"]["variables"] == ["fs.heater.heat_duty[0]"]
    assert set(plant.pred["unit", "fs.mixer"]) == {
        ("stream", f"fs.mixer.{n}") for n in ("cold", "hot")
    }
