"""reboil's default beside MindtPy and GDPopt, on convex and nonconvex Pyomo models."""

import functools
import importlib
import logging
import math
import runpy
import sys
import time
from itertools import product
from statistics import median
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_models
import reboil
from common import ROOT, Headline, Sheet, kept, scaled
from page import table
from pyomo_solvers import SET_UPS, Answer, solve
from races import percent
from reboil.modelling import use_ipopt
from standing import by_pairs

SECONDS = scaled(15, 2)
TOLERANCE = 1e-4  # Published optima have four or five digits.


def synthetic(make, **arguments):
    return lambda: make(np.random.default_rng(1), **arguments)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["build"]()


def published(model):
    return model, model.optimal_value


def kesavan(number):
    module = importlib.import_module(f"pyomo.contrib.mindtpy.tests.nonconvex{number}")
    return published(getattr(module, f"Nonconvex{number}")())


def reactor_choice():
    """Every choice of the example, on a fine grid of feeds."""
    feed = np.linspace(0, 30, 300_001)
    reactors = {"tank": (6, 8, 6, 0.3), "tube": (11, 12, 15, 0.4)}
    separators = {"flash": (0.7, 3, 0), "trays": (0.95, 9, 0.5), "packing": (0.95, 7, 0.4)}
    profits = []
    for reactor, separator in set(product(reactors, separators)) - {("tube", "packing")}:
        (a, b, c, d), (recovery, e, f) = reactors[reactor], separators[separator]
        crude = np.minimum(a * np.log(1 + feed / b), 12 / recovery)
        profits.append((12 * recovery * crude - (2 + d) * feed - c - e - f * crude).max())
    return example("reactor_choice"), max(profits)


def flash_recycle():
    """Ipopt on each of the nine designs."""
    model, profits = example("flash_recycle"), []
    for steam, coils in product(model.steam, (1, 2, 3)):
        m = model.clone()
        m.cooling_coils.fix(coils)
        for each in m.steam:
            m.steam[each].fix(int(each == steam))
        results = pyo.SolverFactory("ipopt").solve(m, load_solutions=False)
        if pyo.check_optimal_termination(results):
            m.solutions.load_from(results)
            profits.append(pyo.value(m.profit))
    return model, max(profits)


CONVEX = {
    "`eight_process`": ("8 binaries", lambda: published(example("eight_process"))),
    "`reactor_choice`": ("3 disjunctions", reactor_choice),
    "boilers": ("18 binaries", synthetic(pyomo_models.boilers)),
    "boilers as a GDP": ("18 disjunctions", synthetic(pyomo_models.boiler_disjunctions)),
    "campaigns": ("36 disjunctions, linear", synthetic(pyomo_models.campaigns)),
    "depots": ("20 binaries, 500 flows", synthetic(pyomo_models.depots)),
}
NONCONVEX = {
    "Kesavan A": ("3 binaries", lambda: kesavan(1)),
    "Kesavan B": ("8 binaries", lambda: kesavan(2)),
    "Kesavan C": ("5 binaries", lambda: kesavan(3)),
    "Kesavan D": ("3 binaries", lambda: kesavan(4)),
    "`flash_recycle`": ("IDAES, 9 designs", flash_recycle),
    "process route": ("30 binaries", synthetic(pyomo_models.route, offset=1e-3)),
    "retrofit": ("20 binaries", synthetic(pyomo_models.retrofit)),
    "plant layout": ("64 binaries", synthetic(pyomo_models.plant_layout)),
}


class Outcome(NamedTuple):
    """In order of merit."""

    gap: float
    unproved: bool
    seconds: float
    ending: str

    def __str__(self):
        if self.gap == math.inf:
            return f"no design ({self.ending})"
        found = f"{percent(self.gap)} off" if self.gap else "optimum"
        return ", ".join(filter(None, [found, self.ending, f"{self.seconds:.1f} s"]))


def judged(answer, optimum, proofs):
    """`proofs` are the endings that prove something on this model."""
    if answer.objective is None:
        return Outcome(math.inf, True, answer.seconds, answer.ending.partition(":")[0])
    gap = abs(answer.objective / optimum - 1)
    gap, proved = gap * (gap > TOLERANCE), answer.ending in proofs
    other = {"optimal": "says optimal", "time limit": "time limit"}.get(answer.ending, "")
    return Outcome(round(gap, 5), not proved, answer.seconds, "proved" if proved else other)


def default(model):
    started = time.perf_counter()
    problem = reboil.ModelProblem(lambda: model)
    result = reboil.run(problem, time_limit=SECONDS, max_evaluations=problem.default_evaluations)
    ending = "time limit" if result.stop_reason == "time_limit" else result.status
    objective = next(iter(result.objectives.values())) if result.ok else None
    return Answer(objective, ending, time.perf_counter() - started)


@functools.cache
def warm_up():
    """Imports are no part of anyone's time."""
    use_ipopt()
    logging.disable(logging.ERROR)
    default(example("reactor_choice"))
    for method, options, _ in SET_UPS.values():
        solve(method, example("reactor_choice"), SECONDS, options)


@kept
def outcomes(name):
    warm_up()
    convex = name in CONVEX
    model, optimum = (CONVEX | NONCONVEX)[name][1]()
    found = {"reboil": judged(default(model.clone()), optimum, ["optimal"])}
    for solver, (method, *set_ups) in SET_UPS.items():
        answers = [solve(method, model.clone(), SECONDS, o) for o in set_ups[: 1 if convex else 2]]
        print(name, solver, *answers, sep="\n  ", file=sys.stderr)
        proofs = ["optimal", "bounds crossed"] if convex else []
        found[solver] = min(judged(answer, optimum, proofs) for answer in answers)
    return optimum, found


def field():
    rows, found = [], []
    for kind, models in (("convex", CONVEX), ("nonconvex", NONCONVEX)):
        for name in list(models)[: scaled(None, 3)]:
            optimum, by_solver = outcomes(name)
            cells = map(str, by_solver.values())
            rows.append([name, kind, models[name][0], f"{optimum:.6g}", *cells])
            found.append(by_solver)
    yield Sheet(["model", "kind", "size", "optimum", "reboil", *SET_UPS], rows)
    missed = {solver: [bool(f[solver].gap) for f in found] for solver in found[0]}
    unproved = {solver: [f[solver].unproved for f in found] for solver in found[0]}
    summary = [
        [
            s,
            missed[s].count(False),
            unproved[s].count(False),
            f"{median(f[s].seconds for f in found):.1f}",
        ]
        for s in missed
    ]
    yield table([f"of {len(found)}", "optimum", "proved", "median s"], summary)
    for what, losses in (("optima", missed), ("proofs", unproved)):
        rival = min(SET_UPS, key=lambda solver: sum(losses[solver]))
        yield Headline(
            f"[{len(found)} small models](#mindtpy-and-gdpopt), {what}",
            str(losses["reboil"].count(False)),
            f"{rival}: {losses[rival].count(False)}",
            by_pairs(losses["reboil"], losses[rival]),
        )
