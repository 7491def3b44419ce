"""An evaluation beside building the Pyomo model afresh for Ipopt; the default run's cost."""

import json
import resource
import subprocess
import sys
import time

import numpy as np

import reboil
from common import table
from reboil_flowsheets.column.ipopt_check import PlainColumn
from reboil_flowsheets.column.layout import Layout
from reboil_flowsheets.column.steady import SteadyColumn

DESIGNS = 60


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def default_run():
    command = [sys.executable, "-m", "reboil", "run", "reactive-column", "--json"]
    output, seconds = timed(lambda: subprocess.run(command, capture_output=True, check=True))
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    design = tuple(json.loads(output.stdout)["design"].values())
    table(
        ["default run finds", "seconds", "peak MB"],
        [[design, f"{seconds:.1f}", f"{megabytes:.0f}"]],
    )


def side_by_side():
    problem = reboil.load("reactive-column")
    steady = SteadyColumn(problem.settings, 9.0)
    rng = np.random.default_rng(1)
    designs = [problem.space.sample(rng) for _ in range(DESIGNS)]
    _, first_pass = timed(lambda: [problem.evaluate(design) for design in designs])

    def afresh(layout, answer):
        # Ipopt is given the answer to three digits, a better start than it could have in a search.
        return PlainColumn(layout, problem.settings).steady_state(answer, digits=3)

    ours, theirs = [], []
    for design in designs:
        layout = Layout.of(design, 9.0)
        answer = steady.solve(layout).profile
        ours.append(timed(problem.evaluate, design)[1])
        theirs.append(timed(afresh, layout, answer)[1])
    ours, theirs = np.array(ours), np.array(theirs)
    rows = [
        [name, f"{1e3 * of(ours):.1f}", f"{1e3 * of(theirs):.0f}", f"{of(theirs) / of(ours):.0f}"]
        for name, of in (("median", np.median), ("mean", np.mean))
    ]
    table([f"{DESIGNS} random designs", "evaluation, ms", "afresh with Ipopt, ms", "ratio"], rows)
    print(f"Compiling, once: {first_pass - ours.sum():.1f} s")


if __name__ == "__main__":
    default_run()
    side_by_side()
