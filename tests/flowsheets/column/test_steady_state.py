import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reboil

# Two separately written solvers agree on these to the digits shown.
REFERENCE = [
    ((7, 6, 7), "28.3220"),
    ((5, 9, 5, 8), "28.8757"),
    ((5, 5, 5), "33.6072"),
    ((13, 8, 12), "28.7421"),
    ((25, 25, 25), "33.4062"),
    ((21, 7, 25), "27.2631"),
    ((20, 7, 24), "27.2642"),
    ((21, 7, 25, 8.55), "27.2236"),
    ((10, 10, 10, 8, 13, 18), "25.5650"),
    ((18, 14, 25, 7.86, 25, 28), "20.511"),
    ((20, 25, 25, 7.9, 32, 34), "18.803"),  # The lower of its steady states; another is 21.605.
]
OTHER_CHEMISTRY = {
    "volatilities": (3, 1.8, 5, 1),
    "vapour_pressure": (11.2, 3900),
    "k_forward": 0.02,
    "k_backward": 0.003,
    "reference_temperature": 360,
    "activation_forward": 20_000,
    "activation_backward": 26_000,
    "heat_of_reaction": -6000,
    "heat_of_vaporisation": 8000,
    "holdup": 150,
    "feed_a": 2.0,
    "feed_b": 2.03,
    "distillate_purity": 0.97,
    "bottoms_purity": 0.92,
}


def imbalance(details, design, s):
    """The largest error of the thesis's balances over the reported stages, written afresh."""
    x = np.array([stage["x"] for stage in details["stages"]])
    liquid, vapour = (np.array([st[k] for st in details["stages"]]) for k in ("liquid", "vapour"))
    mean = x @ s.volatilities
    y = np.vstack([(x * s.volatilities / mean[:, None])[:-1], x[-1]])
    kelvin = s.vapour_pressure[1] / (s.vapour_pressure[0] - np.log(details["pressure"] / mean))
    assert [stage["temperature"] for stage in details["stages"]] == pytest.approx(kelvin)
    cooling = (1 / kelvin - 1 / s.reference_temperature) / 1.987
    rate = s.k_forward * np.exp(-s.activation_forward * cooling) * x[:, 0] * x[:, 1]
    rate -= s.k_backward * np.exp(-s.activation_backward * cooling) * x[:, 2] * x[:, 3]
    above = np.arange(len(x)) - design["stripping"]
    rate *= s.holdup * ((above > 0) & (above <= design["reactive"]))

    net = np.outer(rate, [-1, -1, 1, 1]) - liquid[:, None] * x - vapour[:, None] * y
    net[:-1] += (liquid[:, None] * x)[1:]
    net[1:] += (vapour[:, None] * y)[:-1]
    net[details["feed_a_tray"], 0] += s.feed_a
    net[details["feed_b_tray"], 1] += s.feed_b
    heat = np.diff(vapour)[:-1] + rate[1:-1] * s.heat_of_reaction / s.heat_of_vaporisation
    assert x.min() >= 0
    return max(np.abs(net).max(), np.abs(heat).max(), np.abs(x.sum(axis=1) - 1).max())


@pytest.mark.parametrize(("values", "boilup"), REFERENCE)
def test_reference_boilups(column, design, values, boilup):
    (found,) = column.evaluate(column.check_design(design(*values))).objectives
    assert f"{found:.{len(boilup) - 3}f}" == boilup


def test_reference_refluxes(column, design):
    for values, reflux in (((7, 6, 7), 32.9599), ((5, 9, 5, 8), 33.514)):
        details = column.details(design(*values), column.evaluate(design(*values)))
        assert details["reflux"] == pytest.approx(reflux, abs=5e-4)


def test_the_thesis_s_optimum_follows_from_a_trimmed_feed(design):
    trimmed = reboil.load("reactive-column", settings={"feed_a": "12.182"})
    assert trimmed.evaluate(design(13, 8, 12)).objectives == pytest.approx([26.8715], abs=5e-5)


@pytest.fixture(scope="module")
def other():
    return reboil.load("reactive-column", case="feeds", settings=OTHER_CHEMISTRY)


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_reported_stages_close_the_balances(column, other, seed):
    for problem in (column, other):
        chosen, process = problem.space.sample(np.random.default_rng(seed)), problem.settings
        evaluation = problem.evaluate(chosen)
        assert evaluation.status != "failed"
        details = problem.details(chosen, evaluation)
        assert imbalance(details, chosen, process) < 1e-8
        bottom, *_, top = details["stages"]
        purities = top["x"][2] + evaluation.violation, bottom["x"][3] + evaluation.violation
        assert purities == pytest.approx((process.distillate_purity, process.bottoms_purity))


def test_a_design_below_the_best_reference_is_a_true_steady_state(column, design):
    chosen = design(19, 24, 25, 7.59, 31, 33)
    evaluation = column.evaluate(chosen)
    assert evaluation.objectives[0] < 18.803
    assert imbalance(column.details(chosen, evaluation), chosen, column.settings) < 1e-11


def test_an_evaluation_does_not_depend_on_those_before_it(column, design):
    tall = design(20, 25, 25, 7.9, 32, 34)
    alone = reboil.load("reactive-column").evaluate(tall)
    column.evaluate(design(25, 5, 5))
    assert column.evaluate(tall) == alone


def test_a_lopsided_column_is_infeasible_by_the_shortfall_at_its_purest(column, design):
    evaluation = column.evaluate(design(25, 5, 5))
    assert evaluation.status == "infeasible"
    assert "no boil-up up to max_boilup=630" in evaluation.reason
    for change, status in ((-1e-3, "feasible"), (1e-3, "infeasible")):
        purity = 0.95 - evaluation.violation + change
        asked = {"distillate_purity": purity, "bottoms_purity": purity}
        problem = reboil.load("reactive-column", settings=asked)
        assert problem.evaluate(design(25, 5, 5)).status == status


def test_a_solve_that_merely_does_not_converge_is_failed(column, design, monkeypatch):
    monkeypatch.setattr("reboil.modelling.newton._PSEUDO_TIME_STEPS", 3)
    monkeypatch.setattr(column, "_steady", type(column._steady)(column.settings, 9.0))
    assert column.evaluate(design(7, 6, 7)).status == "failed"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"feed_a": 10}, "feeds are too unequal"), ({"max_boilup": 28}, "max_boilup=28")],
)
def test_impossible_demands_are_infeasible_with_their_reason(design, changes, reason):
    result = reboil.evaluate("reactive-column", design=design(7, 6, 7), settings=changes)
    assert (result.status, result.ok) == ("infeasible", False)
    assert reason in result.reason
