"""The expected values come from a separate program, or from the balances."""

import numpy as np
import pytest

import reboil
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.solve import corrector

DESIGN = {"trays": 20, "feed_trays": [6]}
ETHANOL = {"ethanol": 2.5, "water": 22.5}
CASES = {
    "a": ({"benzene": 0.99}, {"toluene": 0.99}, {"benzene": 12.5, "toluene": 12.5}),
    "b": ({"methanol": 0.999}, {"water": 0.999}, {"methanol": 10, "water": 15}),
    "c": ({"ethanol": 0.85}, {"water": 0.999}, ETHANOL),
    "d": (
        {"methanol": 0.99},
        {"methanol": "<= 0.005"},
        {"methanol": 7.5, "ethanol": 5, "water": 12.5},
    ),
}


@pytest.fixture(scope="module")
def case(column):
    def load(name):
        if name not in CASES:
            return reboil.load("distillation", case=name)
        return column(*CASES[name], activity="ideal" if name == "a" else "nrtl")

    return load


def solved(problem, design=DESIGN):
    return problem.solve(Column.of(design, problem.settings)).profile


@pytest.mark.parametrize(
    ("name", "design", "expected"),
    [
        ("a", (20, [10]), (1.7171, 12.5, 1067.3, 1048.3, 353.48, 383.36)),
        ("b", (20, [6]), (1.4783, 9.995, 887.7, 870.9, 337.70, 372.98)),
        ("c", (30, [5]), (2.8336, 2.915, 459.9, 440.0, 351.25, 372.89)),
        ("d", (35, [14]), (9.219, 7.487, 2692.9, 2693.0, 337.80, 354.60)),
        ("extractive", (45, [14, 33]), (1.9860, 13.093, 1138.0, 1177.1, 329.22, 354.57)),
        # This one meets its purities again at a reflux ratio of 3.36.
        (
            "methyl-acetate",
            (40, [36, 8], [5, 36]),
            (1.7298, 25.513, 1792.3, 2162.2, 329.41, 370.78),
        ),
    ],
)
def test_a_reference_design(case, name, design, expected):
    keys = ("trays", "feed_trays", "reactive_trays")
    found = solved(case(name), dict(zip(keys, design, strict=False)))
    duties = found.reboiler_duty, found.condenser_duty
    figures = found.reflux_ratio, found.vapour[-1], *duties, *found.temperature[[-1, 0]]
    assert figures == pytest.approx(expected, rel=2e-4)


def test_the_search_finds_the_best_column_of_an_enumeration(case):
    result = reboil.run(case("b"), seed=1, target=294_141.5)
    assert result.ok
    assert result.design == {"trays": 23, "feed_trays": [5]}
    assert result.details["reflux_ratio"] == pytest.approx(1.2531, rel=1e-4)


def test_ten_trays_are_the_fewest_that_do(case):
    problem = case("a")
    for trays, expected in ((9, {"infeasible"}), (10, {"infeasible", "feasible"})):
        designs = ({"trays": trays, "feed_trays": [n]} for n in range(1, trays + 1))
        assert {problem.evaluate(design).status for design in designs} == expected


def test_a_purity_beyond_the_azeotrope_is_out_of_reach_and_never_proved_so(column):
    problem = column({"ethanol": 0.95}, {"water": 0.999}, ETHANOL, min_trays=4, max_trays=4)
    result = reboil.evaluate(problem, design={"trays": 60, "feed_trays": [5]})
    assert result.status == "infeasible"
    assert "beyond the model's azeotrope of 0.8799 ethanol" in result.reason
    assert 0.87 < result.details["closest"]["limits"][0]["attained"] < 0.8799
    assert reboil.run(problem, optimizer="exhaustive").proof is None


def test_a_solve_that_fails_is_not_called_out_of_reach(methanol, monkeypatch):
    monkeypatch.setattr(corrector, "_MOST_STEPS_OF_A_DESIGN", 2)
    result = reboil.evaluate(methanol(), design=DESIGN)
    assert result.status == "failed"
    assert "out of reach" not in result.reason
    assert "CAS 67-56-1" in str(result)


def test_limits_that_leave_a_chemical_nowhere_to_go(column):
    result = reboil.run(column({"methanol": 0.99}, {"water": 0.99}, CASES["d"][2]))
    assert (result.status, result.evaluations) == ("infeasible", 1)
    assert "mass balance" in result.reason


def test_the_same_products_by_mass_and_as_recoveries_need_the_same_reflux(methanol):
    by_mass = 0.999 * 32.04186 / (0.999 * 32.04186 + 0.001 * 18.01528)
    top = 25 * (0.4 - 0.001) / 0.998
    limits = [
        {"top": {"methanol": f">= {100 * by_mass} wt%"}, "bottom": {"methanol": "<= 1000 ppm"}},
        {
            "top": {"methanol": f">= {0.999 * top / 10} recovery"},
            "bottom": {"water": f">= {0.999 * (25 - top) / 15} recovery"},
        },
        {
            "top": {"methanol": [">= 0.999", f">= {0.999 * top / 10} recovery"]},
            "bottom": {"water": 0.9},
        },
    ]
    assert [solved(methanol(**each)).reflux_ratio for each in limits] == pytest.approx(
        [1.4783] * 3, 1e-4
    )


def test_the_heat_of_a_feed_shows_in_the_duties(methanol):
    """Whatever the feed, the products are the same, so the duties differ by its enthalpy."""

    def net(**feed):
        found = solved(methanol(feed), {"trays": 30, "feed_trays": [8]})
        return found.reboiler_duty - found.condenser_duty

    liquid = net()
    # Steam tables give 41 kJ/mol for water, and methanol has 34; their Cp are 75 and 85 J/(mol K).
    assert liquid - net(vapour_fraction=1) == pytest.approx(15 * 41.6 + 10 * 34.3 + 12, rel=0.02)
    assert net(temperature="25 C") - liquid == pytest.approx(25 * 0.08 * 50.2, rel=0.15)
    assert net(temperature=450) < net(vapour_fraction=1) < net(temperature=355) < liquid


def test_a_vapour_feed_can_do_without_boil_up(methanol):
    result = reboil.evaluate(
        methanol({"vapour_fraction": 1}, bottom={"water": 0.6001}), design=DESIGN
    )
    assert result.ok
    assert result.details["limits"][0]["attained"] == pytest.approx(0.999)


def test_an_easy_split_stops_at_the_least_reflux(column):
    problem = column(
        {"hexane": 0.6}, {"decane": 0.99}, {"hexane": 5, "decane": 5}, activity="ideal"
    )
    result = reboil.evaluate(problem, design={"trays": 8, "feed_trays": [8]})
    assert result.ok
    assert result.details["reflux_ratio"] == pytest.approx(0.01)
    assert result.details["limits"][1]["attained"] == pytest.approx(0.99)


@pytest.mark.parametrize("seed", range(6))
def test_any_design_of_a_random_mixture_gets_a_verdict_that_balances(column, seed):
    rng = np.random.default_rng(seed)
    order = [
        "acetone",
        "methanol",
        "ethyl acetate",
        "ethanol",
        "1-propanol",
        "water",
        "acetic acid",
    ]
    names = [order[i] for i in sorted(rng.choice(len(order), rng.integers(2, 5), replace=False))]
    flows = rng.uniform(2, 20, len(names))
    feed = {"flows": dict(zip(names, flows.tolist(), strict=True)), "vapour_fraction": seed % 3 / 2}
    problem = column({names[-1]: "<= 0.02"}, {names[0]: "<= 0.02"}, feed)
    for design in (problem.space.sample(rng) for _ in range(3)):
        found = problem.solve(Column.of(design, problem.settings))
        top, bottom = found.profile.products.reshape(2, -1)
        assert top + bottom == pytest.approx(flows, rel=1e-3)
        worst = max(top[-1] / top.sum(), bottom[0] / bottom.sum())
        assert (worst < 0.020001) == (found.status == "feasible")


@pytest.mark.parametrize("fed", [0.02, 0.3])
def test_a_cold_dilute_feed_is_stripped(column, fed):
    feed = {"flows": {"acetone": fed, "water": 100}, "temperature": "20 C"}
    problem = column({"acetone": 0.9}, {"acetone": "<= 10 ppm"}, feed)
    found = problem.evaluate({"trays": 25, "feed_trays": [19]})
    # Nearly all of the duty heats the water by 80 K, at 75.4 J/(mol K).
    assert found.details["reboiler_kw"] == pytest.approx(603, rel=0.06)
