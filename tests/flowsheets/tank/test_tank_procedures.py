import itertools
import json

import numpy as np
import pytest

import reboil

QUICK = {"sweeps": 2, "effort": 0.1}


@pytest.fixture(scope="module")
def startup():
    return reboil.run("mixing-tank", case="startup")


def test_startup_beats_the_paper_and_is_validated(startup):
    assert (startup.status, startup.ok) == ("feasible", True)
    assert startup.objectives["seconds"] <= 432
    assert startup.details["margin"] >= 0
    assert np.linalg.norm(np.subtract(startup.details["final_state"], (0.1, 0.15, 0.75))) <= 0.0012
    check = json.loads(json.dumps(startup.to_dict()))["validation"]
    assert (check["method"], check["difference"] < 1e-8) == ("pyomo.dae", True)
    assert check["margin"] == pytest.approx(startup.details["margin"], abs=1e-7)


def test_the_continuous_optimum_is_a_little_quicker_and_keeps_to_the_envelope(startup):
    found = startup.validation.details["continuous"]
    assert 0 < found["cost_seconds"] == startup.objectives["seconds"] - found["seconds"] < 15
    assert found["margin"] > -1e-3
    assert found["miss"] < 0.00121


def test_the_design_is_merged_and_made_of_the_allowed_actions(startup):
    steps = startup.design["steps"]
    settings = [(step["steam"], step["propylene"], step["air"]) for step in steps]
    assert all(a != b for a, b in itertools.pairwise(settings))
    assert set(itertools.chain(*settings)) <= {0, 0.1, 1}
    sums = {15 * a + 21 * b for a in range(30) for b in range(30)}
    assert all(step["seconds"] in sums for step in steps)
    assert sum(step["seconds"] for step in steps) == startup.objectives["seconds"]


def test_the_summary_is_one_that_an_operator_can_follow(startup):
    text = " ".join(str(startup).split())
    for part in (
        "by time at 0 s: open 100%",
        "by state not offered, so switch by the clock (steam: it is unsafe with",
        "432 s: close all three",
        "least margin",
        "flows 2% off",
        "a valve 1 s late",
        "local comparison, not a bound",
        "safety review",
        "WARNING: The mixture can become flammable if the flows are 2% off",
    ):
        assert part in text


def test_shutdown_beats_the_paper(unchecked):
    result = reboil.run(unchecked("shutdown"))
    assert (result.status, result.objectives["seconds"] <= 1848) == ("feasible", True)
    assert np.linalg.norm(np.subtract(result.details["final_state"], (0, 0, 1))) <= 0.0044


@pytest.mark.parametrize(
    "settings",
    [
        {"goal": "0.2,0.2,0.6"},
        {"start": "0.02,0.3,0.68", "goal": "0.3,0.01,0.69"},
        {"safety_margin": 0.02, "outlet": "controller"},
        {"positions": "0,0.25,0.5,0.75,1", "durations": "7.5,20.1", "volume": 200},
    ],
    ids=str,
)
def test_other_problems_need_no_retuning(unchecked, settings):
    problem = unchecked(tolerance=0.005, **settings)
    result = reboil.run(problem, options=QUICK)
    assert result.status == "feasible"
    assert result.details["margin"] >= settings.get("safety_margin", 0)
    assert problem.space.check(result.design) == result.design


def test_a_goal_beyond_the_envelope_ends_at_its_edge():
    result = reboil.run("mixing-tank", settings={"flows": "0,0.1,0.1"}, options=QUICK)
    assert (result.status, result.details["safe"]) == ("infeasible", True)
    assert result.details["closest_safe_state"] == result.details["final_state"]
    assert result.details["final_state"] == pytest.approx([0, 0.0194, 0.9806], abs=1e-4)
    assert "closest safe state" in str(result)


def test_a_start_at_the_goal_needs_no_step():
    result = reboil.run("mixing-tank", settings={"goal": "0,0,1"})
    assert (result.ok, result.design, result.objectives) == (True, {"steps": []}, {"seconds": 0})
    assert "0 steps" in str(result)


def test_the_worst_faults_are_those_of_the_same_procedure_on_a_faulty_plant(published, unchecked):
    report = reboil.evaluate(unchecked(), design=published).details["robustness"]
    corners = [
        unchecked(flows=flows).evaluate(published).details["margin"]
        for flows in itertools.product((0.098, 0.102), repeat=3)
    ]
    assert report["flows"]["margin"] == pytest.approx(min(corners), abs=1e-10)
    assert report["flows"]["change"] == pytest.approx(min(corners) - 7.9e-4, abs=5e-6)

    problem, steps, margins = unchecked(), published["steps"], []
    closed = {"seconds": 1, "steam": 0, "propylene": 0, "air": 0}
    for i, (before, step) in enumerate(itertools.pairwise([closed, *steps, closed])):
        for late in itertools.product((False, True), repeat=3):
            stuck = {gas: before[gas] for gas in itertools.compress(list(closed)[1:], late)}
            parts = [{**step, **stuck, "seconds": 1}, {**step, "seconds": step["seconds"] - 1}]
            design = {"steps": steps[:i] + parts + steps[i + 1 :]}
            margins.append(problem.evaluate(design).details["margin"])
    assert report["late_valve"]["margin"] == pytest.approx(min(margins), abs=1e-10)
    assert min(margins) < 0


def test_steps_of_any_length_are_accepted_and_merged(procedure, unchecked):
    parts = procedure((1, 0, 0, 0.25), (0, 1, 0, 0), (1, 0, 0, 1e6))
    result = reboil.evaluate(unchecked(goal="1,0,0"), design=parts)
    assert (result.status, result.objectives["seconds"]) == ("feasible", 1000000.25)
    assert len(result.details["procedure"]) == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, 0, 0, -1), r"steps\[0\].seconds must be a number from 0"),
        ((1, 0, 0, float("nan")), "seconds must be a number"),
        ((1, 0, 0, "15"), "seconds must be a number"),
        ((0.5, 0, 0, 15), r"steps\[0\].steam is 0.5, not one of 0, 0.1, 1 \(see the setting pos"),
    ],
)
def test_a_bad_step_is_named(procedure, row, message):
    with pytest.raises(reboil.InputError, match=message):
        reboil.evaluate("mixing-tank", design=procedure(row))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "0.1,0.08,0.82"}, "start=0.1,0.08,0.82 lies inside the flammable envelope"),
        ({"goal": "0,0.1,0.9"}, "goal=0,0.1,0.9 lies inside the flammable envelope"),
        ({"safety_margin": 0.2}, "goal=.* lies inside the safety_margin"),
        ({"goal": "0.2,0.2,0.5"}, "goal=.* must sum to 1, but they sum to 0.9"),
        ({"start": "-0.1,0.3,0.8"}, "start=.* greater than or equal to 0"),
        ({"gases": "nitrogen,methane,air"}, "need their own molar_masses and envelope"),
        ({"gases": "air,air,seconds"}, "three different names"),
        ({"durations": "0.001,30"}, "over 1000 times the shortest"),
    ],
)
def test_bad_settings_get_a_message(settings, message):
    with pytest.raises(reboil.InputError, match=message):
        reboil.load("mixing-tank", settings=settings)


def test_a_file_overrides_the_case_and_the_command_line_overrides_the_file(tmp_path):
    file = tmp_path / "tank.toml"
    file.write_text("volume = 20\ntolerance = 0.01\npositions = [0, 0.5, 1]\n")
    found = reboil.load("mixing-tank", file, case="shutdown", settings={"volume": "30"}).settings
    assert (found.volume, found.tolerance, found.positions) == (30, 0.01, (0, 0.5, 1))
    assert (found.start, found.goal) == ((0.1, 0.15, 0.75), (0, 0, 1))


def test_a_general_optimizer_runs_and_calls_nothing_unsafe_feasible(unchecked):
    result = reboil.run(
        unchecked(max_steps=3, tolerance=0.25), optimizer="random", max_evaluations=200
    )
    assert result.failed_evaluations == 0
    unsafe = [t.evaluation for t in result.trials if t.evaluation.details["margin"] < 0]
    assert {evaluation.status for evaluation in unsafe} == {"infeasible"}
    assert result.details["safe"]
