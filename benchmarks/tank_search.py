"""The default search on the mixing tank: ten seeds, other problems, and more valve positions.

Usage: tank_search.py [seeds | others | positions]...
"""

import sys
import time

import numpy as np

import reboil
from common import table

OTHERS = [
    "goal=0.2,0.2,0.6",
    "goal=0.02,0.3,0.68",
    "start=0.02,0.3,0.68 goal=0.3,0.01,0.69",
    "start=0,1,0 goal=0,0,1 tolerance=0.005",
    "safety_margin=0.02",
    "outlet=controller",
    "volume=500",
    "tolerance=0.0001",
]


def search(case=None, settings=None, **arguments):
    """A run without its validation, and its CPU time."""
    problem = reboil.load("mixing-tank", case=case, settings=settings)
    problem.validate = lambda design, evaluation: reboil.Validation("none", True)
    started = time.process_time()
    return reboil.run(problem, **arguments), time.process_time() - started


def times(results):
    found = [r.objectives["seconds"] for r in results if r.status == "feasible"]
    if not found:
        return f"misses by {min(r.details['miss'] for r in results):.3g}"
    shown = f"{min(found):g}" + (f" to {max(found):g}" if max(found) > min(found) else "")
    return shown + (f" ({len(found)} of {len(results)})" if len(found) < len(results) else "")


def continuous(result, case=None, settings=None):
    check = reboil.evaluate("mixing-tank", design=result.design, case=case, settings=settings)
    seconds = check.validation.details["continuous"]["seconds"] if check.ok else None
    return "-" if seconds is None else f"{seconds:.1f}"


def seeds():
    def row(case, paper):
        results = [search(case, seed=seed)[0] for seed in range(1, 11)]
        steps = [len(result.design["steps"]) for result in results]
        simulated = np.mean([result.details["simulated_steps"] for result in results]) / 1e6
        shape = f"{min(steps)} to {max(steps)}"
        return case, times(results), paper, continuous(results[0], case), shape, f"{simulated:.1f}"

    header = [
        "case",
        "seeds 1 to 10, s",
        "paper's best",
        "continuous",
        "steps",
        "million simulated",
    ]
    table(header, (row(*case) for case in (("startup", 450), ("shutdown", 1920))))


def others():
    def row(text):
        settings = dict(pair.split("=") for pair in text.split())
        results = [search(None, settings, seed=seed)[0] for seed in (1, 2)]
        return f"`{text}`", times(results), continuous(results[0], None, settings)

    table(["settings", "seeds 1 and 2, s", "continuous"], map(row, OTHERS))


def positions():
    first = {}

    def row(count):
        cells = [count, 3 * count**3]
        for name in ("earliest-arrival", "micro-ga"):
            result, spent = search(
                None, {"positions": np.linspace(0, 1, count).tolist()}, optimizer=name
            )
            cells += [times([result]), f"{spent / first.setdefault(name, spent):.1f}"]
        return cells

    search(options={"sweeps": 1, "effort": 0.01})  # Imports are no part of the first time.
    header = ["positions", "actions", "`earliest-arrival`, s", "its CPU time", "`micro-ga`, s"]
    table([*header, "its CPU time"], map(row, range(2, 10)))
    print("CPU times are multiples of", ", ".join(f"{t:.1f} s ({n})" for n, t in first.items()))


if __name__ == "__main__":
    parts = {"seeds": seeds, "others": others, "positions": positions}
    for part in sys.argv[1:] or parts:
        parts[part]()
