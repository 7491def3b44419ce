import os
import shlex
import sys
import threading
import time

import pytest

import reboil
from reboil import InputError

# R4 is the smallest reactor, so the built-in timing would never favour it.
SIMULATOR = """
import os, time

def simulate(design):
    units = [name for row in design["blocks"] for name in row["units"]]
    print("converged")
    if units == ["R1", "R3", "C1"]:
        os._exit(3)
    if units == ["R1", "R3", "C2"]:
        time.sleep(60)
    if units == ["R2", "R2", "C2"]:
        raise ValueError("no steady state")
    return {"batch_kg": 100 + 900 * ("R4" in units), "cycle_hours": 10}
"""


def command(tmp_path, source, *arguments, **settings):
    script = tmp_path / "my simulator.py"
    script.write_text(source)
    line = shlex.join([sys.executable, "-S", str(script), *arguments])
    return reboil.load("batch-plant", settings={"simulator_command": line, **settings})


def favours_r4(design):
    return 1000 * any("R4" in row["units"] for row in design["blocks"]) + 1


@pytest.mark.parametrize("optimizer", ["exact", "tabu-exact", "exhaustive"])
def test_only_all_137_designs_prove_a_simulator_s_optimum(design, optimizer):
    problem = reboil.load("batch-plant", settings={"simulator": favours_r4})
    result = reboil.run(problem, optimizer=optimizer)
    assert (result.status, result.evaluations) == ("optimal", 137)
    assert (result.design, result.validation.method) == (design("R4", "R4", "C1"), "pyomo+repeat")
    short = reboil.run(problem, optimizer=optimizer, max_evaluations=136)
    assert (short.status, short.bound) == ("feasible", None)


def test_a_failed_simulation_withholds_the_proof(design):
    def simulate(given):
        return 1 / (given != design("R1", "R3", "C1"))

    result = reboil.run("batch-plant", settings={"simulator": simulate})
    assert (result.status, result.failed_evaluations, result.evaluations) == ("feasible", 1, 137)


def test_an_invalid_design_never_reaches_the_simulator(design):
    seen = []
    problem = reboil.load("batch-plant", settings={"simulator": seen.append})
    assert (problem.evaluate(design("R1", "R4", "C2")).status, seen) == ("infeasible", [])


def test_a_simulator_that_does_not_repeat_itself_is_not_validated(design):
    answers = iter([10, 11])
    settings = {"simulator": lambda _: next(answers)}
    assert not reboil.evaluate("batch-plant", design=design("R1", "R3", "C1"), settings=settings).ok


@pytest.mark.parametrize(
    ("answer", "status", "words"),
    [
        ({"infeasible": "foams over"}, "infeasible", "foams over"),
        ({"throughput": "high"}, "failed", "not a number"),
        ({"batch_kg": 5, "cycle_hours": 0}, "failed", "cycle_hours = 0"),
        ({"batch_kg": 5}, "failed", "neither throughput nor"),
        (float("nan"), "failed", "throughput = nan"),
        (None, "failed", "not a number"),
    ],
)
def test_an_answer_without_a_throughput(design, answer, status, words):
    problem = reboil.load("batch-plant", settings={"simulator": lambda _: answer})
    evaluation = problem.evaluate(design("R1", "R3", "C1"))
    assert evaluation.status == status
    assert words in evaluation.reason


def test_a_function_that_overruns_is_left_behind(design):
    release = threading.Event()
    settings = {"simulator": lambda _: release.wait(), "simulator_timeout": 0.05}
    evaluation = reboil.load("batch-plant", settings=settings).evaluate(design("R1", "R3", "C1"))
    release.set()
    assert evaluation.reason == "the simulator timed out after 0.05 s"


def test_a_python_file_carries_on_after_a_crash_an_error_and_a_time_out(tmp_path, design):
    (path := tmp_path / "mine.py").write_text(SIMULATOR)
    problem = reboil.load("batch-plant", settings={"simulator": str(path), "simulator_timeout": 1})
    for units, words in (
        (("R1", "R3", "C1"), "crashed with exit status 3"),
        (("R2", "R2", "C2"), "raised ValueError: no steady state"),
        (("R1", "R3", "C2"), "timed out after 1 s"),
    ):
        assert words in problem.evaluate(design(*units)).reason
    assert problem.evaluate(design("R4", "R4", "C1")).objectives == (100, 2, 0)


def test_a_command_reads_and_prints_json_and_no_shell_sees_its_words(tmp_path, design):
    source = (
        "import json, sys\n"
        "rows = json.load(sys.stdin)['blocks']\n"
        "print('Simulator 1.0')\n"
        "print(json.dumps({'throughput': len(rows) + len(''.join(sys.argv[1:]))}, indent=1))"
    )
    script = tmp_path / "simulate.py"
    script.write_text(source)
    line = f"{shlex.join([sys.executable, str(script)])} $HOME ; *"
    problem = reboil.load("batch-plant", settings={"simulator_command": line})
    assert problem.evaluate(design("R1", "R3", "C1")).objectives == (3 + len("$HOME;*"), 3, 0)


@pytest.mark.parametrize(
    ("source", "words"),
    [("raise SystemExit('no licence')", "exit status 1: no licence"), ("print('ok')", "no JSON")],
)
def test_a_command_that_fails_is_one_failed_evaluation(tmp_path, design, source, words):
    evaluation = command(tmp_path, source).evaluate(design("R1", "R3", "C1"))
    assert evaluation.status == "failed"
    assert words in evaluation.reason


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the simulator forks")
def test_a_time_out_ends_a_command_s_children_too(tmp_path, design):
    source = (
        "import os, sys, time\n"
        "os.fork()\n"
        "for _ in range(1000):\n"
        "    print(file=open(sys.argv[1], 'a'))\n"
        "    time.sleep(0.02)"
    )
    pulse = tmp_path / "pulse"
    problem = command(tmp_path, source, str(pulse), simulator_timeout=1)
    assert "timed out" in problem.evaluate(design("R1", "R3", "C1")).reason
    time.sleep(0.1)
    beats = pulse.stat().st_size
    time.sleep(0.2)
    assert pulse.stat().st_size == beats


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"simulator_command": "no-such-simulator -x"}, "no program 'no-such-simulator'"),
        ({"simulator_command": "python 'open"}, "No closing quotation"),
        ({"simulator": "missing.py"}, "missing.py: no such file"),
        ({"simulator": "aspen --batch"}, "a program goes in simulator_command"),
        ({"simulator": "a.py", "simulator_command": "b"}, "not both"),
    ],
)
def test_a_simulator_that_cannot_start_is_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        reboil.load("batch-plant", settings=settings)
