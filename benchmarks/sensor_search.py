"""Success rates of the PBIL methods, and nodes of the tree searches, beside their papers'.

python benchmarks/sensor_search.py [pbil] [trees] [cutsets]
"""

import statistics
import sys
import time

import reboil
from common import table
from sensor_plants import CARNERO, FLOTATION, carnero, unvalidated

SEEDS = 30
# Carnero and others: the mean cost of 100 runs.
PAPER_MEANS = {
    "ppbil-sots": {28: 1297.39, 52: 1154.34, 82: 107_377.32},
    "pbil": {28: 1424.34, 52: 1408.28, 82: 128_824.61},
}
# Nguyen and Bagajewicz, Table 5.
PAPER_NODES = {
    "depth-first": (529_130, 3_743_327, 12_366_120),
    "equations": (5077, 13_622, 200_245),
    "level-by-level": (57_143, 117_382, 171_975),
    "hybrid-level": (205_168, 119_188, 186_521),
}
TREES = [
    ("depth-first", {}),
    ("depth-first", {"look_ahead": True}),
    ("inverted", {}),
    ("equations", {}),
    ("level-by-level", {}),
    ("level-by-level", {"sound": True}),
    ("hybrid-level", {}),
    ("hybrid-level", {"sound": True}),
]


def timed(problem, **arguments):
    started = time.process_time()
    result = reboil.run(problem, time_limit=3600, **arguments)
    return result, time.process_time() - started


def pbil():
    for optimizer, means in PAPER_MEANS.items():
        for streams, optimum in CARNERO.items():
            problem = unvalidated(carnero(streams))
            runs = [timed(problem, optimizer=optimizer, seed=s + 1) for s in range(SEEDS)]
            costs = [result.objectives["cost"] for result, _ in runs]
            hits = sum(cost <= optimum * (1 + 1e-5) for cost in costs)
            yield [
                f"`{optimizer}`",
                streams,
                f"{hits} of {SEEDS}",
                f"{statistics.mean(costs):,.2f}",
                f"{means[streams]:,.2f}",
                f"{statistics.median(seconds for _, seconds in runs):.1f}",
            ]


def label(optimizer, options):
    return ", ".join([f"`{optimizer}`", *(f"`{k}={str(v).lower()}`" for k, v in options.items())])


def outcome(result, seconds, optimum):
    cost = result.objectives["cost"]
    found = result.status if abs(cost - optimum) < 1e-3 else f"missed: {cost:,.6g}"
    return [found, f"{result.evaluations:,}", f"{seconds:.1f}", f"{result.details['nodes']:,}"]


def trees():
    for optimizer, options in TREES:
        for i, (case, optimum) in enumerate(FLOTATION.items()):
            problem = unvalidated(reboil.load("sensor-network", case=case))
            run = timed(problem, optimizer=optimizer, options=options)
            published = optimizer in PAPER_NODES and not options
            paper = f"{PAPER_NODES[optimizer][i]:,}" if published else ""
            yield [label(optimizer, options), case[-1], *outcome(*run, optimum), paper]


def cutsets():
    for options in ({}, {"decompose": False}):
        run = timed(unvalidated(carnero(28)), optimizer="cutsets", options=options)
        listed = f"{run[0].details['balances_listed']:,}"
        yield [label("cutsets", options), *outcome(*run, CARNERO[28]), listed]


if __name__ == "__main__":
    effort = ["result", "model runs", "CPU s", "nodes"]
    parts = {
        pbil: ["optimizer", "streams", "within 1e-5", "mean cost", "the paper's", "CPU s a run"],
        trees: ["optimizer", "case", *effort, "the paper's"],
        cutsets: ["optimizer", *effort, "cutsets listed"],
    }
    for part, header in parts.items():
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            table(header, part())
