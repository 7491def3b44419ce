"""The default search on the mixing tank: ten seeds, other problems, and more valve positions."""

from statistics import mean, median

import numpy as np

import reboil
from common import beside_paper, command, scaled, seeds, settings_in, timed, unvalidated
from page import table

PAPER_BEST = scaled({"startup": 450, "shutdown": 1920}, {"startup": 450})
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


def search(settings=None, **arguments):
    """The JSON of a run without its validation, and its CPU time."""
    problem = unvalidated(reboil.load("mixing-tank", settings=settings))
    result, seconds = timed(reboil.run, problem, **arguments)
    return result.to_dict(), seconds


def times(results):
    found = [r["objectives"]["seconds"] for r in results if r["status"] == "feasible"]
    if not found:
        return f"misses by {min(r['details']['miss'] for r in results):.2g}"
    shown = f"{min(found):g}" + (f" to {max(found):g}" if max(found) > min(found) else "")
    return shown + (f" ({len(found)} of {len(results)})" if len(found) < len(results) else "")


def continuous(result):
    seconds = result["validation"].get("continuous", {}).get("seconds")
    return "-" if seconds is None else f"{seconds:.1f}"


def default():
    answers, costs = [], []
    for case, paper in PAPER_BEST.items():
        runs = [command("mixing-tank", "--case", case, "--seed", seed) for seed in seeds(10)]
        results, wall, cpu, megabytes = zip(*runs, strict=True)
        steps = [len(result["design"]["steps"]) for result in results]
        simulated = mean(result["details"]["simulated_steps"] for result in results) / 1e6
        shape = f"{min(steps)} to {max(steps)}", f"{simulated:.1f}"
        answers.append([case, times(results), paper, continuous(results[0]), *shape])
        spent = (f"{value:.1f}" for value in (median(wall), max(wall), max(cpu)))
        costs.append([case, *spent, f"{max(megabytes):.0f}"])
        ours = f"{times(results)} by the default, over {len(runs)} seeds"
        yield beside_paper("[Batres](#the-mixing-tank)", f"shortest {case}, s", paper, ours)
    header = ["case", "procedure, s", "paper's best", "continuous", "steps", "million simulated"]
    yield table(header, answers)
    yield table(["whole command", "median, s", "slowest", "most CPU s", "most MB"], costs)


def other_settings():
    def row(text):
        settings = settings_in(text)
        results = [search(settings, seed=seed)[0] for seed in seeds(2)]
        check = reboil.evaluate("mixing-tank", design=results[0]["design"], settings=settings)
        return f"`{text}`", times(results), continuous(check.to_dict())

    yield table(
        ["settings", "seeds 1 and 2, s", "continuous"], map(row, scaled(OTHERS, OTHERS[:1]))
    )


def positions():
    def row(count):
        cells = [count, 3 * count**3]
        for name in ("earliest-arrival", "micro-ga"):
            result, spent = search({"positions": np.linspace(0, 1, count).tolist()}, optimizer=name)
            cells += [times([result]), f"{spent:.1f}"]
        return cells

    search(options={"sweeps": 1, "effort": 0.01})  # Imports are no part of the first time.
    header = ["positions", "actions", "`earliest-arrival`, s", "its CPU s", "`micro-ga`, s"]
    yield table([*header, "its CPU s"], map(row, range(2, scaled(10, 3))))
