"""How many designs converge, and whether the others can reach the purity at all."""

from collections import Counter

import reboil
from common import remembering, table

STATUSES = ("feasible", "infeasible", "failed")
UNLIMITED = 25_200  # mol/s, a thousand times the feed


def tally(name, evaluations):
    counts = Counter(evaluation.status for evaluation in evaluations)
    return [name, *(f"{counts[status]:,}" for status in STATUSES)]


def main():
    grid = reboil.run("reactive-column", optimizer="exhaustive")
    print(grid, end="\n\n")
    assert (grid.status, list(grid.design.values())) == ("optimal", [21, 7, 25])
    short = [trial for trial in grid.trials if trial.evaluation.status != "feasible"]
    unlimited = reboil.load("reactive-column", settings={"max_boilup": UNLIMITED})
    again = [unlimited.evaluate(trial.design) for trial in short]
    feeds = remembering(reboil.load("reactive-column", case="feeds"))
    sample = reboil.run(feeds, optimizer="random", max_evaluations=2000)
    rows = [
        tally("all of `trays`", (trial.evaluation for trial in grid.trials)),
        tally(f"those {len(short)} again, with `max_boilup={UNLIMITED}`", again),
        tally("2,000 random designs of `feeds`", (trial.evaluation for trial in sample.trials)),
    ]
    table(["designs", *STATUSES], rows)

    reactive = Counter(trial.design["reactive"] for trial in short)
    misses = [trial.evaluation.violation for trial in short]
    rescued = [e.objectives[0] for e in again if e.status == "feasible"]
    print(f"Not feasible, by reactive trays: {dict(sorted(reactive.items()))}")
    print(f"At their purest they fall {min(misses):.2g} to {max(misses):.2g} short")
    print(f"Without the limit, the least boil-up among them is {min(rescued):,.0f} mol/s")


if __name__ == "__main__":
    main()
