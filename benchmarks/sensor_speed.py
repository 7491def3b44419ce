"""The default search for sensor networks: its proofs of published optima, and large plants."""

import math

from common import ROOT, command, scaled
from page import table
from sensor_plants import CARNERO, FLOTATION, carnero_file, synthetic_file


def row(name, *arguments, optimum=None):
    run = command("sensor-network", *arguments, *scaled([], ["--time-limit", 3]))
    cost, gap = run.result["objectives"]["cost"], run.result["gap"]
    proved = run.result["status"] == "optimal"
    assert not (proved and optimum) or math.isclose(cost, optimum, rel_tol=1e-6), name
    ending = "proved" if proved else "-" if gap is None else f"{100 * gap:.1f} %"
    return [name, f"{cost:,.0f}", ending, f"{run.cpu:.0f}"]


def proofs():
    rows = [row(f"`{case}`", "--case", case, optimum=cost) for case, cost in FLOTATION.items()]
    for streams, cost in scaled(CARNERO, {}).items():
        rows.append(row(f"Carnero, {streams} streams", carnero_file(streams), optimum=cost))
    for streams in scaled([200, 820], []):
        rows.append(row(f"synthetic, {streams} streams", synthetic_file(streams)))
    rows.append(
        row("synthetic grid, 2,090 streams", ROOT / "benchmarks/data/synthetic-grid-2090.csv")
    )
    yield table(["plant", "cost", "gap", "CPU s"], rows)
