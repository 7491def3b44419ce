"""reboil's default beside SCIP, Bonmin and MindtPy, on process models of MINLPLib.

The folder holds the .nl files, and `best-known.csv` with the columns `model` and `best_known`.
"""

import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from common import QUICK, ROOT, Headline, Sheet, kept, processor_seconds, scaled, side_by_side
from minlplib_solvers import GAP, integer_columns
from page import table
from reboil.modelling.nl.to_casadi import read_nl
from standing import by_pairs

SECONDS = scaled(20, 2)
PICTURE = "images/minlplib.png"
NEAR = 1e-3
TOLERANCE = 1e-5
OURS = "reboil"
SOLVERS = {OURS: "default", "SCIP": "scip"}
LOCAL_SOLVERS = {"Bonmin": "bonmin", "MindtPy": "mindtpy"}
HEADER = ["feasible", "within 0.1 % of the best known", "proved", "false claims"]


class Outcome(NamedTuple):
    #: The share by which the checked answer is worse than the best known; infinite without one.
    gap: float
    proved: bool
    #: Whether it claimed a proof or a bound that the best known solution refutes.
    false: bool
    #: When it first had a solution near the best known, and when it ended.
    near_at: float
    seconds: float
    found_by: str
    share_of_core: float
    #: The time and the gap of each solution.
    trace: list

    def __str__(self):
        if self.gap == math.inf:
            return "-"
        text = f"{100 * self.gap:.2f} %" if self.gap > GAP else "best"
        return text + f", proved in {self.seconds:.1f} s" * self.proved + ", false" * self.false


@kept
def minlplib_run(solver, path, seconds):
    """A solver that crashes, or has used half as much processor time again, has no answer."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "answer.json"
        program = Path(__file__).with_name("minlplib_solvers.py")
        line = [sys.executable, program, solver, path, str(seconds)]
        started, spent = time.perf_counter(), processor_seconds()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with suppress(subprocess.TimeoutExpired):
            subprocess.run([*line, output], cwd=folder, timeout=20 * seconds, **quiet)
        answer = json.loads(output.read_text()) if output.exists() else {}
    return answer | {"wall": time.perf_counter() - started, "cpu": processor_seconds() - spent}


def checked_objective(model, whole, point):
    """The objective at a point, or None if it misses a bound, a constraint or a whole number."""
    x = ca.vertcat(*model.variables)
    rows = ca.vertcat(*model.constraints)
    function = ca.Function("check", [x], [rows, ca.jacobian(rows, x), model.objectives[0]])
    point = np.array(point, dtype=float)
    values, slopes, objective = function(point)
    values, slopes, objective = values.full(), slopes.sparse(), objective.full()
    slopes.data = np.abs(np.nan_to_num(slopes.data, posinf=0, neginf=0))
    terms = slopes.multiply(np.abs(point)).max(axis=1).toarray().ravel()
    values, sizes = np.r_[values.ravel(), point], np.maximum(np.r_[terms, np.abs(point)], 1)
    low, high = np.array(model.constraint_bounds + model.variable_bounds).T
    holds = np.maximum(low - values, values - high) <= TOLERANCE * sizes
    is_whole = np.abs(point - point.round())[whole] <= TOLERANCE
    return objective.item() if holds.all() and is_whole.all() and np.isfinite(objective) else None


def best_known(folder):
    with (folder / "best-known.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[: scaled(None, 2)]
    return {row["model"]: float(row["best_known"]) for row in rows}


def outcome(solver, path, best, limit=SECONDS):
    model, answer = read_nl(path.read_text()), minlplib_run(solver, path, limit)

    def gap_of(value):
        return (best - value if model.maximise else value - best) / abs(best)

    point = answer.get("point")
    objective = None if point is None else checked_objective(model, integer_columns(path), point)
    gap = math.inf if objective is None else gap_of(objective)
    claimed, bound = bool(answer.get("proved")), answer.get("bound")
    false = (claimed and gap > 2 * GAP) or (bound is not None and gap_of(bound) > GAP)
    seconds = answer.get("seconds", answer["wall"])
    # Only the last solution is checked, so no earlier one counts as better than that.
    trace = [(at, max(gap_of(value), gap)) for at, value in answer.get("trace", [])]
    near = [at for at, then in trace if then <= NEAR]
    near_at = min(near, default=seconds) if gap <= NEAR else math.inf
    found_by, share = answer.get("found_by", ""), answer["cpu"] / answer["wall"]
    return Outcome(gap, claimed and not false, false, near_at, seconds, found_by, share, trace)


def totals(outcomes):
    return [
        sum(each.gap < math.inf for each in outcomes),
        sum(each.gap <= NEAR for each in outcomes),
        sum(each.proved for each in outcomes),
        sum(each.false for each in outcomes),
    ]


def draw(columns):
    from matplotlib.figure import Figure

    from reboil.reporting import BLUE, ORANGE

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    near, proved = figure.subplots(1, 2, sharey=True)
    colours = (BLUE, ORANGE)
    for (label, outcomes), colour in zip(columns.items(), colours, strict=True):
        times = [[o.near_at for o in outcomes], [o.seconds for o in outcomes if o.proved]]
        for axes, each in zip((near, proved), times, strict=True):
            if reached := sorted(min(at, SECONDS) for at in each if at < math.inf):
                counts = [*range(len(reached) + 1), len(reached)]
                axes.step([0, *reached, SECONDS], counts, where="post", color=colour, label=label)
    for axes, title in ((near, "Within 0.1 % of the best known"), (proved, "Proved optimal")):
        axes.set(title=title, xlabel="seconds", xlim=(0, SECONDS), ylim=(0, len(columns[OURS])))
        axes.grid(alpha=0.3)
    near.set_ylabel("models")
    figure.legend(*near.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(ROOT / "docs" / PICTURE, dpi=110)


def share_of_scip(outcomes):
    sources = Counter(each.found_by for each in outcomes if each.gap <= NEAR)
    in_part = sum(count for source, count in sources.items() if "neighbourhoods" in source)
    whole, total = sources["global solve"], sources.total()
    return (
        f"Of reboil's {total} answers within 0.1 %, SCIP's global solve found {whole}, SCIP found "
        f"{in_part} in a neighbourhood that reboil chose, and {total - whole - in_part} came from "
        "reboil's other heuristics, on Ipopt and HiGHS."
    )


def measured(solvers):
    """The best known objectives, each solver's outcomes, and the table of their totals."""
    known = best_known(folder := Path(os.environ["BENCHMARK_MINLPLIB"]))
    paths = [folder / f"{name}.nl" for name in known]
    columns = {
        label: side_by_side(outcome, [solver] * len(known), paths, known.values())
        for label, solver in solvers.items()
    }
    summary = [
        [label, *totals(outcomes), f"{np.mean([o.share_of_core for o in outcomes]):.2f}"]
        for label, outcomes in columns.items()
    ]
    return known, columns, table([f"of {len(known)}", *HEADER, "mean share of a core"], summary)


def local_solvers():
    yield measured(LOCAL_SOLVERS)[2]


def field():
    known, columns, summary = measured(SOLVERS)
    rows = list(zip(*columns.values(), strict=True))
    yield summary
    yield share_of_scip(columns[OURS])
    if not QUICK:
        draw(columns)
    by_model = [[name, f"{known[name]:,.6g}", *row] for name, row in zip(known, rows, strict=True)]
    yield Sheet(["model", "best known", *SOLVERS], [list(map(str, row)) for row in by_model])
    for place, point in enumerate(HEADER[:3]):
        counts = {label: totals(outcomes)[place] for label, outcomes in columns.items()}
        rival = "SCIP"
        ours, theirs = f"{counts[OURS]} of {len(known)}", f"{rival}: {counts[rival]}"
        losses = [[-totals([each])[place] for each in columns[name]] for name in (OURS, rival)]
        yield Headline(
            f"[MINLPLib in {SECONDS} s](#minlplib): {point}",
            ours,
            theirs,
            by_pairs(*losses),
        )
