"""Counts reboil's false claims on the generated models, with its safeguards and without them."""

import sys
from pathlib import Path

from common import Headline, Sheet, kept, scaled, side_by_side
from page import table

sys.path.append(str(Path(__file__).with_name("generated")))
import fronts
import models
import optima
from safeguards import SAFEGUARDS, SECOND_ROUTE, without

GROUPS = {
    "faults that users met": [kind.__name__ for kind in models.MET],
    "aimed at solvers' limits": [kind.__name__ for kind in models.AIMED],
    "Pareto fronts": [f"front: {kind}" for kind in fronts.KINDS],
}
COLUMNS = ["models", "optimum found", "proved", "rigorously", "false claims"]
# The seeds below this one were used in development.
FIRST_SEED = 1000
SECONDS = 5


@kept
def verdict(kind, seed, off=()):
    judge = fronts.judge if kind.startswith("front: ") else optima.judge
    with without(*off):
        found = judge(kind.removeprefix("front: "), seed, SECONDS)
    if not off and (found["false_claim"] or not found["solved"]):
        print(kind, seed, found, file=sys.stderr, flush=True)
    return found


def verdicts(runs):
    return side_by_side(verdict, *zip(*runs, strict=True))


def counts(found):
    keys = ("solved", "proved", "rigorous", "false_claim")
    return [len(found), *(sum(bool(each.get(key)) for each in found) for key in keys)]


def claims():
    seeds = {"front": scaled(4, 1), "other": scaled(72, 2)}
    runs = [
        (kind, FIRST_SEED + seed)
        for kinds in GROUPS.values()
        for kind in kinds
        for seed in range(seeds["front" if kind.startswith("front") else "other"])
    ]
    found = list(zip(runs, verdicts(runs), strict=True))

    def row(name, kinds):
        return [name, *counts([own for (kind, _), own in found if kind in kinds])]

    kinds = [kind for own in GROUPS.values() for kind in own]
    rows = [*(row(name, own) for name, own in GROUPS.items()), total := row("all", kinds)]
    yield table(["kinds", *COLUMNS], [[name, *(f"{n:,}" for n in own)] for name, *own in rows])
    yield Sheet(["kind", *COLUMNS], [row(kind, [kind]) for kind in kinds])
    problem = f"[{total[1]:,} generated models](#false-claims)"
    yield Headline(problem, f"{total[-1]} false claims", "enumeration")


def teeth():
    rows = []
    for name, (_, kinds) in SAFEGUARDS.items():
        runs = [(kind, FIRST_SEED + seed) for kind in kinds for seed in range(scaled(6, 4))]
        alone, both = (
            counts(verdicts([(*run, off) for run in runs]))
            for off in ((name,), tuple(dict.fromkeys([name, SECOND_ROUTE])))
        )
        rows.append([name, len(runs), len(runs) - alone[1], alone[-1], both[-1]])
    header = ["turned off", "models", "optimum missed", "false claims"]
    yield table([*header, "false claims without the second route too"], rows)
