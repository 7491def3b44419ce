"""Stirring, hold-up, staggered units and series, on cases whose values come from enumeration."""

import pytest

import reboil
from reboil_flowsheets.batch.search.pace import Pace

NO_STIRRERS = {"units": (",volume_min", ",remark")}


def warnings_of(result):
    return " ".join(result.validation.warnings)


@pytest.mark.parametrize(
    ("case", "changes", "settings", "expected"),
    [
        ("stir", {}, {}, (70.1754, 3, 0)),
        ("stir", NO_STIRRERS, {}, (105.2632, 3, 0)),
        ("buffer", {}, {}, (57.1429, 5, 1)),
        ("buffer", {}, {"unavailable": "T1"}, (43.8356, 4, 0)),
        ("buffer", {"tasks": ("both", "neither")}, {}, (72.7273, 4, 0)),
        ("buffer", {"tasks": ("both", "feed")}, {}, (72.7273, 5, 1)),
        ("stagger", {}, {}, (58.7755, 6, 1)),
        ("stagger", {}, {"max_staggered": 1}, (24.4898, 3, 0)),
    ],
)
def test_the_optimum_with_and_without_each_rule(folder, case, changes, settings, expected):
    result = reboil.run("batch-plant", folder(case, **changes), settings=settings)
    assert (result.status, result.ok) == ("optimal", True)
    assert "confirms it" in result.proof_check.route
    assert tuple(result.objectives.values()) == pytest.approx(expected, abs=5e-5)


def test_the_scale_is_chosen_among_those_that_can_be_stirred(folder, design):
    result = reboil.evaluate("batch-plant", folder("stir"), design=design("R1", "R4", "C1"))
    # One full drop of 600 kg would be faster.
    assert (result.details["batch_kg"], result.details["cycle_hours"]) == pytest.approx(
        (2000 / 3, 9.5)
    )
    below = reboil.evaluate("batch-plant", folder("stir"), design=design("R1", "R2", "C1"))
    assert below.status == "infeasible"
    assert "R2 cannot stir block 'concentrate': it needs a volume of 1.5" in below.reason


def test_tabu_search_reaches_units_that_stay_on_staggered(folder):
    result = reboil.run("batch-plant", folder("stagger"), optimizer="tabu", target=58.77)
    assert result.objectives["throughput"] == pytest.approx(58.7755, abs=5e-5)
    titles = [picture.caption for picture in result.problem.report_pictures(result)]
    assert "R1, R2, D1, D2, D3 take batches in turn" in titles[0]


def test_drops_that_do_not_say_what_they_hold_get_the_throughput_with_the_feed_held(folder):
    settings = {"unavailable": "T1"}
    unsaid = reboil.run("batch-plant", folder("buffer", tasks=("both", "")), settings=settings)
    held = reboil.evaluate(
        "batch-plant", folder("buffer", tasks=("both", "feed")), design=unsaid.design
    )
    throughput = held.objectives["throughput"]
    assert unsaid.details["throughput_with_feed_held"] == pytest.approx(throughput)
    assert throughput < unsaid.objectives["throughput"]
    assert f"With the feed held, this design makes {throughput:.6g} kg/h" in warnings_of(unsaid)
    assert not warnings_of(held)


def test_a_short_charge_does_not_let_a_reaction_be_cut(folder):
    result = reboil.run("batch-plant", folder("series_forbidden"), settings={"alternatives": 0})
    assert result.status == "optimal"
    assert result.objectives["throughput"] == pytest.approx(32.6, abs=0.05)


def test_a_cut_inside_a_task_that_forbids_it_gets_a_warning(tiny, load, design):
    tiny["tasks"][0] |= {"hours": 8, "series": False}
    result = reboil.evaluate(load(tiny), design=design("R1>R2", "R3", "C1"))
    assert "into 'charge', which says series = no" in warnings_of(result)


@pytest.mark.parametrize(
    "changes",
    [
        {"tasks": ("react,2,8,", "react,2,8:00,")},
        {"tasks": ("dry,dry,", "rest,filter,1,0,constant,,,,,yes,yes,no,,no\ndry,dry,")},
        {"tasks": ("constant,80,,", "constant,20 to 80,FV,")},
        {"units": ("-20,160,0,6", ",,FV,")},
        {"units": ("0,3,1,", "0,3,1.5,")},
        {"units": ('"D1, D2, D3"', "all")},
    ],
)
def test_ordinary_entries_are_read(folder, changes):
    result = reboil.run("batch-plant", folder("stagger", **changes), settings={"alternatives": 0})
    floors = 0.5 if "1.5," in changes.get("units", "  ")[1] else 1
    assert tuple(result.objectives.values()) == pytest.approx((58.7755, 6, floors), abs=5e-5)
    assert result.ok


def test_both_ends_of_a_task_s_temperature_range_must_suit_the_unit(folder):
    result = reboil.run("batch-plant", folder("stagger", tasks=(",80,", ",-40 to 80,")))
    assert result.status == "infeasible"
    assert "where 'react' needs -40 to 80" in result.reason


@pytest.mark.parametrize(("lost", "found"), [("parallel", "makes 57.1429"), ("single", "makes")])
def test_the_second_route_withdraws_the_proof_of_a_faulty_search(folder, monkeypatch, lost, found):
    sound = Pace.__init__

    def faulty(self, loads, cycle):
        sound(self, loads, cycle)
        for b, block in enumerate(self.structure.blocks):
            self.domains[b] &= ~block.grouped(lambda given: given.mode).get(lost, 0)

    monkeypatch.setattr(Pace, "__init__", faulty)
    result = reboil.run("batch-plant", folder("buffer"))
    assert (result.proof, result.bound) == (None, None)
    assert found in " ".join(str(result).split())


def test_the_second_route_sees_a_spare_unit_and_a_false_bound_and_says_if_it_is_cut_short(design):
    problem = reboil.load("batch-plant")
    spare = design("R1|R2", "R3", "C1|C2")
    claim = spare, problem.evaluate(spare)
    assert "133.616 kg/h" in problem.check_proof(*claim, 130.0)
    assert "confirms it" in problem.check_proof(*claim, 134.0).route
    best = design("R1>R2", "R3", "C1|C2")
    throughput = problem.evaluate(best).objectives[0]
    for counts in ((6, 1), (5, 2)):
        wasteful = reboil.Evaluation.feasible(throughput, *counts)
        assert "with 5 units and 1 floors" in problem.check_proof(best, wasteful, None)
    brief = reboil.run("batch-plant", settings={"proof_effort": 1e-5})
    assert brief.proof_check.route.endswith("neighbours could not refute it")
