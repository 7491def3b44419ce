"""The batch plant's default search: its proofs, its seconds and memory, and the methods it beat.

Name the parts to run: seeds, timing, milp, union. By default all of them run.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyomo.environ as pyo

import reboil
from batch_plants import redrawn
from common import table
from reboil_flowsheets.batch.milp import build_model
from reboil_flowsheets.batch.validation import solve

SEEDS = 30
# Proved by an independent branch and bound.
OPTIMA = {"small": (74.0116, 7, 2), "medium": (110.9878, 10, 5)}
MILP_SECONDS, UNION_SECONDS = 60, 20


class ProcessorTime(reboil.StoppingRule):
    """A time limit that other work on the machine does not shorten."""

    def __init__(self, seconds):
        self.end = time.process_time() + seconds

    def reason(self, study):
        return "time_limit" if time.process_time() >= self.end else None


def shown(objectives):
    return "{:.4f}, {:g}, {:g}".format(*objectives) if objectives else "none"


def timed(work, *arguments, **keywords):
    started = time.process_time()
    return work(*arguments, **keywords), time.process_time() - started


def seeds():
    rows = []
    for case, optimum in OPTIMA.items():
        runs = [timed(reboil.run, "batch-plant", case=case, seed=s + 1) for s in range(SEEDS)]
        right = [
            r.status == "optimal" and shown(r.objectives.values()) == shown(optimum)
            for r, _ in runs
        ]
        seconds = [spent for _, spent in runs]
        spread = f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"
        rows.append([f"`{case}`", shown(optimum), f"{sum(right)} of {SEEDS}", *spread])
    table(["case", "kg/h, units, floors", "proved", "median CPU seconds", "most"], rows)


def timing():
    """The whole command, the cases in order of size, as the peak memory is over all of them."""
    rows = []
    for case in ("tiny", "small", "medium", "large"):
        started = time.perf_counter()
        command = [sys.executable, "-m", "reboil", "run", "batch-plant", "--case", case, "--json"]
        result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        seconds = time.perf_counter() - started
        megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        found = shown(result["objectives"].values())
        rows.append([f"`{case}`", found, result["status"], f"{seconds:.1f}", f"{megabytes:.0f}"])
    table(["case", "kg/h, units, floors", "status", "seconds", "peak MB"], rows)


def three_milps(plant):
    """One objective after another, each held at its optimum for the next."""
    model, end = build_model(plant), time.perf_counter() + MILP_SECONDS
    model.held = pyo.ConstraintList()
    for objective in (model.hours, model.units, model.floors):
        model.objective.expr = objective
        if not solve(model, max(end - time.perf_counter(), 1)):
            return None
        model.held.add(objective <= pyo.value(objective) * (1 + 1e-7) + 1e-7)
    return pyo.value(model.throughput), *(round(pyo.value(e)) for e in (model.units, model.floors))


def milp():
    def row(case):
        problem = reboil.load("batch-plant", case=case, settings={"alternatives": 0})
        result, ours = timed(reboil.run, problem, optimizer="exact")
        found, theirs = timed(three_milps, problem.plant)
        answers = shown(result.objectives.values()), shown(found) if found else "not finished"
        return [f"`{case}`", answers[0], f"{ours:.2f}", answers[1], f"{theirs:.1f}"]

    header = ["case", "`exact`", "CPU seconds", "three MILPs on HiGHS", "CPU seconds"]
    table(header, map(row, ("tiny", "small", "medium", "large")))


def union():
    def row(folder, case, copies, seed):
        cells = [f"`{case}` x {copies}, draw {seed}"]
        for optimizer, options in (
            ("exact", {}),
            ("tabu-exact", {"tabu_after_nodes": 200}),
            ("tabu", {"exchange": True, "frequency": 1}),
        ):
            problem = redrawn(folder, case, seed, copies, alternatives=0)
            study = reboil.Study(problem, optimizer, options=options)
            result, spent = timed(study.run, ProcessorTime(UNION_SECONDS), validate=False)
            proved = f" (proved, {spent:.1f} s)" if result.status == "optimal" else ""
            cells.append(shown(result.objectives.values()) + proved)
        return cells

    plants = [("large", copies, seed) for copies in (1, 2) for seed in (1, 2)]
    with tempfile.TemporaryDirectory() as folder:
        header = ["plant", "`exact`", "`tabu-exact`, `tabu_after_nodes=200`", "extended `tabu`"]
        table(header, (row(Path(folder), *plant) for plant in plants))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (timing, seeds, milp, union)}
    for name in sys.argv[1:] or parts:
        parts[name]()
