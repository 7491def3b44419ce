"""How many designs converge, and whether the others can reach the purity at all."""

import textwrap
from collections import Counter

import reboil
from column_search import column
from common import QUICK, scaled
from page import table

STATUSES = ("feasible", "infeasible", "failed")
UNLIMITED = "max_boilup=25200"  # mol/s, a thousand times the feed
SETTINGS = scaled("", "stripping_range=5,6 reactive_range=5,6 rectifying_range=23,25")
SAMPLE = scaled(2000, 30)


def tally(name, evaluations):
    counts = Counter(evaluation.status for evaluation in evaluations)
    return [name, *(f"{counts[status]:,}" for status in STATUSES)]


def convergence():
    grid = reboil.run(column("trays", SETTINGS), optimizer="exhaustive")
    assert QUICK or (grid.status, list(grid.design.values())) == ("optimal", [21, 7, 25])
    short = [trial for trial in grid.trials if trial.evaluation.status != "feasible"]
    again = [column("trays", UNLIMITED).evaluate(trial.design) for trial in short]
    sample = reboil.Study(column("feeds"), "random")
    sample.run(reboil.MaxEvaluations(SAMPLE), validate=False)
    rows = [
        tally("all of `trays`", (trial.evaluation for trial in grid.trials)),
        tally(f"those {len(short)} again, with `{UNLIMITED}`", again),
        tally(f"{SAMPLE:,} random designs of `feeds`", (t.evaluation for t in sample.trials)),
    ]
    yield table(["designs", *STATUSES], rows)

    reactive = sorted(Counter(trial.design["reactive"] for trial in short).items())
    misses = [trial.evaluation.violation for trial in short]
    converged = 1 - len(short) / grid.evaluations
    text = (
        f"`exhaustive` ends as `{grid.status}` with {tuple(grid.design.values())}, at "
        f"{grid.objectives['boilup']:.4f} mol/s, and {100 * converged:.1f}"
        " % of the tray designs converge at both purities. The others are lopsided columns with "
        f"few reactive trays: {', '.join(f'{n} with {trays}' for trays, n in reactive)}. "
        f"At their purest they fall {min(misses):.5f} to {max(misses):.3f} short in mole fraction."
    )
    if rescued := [e.objectives[0] for e in again if e.status == "feasible"]:
        text += f" Without the limit, the first is pure enough at {min(rescued):,.0f} mol/s."
    yield textwrap.fill(text, 105)
