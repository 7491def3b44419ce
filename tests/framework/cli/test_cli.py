import json
import signal
import subprocess
import sys

import pytest

NOISY = '''
import ctypes, os, pathlib, time
import reboil

class Settings(reboil.Options):
    works: bool = True
    pause: float = 0

class Noisy(reboil.Flowsheet):
    """Prints in every way that a solver can."""
    settings_type = Settings

    def __init__(self, case, settings):
        super().__init__(reboil.Space({"n": reboil.Integer(1, 10**6)}), [reboil.Objective("cost")])
        self.runs = 0

    def model(self, design):
        print("from Python")
        os.write(1, b"from a descriptor\\n")
        ctypes.CDLL(None).printf(b"from C\\n")
        self.runs += 1
        if self.runs == 3:
            os.write(2, b"under way\\n")
        time.sleep(self.settings.pause)
        return design["n"] if self.settings.works else float("nan")
'''
F4 = ("integer-test", "--case", "f4")


@pytest.fixture
def noisy(command):
    command.install("noisy", NOISY, flowsheets="noisy = noisy:Noisy")
    return command


def test_run_prints_the_documented_json_and_evaluate_reads_it_back(command):
    found = command.json("run", *F4, "--optimizer", "hi-pso", "--seed", 3, "--target", -6)
    expected = {
        "flowsheet": "integer-test",
        "optimizer": "hi-pso",
        "seed": 3,
        "status": "feasible",
        "stop_reason": "target",
        "objectives": {"value": -6},
        "failed_evaluations": 0,
        "best_at_evaluation": found["evaluations"],
        "details": {},
    }
    assert {key: found[key] for key in expected} == expected
    assert found["validation"]["agrees"] is True
    (command.folder / "result.json").write_text(json.dumps(found))
    again = command.json("evaluate", *F4, "--design", "result.json")
    assert again.keys() == found.keys()
    assert (again["design"], again["objectives"]) == (found["design"], {"value": -6})


def test_json_is_alone_on_standard_output(noisy):
    done = noisy("run", "noisy", "--max-evaluations", 3, "--json")
    assert json.loads(done.stdout)["evaluations"] == 3
    assert all(f"from {way}" in done.stderr for way in ("Python", "a descriptor", "C"))


def test_no_feasible_design_is_exit_status_1(noisy):
    result = noisy.json("run", "noisy", "--set", "works=no", "--max-evaluations", 5, status=1)
    assert (result["status"], result["failed_evaluations"]) == ("failed", 5)
    assert result["reason"] == "cost is nan"


def test_ctrl_c_prints_the_best_so_far(noisy):
    arguments = [sys.executable, "-m", "reboil", "run", "noisy", "--set", "pause=0.2", "--json"]
    with subprocess.Popen(
        arguments,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=noisy.environment,
        # A shell's background jobs ignore the signal, and pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if b"under way" in line)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=60)
    result = json.loads(output)
    assert (process.returncode, result["stop_reason"]) == (0, "interrupted")
    assert result["objectives"] == {"cost": result["design"]["n"]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "reactive-colum"], "did you mean 'reactive-column'"),
        (["run", "integer-test", "--case", "f9"], "Known: f1, f2, f3, f4, f5"),
        (["run", *F4, "--optimizer", "tpe"], "unknown optimizer 'tpe'"),
        (["run", *F4, "--optimizer", "pso", "--option", "size=3"], "Known: swarm_size, iter"),
        (
            ["run", *F4, "--optimizer", "pso", "--option", "breeding=2"],
            "breeding=2: should be less",
        ),
        (["run", *F4, "--optimizer", "pso", "--option", "inertia=1"], "a list like 1,0.1"),
        (["run", *F4, "--set", "nonsense"], "should be KEY=VALUE"),
        (["run", *F4, "--seed", "-1"], "seed must be"),
        (["run", *F4, "--max-evaluations", "0"], "max_evaluations must be"),
        (["run", *F4, "--time-limit", "nan"], "time_limit must be"),
        (["run", *F4, "--frobnicate"], "--frobnicate"),
        (["run", "reactive-column", "--set", "feed_a=lots"], "feed_a=lots: should be a valid num"),
        (["run", "reactive-column", "--case", "pressure", "--optimizer", "exhaustive"], "is real"),
        (["run", "reactive-column", "missing.toml"], "missing.toml: cannot be read"),
        (["evaluate", *F4, "--design", "{x: 1}"], "not valid JSON"),
        (["evaluate", *F4, "--design", '{"x": [1, 500]}'], "x[1] is 500, outside -100 to 100"),
    ],
)
def test_bad_input_gets_one_line_and_exit_status_2(command, arguments, message):
    done = command(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["list"], ["list", "reactive-column"]])
def test_help_and_list_import_no_modelling_library(command, arguments):
    done = command.python("-X", "importtime", "-m", "reboil", *arguments)
    assert "reactive-column" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "reboil.cli" in imported
    assert not imported & {"pyomo", "idaes", "casadi", "highspy"}


def test_doctor_tries_the_solvers(command):
    report = command.json("doctor")
    details = {check["name"]: check["detail"] for check in report["checks"]}
    assert report["ok"]
    assert details["ipopt"].startswith("Ipopt 3.")
    assert "solved" in details["highs"]


def test_a_broken_plugin_is_reported_and_stops_no_other(command):
    command.install("broken", "import no_such_library", optimizers="wreck = broken:Wreck")
    command.install("odd", "Thing = 3", flowsheets="thing = odd:Thing")
    listing = command("list")
    assert listing.returncode == 0
    assert all(word in listing.stdout for word in ("no_such_library", "not a subclass", "hi-pso"))
    assert command.json("run", *F4, "--target", -6)["status"] == "feasible"
    refused = command("run", *F4, "--optimizer", "wreck")
    assert refused.returncode == 2
    assert "'wreck' from broken (broken:Wreck) is broken: ModuleNotFoundError" in refused.stderr
    checks = command.json("doctor", status=1)["checks"]
    assert {check["name"] for check in checks if not check["ok"]} == {"wreck", "thing"}


def test_a_duplicate_name_is_an_error(command):
    command.install("rival", "", optimizers="pso = rival:Pso")
    done = command("run", *F4, "--optimizer", "pso")
    assert done.returncode == 2
    assert "duplicate optimizer name 'pso', from reboil (" in done.stderr
    assert "rival (rival:Pso)" in done.stderr


BRITTLE = """
import pathlib
import reboil

class Brittle(reboil.GeneratorOptimizer):
    def search(self):
        yield [{"x": [0, 0]}, {"x": [1, 0]}]
        pathlib.Path("mended").stat()
        yield [{"x": [2, -1]}]
"""


def test_an_optimizer_that_breaks_down_is_named_and_loses_nothing(command):
    command.install("brittle", BRITTLE, optimizers="brittle = brittle:Brittle")
    done = command("run", *F4, "--optimizer", "brittle", "--out", "my study", "--json")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "optimizer 'brittle' broke down (brittle.py, line 8): FileNotFoundError" in done.stderr
    assert "2 evaluations are kept, and `reboil resume 'my study'` carries on" in done.stderr
    salvaged = json.loads(done.stdout)
    assert (salvaged["evaluations"], salvaged["stop_reason"]) == (2, "error")
    (command.folder / "mended").touch()
    assert command.json("resume", "my study")["objectives"] == {"value": -6}
