import json
import math

import pytest

import reboil
from reboil import InputError

# Worked out by hand: kg/h, units, floors, kg a batch and the cycle in hours.
TINY = [
    (("R2", "R2", "C1"), 58.0431, 2, 0, 787.5, 13.5675),
    (("R1", "R3", "C1"), 76.5492, 3, 0, 787.5, 10.2875),
    (("R1|R2", "R3", "C1|C2"), 123.4568, 5, 1, 1250, 10.125),
    (("R1>R2", "R3", "C1|C2"), 133.6161, 5, 1, 787.5, 5.89375),
    (("R2>R1", "R3", "C1|C2"), 133.6161, 5, 1, 787.5, 5.89375),
]


@pytest.mark.parametrize(("units", "throughput", "count", "floors", "batch", "cycle"), TINY)
def test_the_reference_designs_of_tiny(design, units, throughput, count, floors, batch, cycle):
    result = reboil.evaluate("batch-plant", design=design(*units))
    assert tuple(result.objectives.values()) == pytest.approx((throughput, count, floors), abs=5e-5)
    assert (result.details["batch_kg"], result.details["cycle_hours"]) == pytest.approx(
        (batch, cycle)
    )
    assert (result.validation.method, result.ok) == ("pyomo", True)


@pytest.mark.parametrize(
    ("units", "reason"),
    [
        (("R1", "R4", "C2"), "R4 is not piped to C2"),
        (("R3", "R2", "C1"), "R3 cannot run block 'charge': it has a steel lining"),
        (("R4>R1", "R3", "C1"), "R4 is not piped to R1 (in the series"),
        (("R2>R1", "R2", "C1"), "not both an outlet of the first and an inlet of the second"),
        (("R1", "R3", "C1>C2"), "block 'isolate' may not run in series"),
        (("R1|R2|R4", "R3", "C1"), "max_parallel is 2"),
        (("R1|R1", "R3", "C1"), "has one unit twice"),
    ],
)
def test_a_design_that_breaks_a_rule_is_infeasible(design, units, reason):
    result = reboil.evaluate("batch-plant", design=design(*units))
    assert result.status == "infeasible"
    assert reason in result.reason
    assert reason in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": ["R9"]}, r"blocks\[0\]: unknown unit 'R9'"),
        ({"units": "R1"}, "units must be a list"),
        ({"units": [["R1"]]}, "unknown unit"),
        ({"block": "isolate"}, "'isolate' is given twice"),
        ({"block": "nitrate"}, "unknown block 'nitrate'"),
        ({"mode": "serial"}, "did you mean 'series'"),
        ({"units": ["R1", "R2"]}, "takes one unit, not 2"),
        ({"unit": "R1"}, "unknown key 'unit'"),
    ],
)
def test_a_malformed_design_is_bad_input(design, change, message):
    given = design("R1", "R3", "C1")
    given["blocks"][0].update(change)
    with pytest.raises(InputError, match=message):
        reboil.evaluate("batch-plant", design=given)


def test_blocks_and_parallel_units_may_come_in_any_order(design):
    shuffled = {"blocks": design("R2|R1", "R3", "C2|C1")["blocks"][::-1]}
    assert reboil.load("batch-plant").check_design(shuffled) == design("R1|R2", "R3", "C1|C2")


def test_exhaustive_meets_the_137_valid_designs_of_tiny_and_random_no_other():
    whole = reboil.run("batch-plant", optimizer="exhaustive")
    assert (whole.status, whole.evaluations) == ("optimal", 137)
    assert whole.objectives["throughput"] == pytest.approx(133.6161, abs=5e-5)
    drawn = reboil.run("batch-plant", optimizer="random", max_evaluations=60)
    assert {trial.evaluation.status for trial in whole.trials + drawn.trials} == {"feasible"}


@pytest.mark.parametrize(
    ("case", "blocks", "optimum"), [("small", 6, (74.0116, 7, 2)), ("medium", 9, (110.9878, 10, 5))]
)
def test_the_default_proves_the_known_optimum(case, blocks, optimum):
    result = reboil.run("batch-plant", case=case, settings={"alternatives": 1})
    assert (result.status, result.gap, len(result.design["blocks"])) == ("optimal", 0, blocks)
    assert tuple(result.objectives.values()) == pytest.approx(optimum, abs=5e-5)


def test_large_beats_the_best_annealing_run_and_has_a_bound_when_cut_short():
    result = reboil.run("batch-plant", case="large", optimizer="exact", target=64.6738)
    assert (result.status, result.ok) == ("feasible", True)
    assert 64.6738 <= result.objectives["throughput"] <= result.bound < math.inf


def test_the_result_says_what_limits_the_batch_and_the_cycle(design):
    result = reboil.evaluate("batch-plant", design=design("R1>R2", "R3", "C1|C2"))
    details = json.loads(json.dumps(result.to_dict()))["details"]
    assert (details["size_limited_by"], details["time_limited_by"]) == (["R1", "R2"], ["R2"])
    # At a scale of 1.575, R3 holds 6.3 of 10 m3, and 1.4175 m3 go into three drops of 0.5.
    assert [row["fill"] for row in details["blocks"]] == pytest.approx([1, 0.63, 0.945])
    assert [row["occupation_hours"] for row in details["blocks"]] == pytest.approx(
        [5.89375, 0.5 + 3.15 + 0.63, 0.63 + 4.5]
    )
    text = " ".join(str(result).split())
    assert "charge series R1 then R2 100% 4.89 h 5.89 h" in text
    assert "batch 787.5 kg, limited by the volume of R1, R2 cycle 5.89375 h, limited by R2" in text


def test_a_smaller_batch_wins_if_it_saves_a_drop(tiny, load, design):
    tiny["tasks"][-1]["hours"] = 5
    details = reboil.evaluate(load(tiny), design=design("R1", "R3", "C1")).details
    # A full R1 would take four drops for 1.575 / 20.63 an hour. Three give 1.333 / 15.53.
    assert details["scale"] == pytest.approx(3 * 0.4 / 0.9)
    assert (details["size_limit"], details["size_limited_by"]) == ("drops", ["C1"])


def test_of_equally_good_batches_the_largest_wins(tiny, load, design):
    tiny["tasks"][-1]["hours"] = 50
    tiny["units"][0]["volume"] = 6
    details = reboil.evaluate(load(tiny), design=design("R1", "R3", "C1")).details
    assert details["blocks"][-1]["drops"] == 3


def test_a_last_transfer_occupies_its_senders(tiny, load, design):
    tiny["tasks"].append({"name": "discharge", "operation": "transfer", "hours": 8})
    result = reboil.evaluate(load(tiny), design=design("R1|R2", "R3", "C1|C2"))
    assert result.details["cycle_hours"] == pytest.approx(1 + 5 * 1.5 + 8)
    assert result.ok


def test_only_one_branch_may_keep_a_unit(tiny, load, design):
    tiny["tasks"][3:] = [{**tiny["tasks"][2], "name": "isolate", "after": ["nitrate"]}]
    problem = load(tiny)
    assert problem.evaluate(design("R2", "R2", "R3")).status == "feasible"
    assert "only one branch" in problem.evaluate(design("R2", "R2", "R2")).reason


def test_validation_catches_a_wrong_evaluation(design):
    problem, given = reboil.load("batch-plant"), design("R1", "R3", "C1")
    for wrong in ((76.56, 3, 0), (76.5492102, 3, 1)):
        assert not problem.validate(given, reboil.Evaluation.feasible(*wrong)).agrees


def test_unavailable_units_are_left_out():
    result = reboil.run("batch-plant", settings={"unavailable": "R3, C2"})
    assert result.status == "optimal"
    assert not {"R3", "C2"} & {name for row in result.design["blocks"] for name in row["units"]}
    with pytest.raises(InputError, match="unavailable: unknown unit 'R5'"):
        reboil.load("batch-plant", settings={"unavailable": "R3,R5"})


def too_hot(case):
    case["tasks"][1]["temperature"] = 250


def no_pipe(case):
    for unit in case["units"]:
        unit["to"] = [name for name in unit["to"] if name[0] != "C"]


def no_centrifuge(case):
    case["operations"]["centrifuge"] = ["filter"]


def too_few(case):
    case["tasks"] += [case["tasks"][3] | {"name": "a"}, case["tasks"][4] | {"name": "second"}]
    case["tasks"] += [case["tasks"][3] | {"name": "b"}, case["tasks"][4] | {"name": "third"}]


def no_route(case):
    case["max_parallel"] = case["max_series"] = 1
    case["tasks"][2]["linings"] = ["glass"]
    case["units"][0]["to"], case["units"][1]["to"], case["units"][3]["to"] = ["R2"], [], ["C1"]
    case["units"][3]["temperature"] = [0, 50]


@pytest.mark.parametrize("optimizer", ["tabu-exact", "exhaustive", "tabu"])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (too_hot, ["block 'charge'", "R1 has a temperature range of -20 to 200", "steel lining"]),
        (no_pipe, ["'concentrate'", "'isolate'", "R3 is not piped to C1", "R1 lacks the attach"]),
        (no_centrifuge, ["block 'isolate'", "centrifuge (filter)"]),
        (too_few, ["'isolate', 'second', 'third' each need a unit", "only use C1, C2"]),
        (no_route, ["lacks a pipe", "is not piped to"]),
    ],
)
def test_a_recipe_that_cannot_run_gets_the_reason(tiny, load, optimizer, spoil, words):
    spoil(tiny)
    result = reboil.run(load(tiny), optimizer=optimizer)
    assert result.status == "infeasible"
    assert result.reason.startswith("the recipe cannot run in this plant")
    assert [part for part in words if part not in result.reason] == []
