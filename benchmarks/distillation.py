"""Columns of real chemicals: the known optima, random mixtures, and IDAES's TrayColumn."""

import json
import logging
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from statistics import median

import reboil
from common import Headline, command, kept, processor_seconds, scaled, seeds, share, timed
from page import table
from random_mixtures import separation
from standing import by_seeds

COST = {"per_tray": 4000, "per_reboiler_kw": 250}


def case(flows, top, bottom, **more):
    return {"feeds": [{"flows": flows}], "top": top, "bottom": bottom, "cost": COST, **more}


BENZENE = case(
    {"benzene": 12.5, "toluene": 12.5}, {"benzene": 0.99}, {"toluene": 0.99}, activity="ideal"
)
#: The purities of IDAES's own example. Its TrayColumn does not converge on the 23 trays of 99 %.
SHORT = BENZENE | {"top": {"benzene": 0.95}, "bottom": {"toluene": 0.95}}
SHORT["cost"] = {"per_tray": 8000, "per_reboiler_kw": 200}
#: The best costs by enumeration, in a separate program. The last is the best that it found.
KNOWN = {
    "benzene, toluene": (BENZENE, 342_751),
    "methanol, water": (
        case({"methanol": 10, "water": 15}, {"methanol": 0.999}, {"water": 0.999}),
        294_141,
    ),
    "methanol, ethanol, water": (
        case(
            {"methanol": 7.5, "ethanol": 5, "water": 12.5},
            {"methanol": 0.99},
            {"methanol": "<= 0.005"},
        ),
        607_312,
    ),
    "methyl acetate": (None, 550_593),
}
OUTCOMES = (
    "a validated design",
    "out of reach, with a likely cause",
    "out of reach within 100 trays",
    "ruled out by the mass balance",
    "refused: UNIFAC lacks a pair",
    "not validated, or failed",
)


def from_cold(settings):
    """A whole command."""
    if settings is None:
        return command("distillation", "--case", "methyl-acetate", "--seed", 1)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "column.json")).write_text(json.dumps(settings))
        return command("distillation", file, "--seed", 1)


@kept
def best_cost(name, seed):
    settings = KNOWN[name][0]
    given = {"settings": settings} if settings else {"case": "methyl-acetate"}
    problem = reboil.load("distillation", **given)
    # A run that has reached the target can only improve on it.
    stop = reboil.Target(1.001 * KNOWN[name][1]) | reboil.MaxEvaluations(
        problem.default_evaluations
    )
    result = reboil.Study(problem, seed=seed).run(stop)
    return result.objectives["cost"] if result.ok else float("inf"), result.evaluations


def optima():
    rows = []
    for name, (settings, known) in list(KNOWN.items())[: scaled(4, 1)]:
        whole = from_cold(settings)
        costs, needed = zip(*(best_cost(name, seed) for seed in seeds(10)), strict=True)
        reached = share(cost <= 1.001 * known for cost in costs)
        effort = f"{median(needed):g} of {whole.result['evaluations']}"
        found = f"{whole.result['objectives']['cost']:,.0f}"
        rows.append([name, f"{known:,}", found, reached, effort, f"{whole.cpu:.1f}"])
    header = ["column", "best known, $ a year", "seed 1", "within 0.1 %"]
    yield table([*header, "median evaluations", "CPU s from cold"], rows)


def outcome(seed):
    try:
        result = reboil.run("distillation", settings=separation(seed), seed=seed)
    except reboil.InputError as error:
        return OUTCOMES[4 if "UNIFAC" in str(error) else 5], 0, 0
    if result.status != "infeasible":
        kind = 0 if result.ok else 5
    else:
        kind = 3 if "mass balance" in result.reason else 2 if "may help" in result.reason else 1
    return OUTCOMES[kind], result.evaluations, result.failed_evaluations


@kept
def timed_outcome(seed):
    return timed(outcome, seed)


def mixtures():
    runs = [timed_outcome(seed) for seed in range(scaled(200, 3))]
    counts, rows = Counter(run[0] for run, _ in runs), []
    for kind in OUTCOMES:
        seconds = [cpu for run, cpu in runs if run[0] == kind]
        times = [f"{median(seconds):.1f}", f"{max(seconds):.1f}"] if seconds else ["-", "-"]
        rows.append([kind, counts[kind], *times])
    yield table([f"{len(runs)} random mixtures", "runs", "median CPU s", "most"], rows)
    designs, failed = (sum(run[k] for run, _ in runs) for k in (1, 2))
    yield f"Of the {designs:,} designs that these runs tried, {failed:,} did not converge."


def tray_column(trays, feed_tray, reflux_ratio, boilup_ratio):
    """IDAES's two purities and its reboiler duty, if it converges. It counts trays from the top."""
    import pyomo.environ as pyo
    from idaes.core import FlowsheetBlock
    from idaes.core.util.exceptions import InitializationError
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import (
        BTXParameterBlock,
    )
    from idaes.models_extra.column_models import TrayColumn
    from idaes.models_extra.column_models.condenser import CondenserType, TemperatureSpec

    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    column = m.fs.column = TrayColumn(
        number_of_trays=trays,
        feed_tray_location=trays + 1 - feed_tray,
        property_package=m.fs.properties,
        condenser_type=CondenserType.totalCondenser,
        condenser_temperature_spec=TemperatureSpec.atBubblePoint,
    )
    column.feed.pressure.fix(101_325)
    column.feed.mole_frac_comp.fix(0.5)
    column.condenser.condenser_pressure.fix(101_325)
    # Its initialiser fails from our values, so it starts from those of IDAES's own example. The
    # feed ends at its bubble point by IDAES's properties.
    paths = [
        (column.feed.flow_mol, 40, 25),
        (column.feed.temperature, 368, 365.35),
        (column.condenser.reflux_ratio, 1.4, reflux_ratio),
        (column.reboiler.boilup_ratio, 1.3, boilup_ratio),
    ]
    for way in (0, 0.5, 1):
        for variable, first, last in paths:
            variable.fix(first + way * (last - first))
        if not way:
            with suppress(InitializationError):
                column.initialize()
        outcome = pyo.SolverFactory("ipopt").solve(
            m, options={"max_iter": 300}, load_solutions=False
        )
        if not pyo.check_optimal_termination(outcome):
            return None, None, None
        m.solutions.load_from(outcome)
    top = column.condenser.distillate.mole_frac_comp[0, "benzene"]
    bottom = column.reboiler.bottoms.mole_frac_comp[0, "toluene"]
    return pyo.value(top), pyo.value(bottom), column.reboiler.heat_duty[0].value / 1000


def beside_idaes():
    from reboil.modelling import use_ipopt

    def theirs(trays, feed_trays):
        started = processor_seconds()
        ratios = best.details["reflux_ratio"], best.details["boilup_ratio"]
        return tray_column(trays, *feed_trays, *ratios), processor_seconds() - started

    def ours(seed):
        started = processor_seconds()
        return reboil.run("distillation", settings=SHORT, seed=seed), processor_seconds() - started

    def row(name, top, bottom, duty, seconds):
        design = f"{best.design['trays']}, {best.design['feed_trays'][0]}"
        found = (f"{top:.4f}, {bottom:.4f}", f"{duty:,.1f}") if duty else ("did not converge", "-")
        return [name, design, *found, f"{median(seconds):.1f}"]

    logging.disable(logging.WARNING)
    ipopt = use_ipopt()
    reboil.evaluate("distillation", design={"trays": 20, "feed_trays": [6]})  # Loads the libraries.
    (best, *_), searches = zip(*map(ours, seeds(5)), strict=True)
    (state, *_), solves = zip(*(theirs(**best.design) for _ in seeds(4)), strict=True)
    found = *(limit["attained"] for limit in best.details["limits"]), best.details["reboiler_kw"]
    rows = [
        row(f"reboil: a search of {best.evaluations} designs, validated", *found, searches),
        row(f"`TrayColumn`: rating that design, {ipopt}", *state, solves),
    ]
    header = ["benzene, toluene", "trays, feed", "purities", "reboiler, kW", "median CPU s"]
    yield table(header, rows)
    if not state[2]:
        yield "A failure may be due to our set-up or to Ipopt's linear solver, so it is not judged."
        return
    yield Headline(
        "[a column for benzene and toluene](#columns-of-real-chemicals)",
        f"the search takes {median(searches):.1f} CPU s",
        f"IDAES's `TrayColumn`: one design takes {median(solves):.1f}",
        by_seeds(searches, solves),
    )
