"""What the benchmarks share. Each prints the Markdown tables of docs/benchmarks.md."""

import math
import statistics

import reboil


def table(header, rows):
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def remembering(problem):
    """The same problem, with no design solved twice across runs and no costly validation."""
    known = {}

    def model(design):
        if (key := repr(design)) not in known:
            known[key] = problem.evaluate(design)
        return known[key]

    return reboil.FunctionProblem(model, problem.space, problem.objectives)


def race(problem, optimizer, target, budget, seeds, options=None):
    """One run for each of the seeds 1 to `seeds`, each ending at the target or the budget."""
    limits = {"target": target, "max_evaluations": budget}
    return [
        reboil.run(problem, optimizer=optimizer, options=options, seed=seed, **limits)
        for seed in range(1, seeds + 1)
    ]


def hits(results):
    return [result for result in results if result.stop_reason == "target"]


def score(results):
    """Successes, and the median and most evaluations to the target. A miss counts as endless."""
    counts = [r.evaluations if r.stop_reason == "target" else math.inf for r in results]
    shown = (f"{n:,g}" if n < math.inf else "-" for n in (statistics.median(counts), max(counts)))
    return [f"{len(hits(results))} of {len(results)}", *shown]
