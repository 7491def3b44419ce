"""The time and memory of many scenarios, and a sweep beside separate runs."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import reboil
from common import ROOT, command, processor_seconds, scaled
from page import table

TANKS = ROOT / "examples" / "heated_tanks.py"
DESIGNS = [(tanks, volume) for tanks in range(1, 9) for volume in (1, 2, 3, 4, 6, 8)]


def least_cost(flow=1.0, k0=0.5, price=1.0):
    """By the closed form: the least mean cost of the designs that are feasible in every row."""
    means = []
    for tanks, volume in DESIGNS:
        rise = np.maximum(np.log((20 ** (1 / tanks) - 1) * flow / volume / k0) / 0.04, 0)
        if np.all(rise <= 15):
            means.append(np.mean(tanks * (4 + 10 * volume**0.8) + price * flow * rise))
    return min(means)


def growth():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in scaled((250, 1000, 4000), (250,)):
            values = np.random.default_rng(0).uniform([0.8, 0.4], [1.2, 0.6], (count, 2))
            file = Path(folder) / f"{count}.csv"
            np.savetxt(file, values, "%.10f", ",", header="flow,k0", comments="")
            run = command(TANKS, "--scenarios", file)
            assert math.isclose(
                run.result["objectives"]["cost"], least_cost(*values.T), rel_tol=1e-6
            )
            rows.append([f"{count:,}", f"{run.cpu:.1f}", f"{run.megabytes:.0f}"])
    yield table(["scenarios", "CPU seconds", "peak memory, MB"], rows)


def cpu_of(work):
    """The command's SCIP is a child of a child, whose time counts once it has been waited for."""
    started = processor_seconds()
    return work(), processor_seconds() - started


def output_of(*arguments):
    return json.loads(
        subprocess.run(
            [sys.executable, *map(str, arguments)], capture_output=True, check=True
        ).stdout
    )


def sweep():
    prices = np.linspace(0, 5, scaled(50, 3)).tolist()
    flags = ["--over", "price=0:5", "--points", len(prices), "--json"]
    swept, together = cpu_of(lambda: output_of("-m", "reboil", "sweep", TANKS, *flags))
    commands = [command(TANKS, "--decide", f"price={price}") for price in prices]
    apart = sum(run.cpu for run in commands)
    looped, in_a_loop = cpu_of(lambda: output_of(__file__, *prices))
    for price, point, run, cost in zip(prices, swept["points"], commands, looped, strict=True):
        assert point["status"] == run.result["status"] == "optimal"
        for found in (point["objectives"]["cost"], run.result["objectives"]["cost"], cost):
            assert math.isclose(found, least_cost(price=price), rel_tol=1e-6)
    ways = {
        "`reboil sweep`": together,
        f"{len(prices)} `reboil run` commands": apart,
        f"{len(prices)} calls of `reboil.run` in one script": in_a_loop,
    }
    rows = [[way, f"{cpu:.1f}", f"{together / cpu:.2f}"] for way, cpu in ways.items()]
    yield table(["", "CPU seconds", "the sweep's share"], rows)


if __name__ == "__main__":
    results = [reboil.run(TANKS, decide=f"price={price}") for price in sys.argv[1:]]
    print(json.dumps([result.objectives["cost"] for result in results]))
