"""The speed of the neighbourhood scan and of the proofs, and the gaps on large plants.

python benchmarks/sensor_speed.py [scan] [proofs] [large] [heuristic]
"""

import json
import os
import subprocess
import sys
import time
import timeit
from pathlib import Path

import numpy as np

import reboil
from common import table
from sensor_plants import CARNERO, FLOTATION, carnero

PLAIN = {"optimizer": "exact", "options": {"relaxation_cuts": False}}


def scan():
    for streams in CARNERO:
        problem = carnero(streams)
        precision = problem._network.precision
        chosen = np.random.default_rng(1).random(streams) < 0.5
        neighbours = chosen ^ np.eye(streams, dtype=bool)
        ways = (
            lambda p=precision, n=neighbours: [p.misses(p.estimator(other)) for other in n],
            lambda p=problem, c=chosen: p.neighbour_misses(c, np.ones_like(c)),
        )
        apart, together = (min(timeit.repeat(way, number=10, repeat=7)) / 10 for way in ways)
        yield [streams, f"{apart * 1e3:.2f}", f"{together * 1e3:.2f}", f"{apart / together:.0f}"]


def proofs():
    problems = {case: reboil.load("sensor-network", case=case) for case in FLOTATION}
    problems |= {f"{streams} streams": carnero(streams) for streams in CARNERO}
    reboil.run("sensor-network")  # Loads the solvers, which the first case would pay for.
    for name, problem in problems.items():
        ways = ({}, {"optimizer": "exact"}, PLAIN)
        results = [reboil.run(problem, time_limit=600, **way) for way in ways]
        assert {result.status for result in results} == {"optimal"}
        ratio = results[0].seconds / results[2].seconds
        cost = f"{results[0].objectives['cost']:,.4f}".removesuffix(".0000")
        yield [name, cost, *(f"{result.seconds:.1f}" for result in results), f"{ratio:.2f}"]


def synthetic(streams):
    return Path(__file__).with_name("data") / f"synthetic-plant-{streams}.csv"


def heuristic():
    for streams in (200, 820):
        result = reboil.run("sensor-network", synthetic(streams), optimizer="ppbil-sots")
        yield [streams, f"{result.objectives['cost']:,.0f}", f"{result.evaluations:,}"]


def large():
    for streams in (200, 820):
        file = synthetic(streams)
        command = [sys.executable, "-m", "reboil", "run", "sensor-network", file, "--json"]
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            result = json.load(run.stdout)
            peak = os.wait4(run.pid, 0)[2].ru_maxrss / 1024
        assert result["validation"]["agrees"]
        figures = f"{result['objectives']['cost']:,.0f}", f"{result['bound']:,.0f}"
        seconds = time.perf_counter() - started
        yield [streams, *figures, f"{100 * result['gap']:.1f} %", f"{seconds:.0f}", f"{peak:.0f}"]


if __name__ == "__main__":
    parts = {
        scan: ["streams", "one by one, ms", "in one scan, ms", "ratio"],
        proofs: ["case", "cost", "default, s", "`exact`, s", "plain, s", "default / plain"],
        large: ["streams", "cost", "bound", "gap", "whole command, s", "MB"],
        heuristic: ["streams", "cost", "evaluations"],
    }
    for part, header in parts.items():
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            table(header, part())
