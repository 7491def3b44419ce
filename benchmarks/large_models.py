"""Plant-sized models: those of MINLPLib beside SCIP, those of GDPlib, and a synthetic long plan."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from common import QUICK, ROOT, Headline, Sheet, kept, scaled, side_by_side
from gdplib_models import MODELS
from minlplib import NEAR, best_known, outcome
from page import table
from standing import by_pairs

SECONDS = scaled(30, 3)
#: Each run's solver, its seconds and its cores.
RUNS = {
    "reboil": ("default", SECONDS, 1),
    "reboil, two workers": ("default:true:2", 0.6 * SECONDS, 2),
    "SCIP": ("scip", SECONDS, 1),
}
PICTURE = "images/minlplib-large.png"
GDPLIB_LARGE = ("biofuel", "stranded_gas", "modprodnet, quarter")


def primal_gaps(outcomes, times):
    """The mean gap at each time. It counts as 1 without a solution, and never as more."""
    gaps = [
        [min([1.0, *(gap for at, gap in each.trace if at <= time)]) for time in times]
        for each in outcomes
    ]
    return np.clip(gaps, 0, 1).mean(axis=0)


def draw(columns):
    from matplotlib.figure import Figure

    from reboil.reporting import BLUE, ORANGE, SKY

    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for (label, outcomes), colour in zip(columns.items(), (BLUE, SKY, ORANGE), strict=True):
        times = np.linspace(0, RUNS[label][1], 301)
        gaps = 100 * primal_gaps(outcomes, times)
        axes.step(times, gaps, where="post", color=colour, label=label)
    axes.set(xlabel="seconds", ylabel="mean primal gap (%)", xlim=(0, SECONDS), yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs" / PICTURE, dpi=110)


def minlplib():
    folder = Path(os.environ["BENCHMARK_MINLPLIB_LARGE"])
    known, columns = best_known(folder), {}
    for label, (solver, seconds, cores) in RUNS.items():
        runs = [(solver, folder / f"{name}.nl", best, seconds) for name, best in known.items()]
        columns[label] = side_by_side(outcome, *zip(*runs, strict=True), cores=cores)
    gaps = {"feasible": sys.float_info.max, "within 1 %": 10 * NEAR, "within 0.1 %": NEAR}
    rows = [
        [
            f"{label}, {RUNS[label][1]:g} s",
            *(sum(each.gap <= gap for each in outcomes) for gap in gaps.values()),
            f"{100 * primal_gaps(outcomes, [math.inf])[0]:.1f} %",
            sum(each.false for each in outcomes),
            f"{max(each.seconds for each in outcomes):.1f} s",
        ]
        for label, outcomes in columns.items()
    ]
    yield table([f"of {len(known)}", *gaps, "mean primal gap", "false claims", "longest run"], rows)
    if not QUICK:
        draw(columns)
        yield f"![The mean primal gap against time]({PICTURE})"
    by_model = zip(known, known.values(), *columns.values(), strict=True)
    yield Sheet(["model", "best known", *RUNS], [list(map(str, row)) for row in by_model])
    ours, theirs = ([max(each.gap, NEAR) for each in columns[name]] for name in ("reboil", "SCIP"))
    yield Headline(
        f"[Large MINLPLib models in {SECONDS} s](#large-models): within 0.1 %",
        f"{ours.count(NEAR)} of {len(known)}",
        f"SCIP: {theirs.count(NEAR)}",
        by_pairs(ours, theirs),
    )


@kept
def answer_of(*line):
    printed = subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def gdplib_row(name):
    seconds = scaled(60 if name in GDPLIB_LARGE else 20, 3)
    program = str(Path(__file__).with_name("gdplib_models.py"))
    found = answer_of(sys.executable, program, os.environ["BENCHMARK_GDPLIB"], name, str(seconds))
    return [
        name,
        f"{found['variables']:,}",
        found["status"],
        "-" if found["objective"] is None else f"{found['objective']:,.6g}",
        "-" if found["first"] is None else f"{found['first']:.1f} s",
        f"{found['seconds']:.1f} of {seconds} s",
    ]


def gdplib():
    rows = side_by_side(gdplib_row, scaled(list(MODELS), ["batch_processing", "jobshop"]))
    yield table(["model", "variables", "status", "objective", "first feasible", "time"], rows)


def long_plan():
    """BENCHMARK_EARLIER may name the Python of an earlier release, to be measured too."""
    program, rows = str(Path(__file__).with_name("long_plan.py")), []
    runs = {"reboil": [sys.executable], "`further_solves=true`": [sys.executable, "true"]}
    if earlier := os.environ.get("BENCHMARK_EARLIER"):
        runs["the release before"] = [earlier]
    stages = ["load", "evaluate", "details", "validate"]
    for variables in scaled((5_000, 50_000), (500,)):
        for label, (python, *setting) in runs.items():
            if not setting or variables > 10_000:
                found = answer_of(python, program, str(variables), *setting)
                seconds = [found[stage] for stage in stages]
                cells = [f"{each:.1f}" for each in (*seconds, sum(seconds))]
                rows.append([f"{variables:,}", label, *cells, f"{found['megabytes']:.0f}"])
    yield table(["variables", "CPU seconds", *stages, "in all", "peak MB"], rows)
