import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import reboil

# A flowsheet that notes each build and each run in a file, and misbehaves on request.
KETTLE = '''
import ctypes, os, pathlib, time
import reboil

class Settings(reboil.Options):
    notes: str = "notes.log"
    pause: float = 0
    centre: int = 30

class Kettle(reboil.Flowsheet):
    """A bowl with an infeasible rim and a failing stripe."""
    settings_type = Settings

    def __init__(self, case, settings):
        space = reboil.Space({"n": reboil.Integer(0, 99), "x": reboil.Real(0, 1)})
        super().__init__(space, [reboil.Objective("cost")], [reboil.Constraint("rim", upper=90)])
        self.note(settings, "build")

    def note(self, settings, what):
        with open(settings.notes, "a") as file:
            file.write(f"{what} {os.getpid()}\\n")

    def model(self, design):
        self.note(self.settings, "run")
        print("chatter")
        if os.path.exists("hang"):
            self.note(self.settings, "hang")
            ctypes.PyDLL(None).sleep(200)
        time.sleep(self.settings.pause)
        n, x = design["n"], design["x"]
        return {"cost": (n - self.settings.centre) ** 2 + x / 3 + 0 / (n % 11), "rim": n}
'''


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Kettle:
    def __init__(self, command):
        command.install("kettle", KETTLE, flowsheets="kettle = kettle:Kettle")
        self.command, self.folder, self.started = command, command.folder, []

    def start(self, *arguments, **keywords):
        process = subprocess.Popen(
            [sys.executable, "-m", "reboil", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self.folder,
            env=self.command.environment,
            **keywords,
        )
        self.started.append(process)
        return process

    def alone(self, out=None, pause=0, **search):
        """The JSON of a run in this process, which is quicker than starting another."""
        module = {"__name__": __name__}
        exec(KETTLE, module)
        problem = module["Kettle"].load(None, {"notes": os.devnull}, None)
        found = reboil.run(problem, out=out, report=False, **search).to_dict()
        settings = {**found["settings"], "notes": "notes.log", "pause": pause}
        return {**found, "flowsheet": "kettle", "settings": settings}

    def pids(self, what):
        """The process of each build, run or hang so far."""
        notes = Path(self.folder, "notes.log")
        lines = notes.read_text().split("\n")[:-1] if notes.exists() else []
        return [int(line.split()[1]) for line in lines if line.startswith(what)]


@pytest.fixture
def kettle(command):
    made = Kettle(command)
    yield made
    for process in made.started:
        process.kill()
        process.communicate()


@pytest.fixture(name="wait_for", scope="session")
def _wait_for():
    return wait_for


@pytest.fixture(name="is_gone", scope="session")
def _is_gone():
    return is_gone


@pytest.fixture(scope="session")
def outcome():
    """All of a result that may not depend on how it was run."""

    def of(result):
        if isinstance(result, dict):
            return {**result, "seconds": None}
        trials = [(trial.number, trial.design, trial.evaluation) for trial in result.trials]
        return of(result.to_dict()), trials

    return of
