"""A search begins from the designs that the user knows, and from those that a model holds."""

import json

import pyomo.environ as pyo
import pytest

import reboil
from reboil import FunctionProblem, InputError, Integer, Space
from reboil.plugin import Proposal

NEEDLE = {"a": 700, "b": 123}


def needle():
    """Flat but for a small hollow, which no search of a few hundred designs finds by chance."""
    space = Space({name: Integer(0, 1999) for name in NEEDLE})
    return FunctionProblem(lambda d: min(sum(abs(d[k] - v) for k, v in NEEDLE.items()), 9), space)


@pytest.mark.parametrize("optimizer", ["surrogate", "linkage", "steepest-descent", "hi-pso"])
def test_the_search_goes_on_from_the_best_start(optimizer):
    starts = [{"a": 0, "b": 5}, {"a": 702, "b": 121}]
    keywords = {"optimizer": optimizer, "max_evaluations": 400}
    result = reboil.run(needle(), start=starts, **keywords)
    assert [trial.design for trial in result.trials[:2]] == starts
    assert result.objectives["value"] < 4 < reboil.run(needle(), **keywords).objectives["value"]


def test_an_optimizer_that_ignores_the_start_cannot_end_worse():
    result = reboil.run(needle(), optimizer="random", start=NEEDLE, max_evaluations=5)
    assert (result.design, result.evaluations) == (NEEDLE, 5)


@pytest.mark.parametrize("cut", [1, 2, 12])
def test_a_resumed_study_keeps_its_starts(tmp_path, cut, caplog):
    starts = [{"a": 0, "b": 5}, Proposal({"a": 702, "b": 121}, [1.5])]
    whole = reboil.run(needle(), start=starts, max_evaluations=25)
    reboil.run(needle(), start=starts, max_evaluations=cut, out=tmp_path, report=False)
    resumed = reboil.resume(tmp_path, problem=needle(), max_evaluations=25, report=False)
    assert [t.design for t in resumed.trials] == [t.design for t in whole.trials]
    assert not caplog.records


def test_a_start_is_a_result_a_file_a_folder_or_text(tmp_path):
    first = reboil.run(needle(), start=NEEDLE, max_evaluations=1, out=tmp_path / "a", report=False)
    (tmp_path / "design.json").write_text(json.dumps(NEEDLE))
    for start in (
        first,
        first.to_dict(),
        tmp_path / "a",
        tmp_path / "design.json",
        json.dumps(NEEDLE),
    ):
        assert reboil.run(needle(), start=start, max_evaluations=1).design == NEEDLE


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([NEEDLE, {"a": 1}], "start 2: b is missing"),
        ({"a": 1, "b": 2000}, "start: b is 2000, outside 0 to 1999"),
        (7, "start: expected a design"),
    ],
)
def test_a_wrong_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        reboil.run(needle(), start=start)


def test_the_command_takes_several_starts(command, write):
    write('{"x": [1, 1, 0, 0, 0]}', "known.json")
    size = len(reboil.load("integer-test").space.check({"x": [1, 1, 0, 0, 0]})["x"])
    flags = "--start", json.dumps({"x": [9] * size}), "--start", "known.json"
    result = command.json("run", "integer-test", *flags, "--max-evaluations", 2)
    assert (result["design"], result["best_at_evaluation"]) == ({"x": [1, 1, 0, 0, 0]}, 2)


@pytest.mark.parametrize(
    ("values", "held"), [((3, 1), True), ((3, None), False), ((2.5, 1), False), ((7, 1), False)]
)
def test_the_values_that_a_model_holds_are_a_start_if_they_are_a_design(values, held):
    m = pyo.ConcreteModel()
    m.n, m.on = pyo.Var(domain=pyo.Integers, bounds=(1, 7)), pyo.Var(domain=pyo.Binary)
    m.rule, m.cost = pyo.Constraint(expr=m.n + m.on <= 7), pyo.Objective(expr=m.n + m.on)
    for variable, value in zip((m.n, m.on), values, strict=True):
        variable.set_value(value, skip_validation=True)
    result = reboil.run(m, optimizer="exhaustive")
    assert result.trials[0].design == ({"n": 3, "on": 1} if held else {"n": 1, "on": 0})
    assert (result.status, result.evaluations) == ("optimal", 14)
