"""WaterTAP's and IDAES's published flowsheets, solved by reboil and by their own plain Ipopt."""

import contextlib
import io
import math

import pyomo.environ as pyo

import reboil
from common import Sheet, scaled
from page import table
from reboil.modelling import use_ipopt

RECOVERY = "fs.water_recovery"
SALT = "fs.feed.properties[0].flow_mass_phase_comp[Liq,NaCl]"


def lsrro(stages):
    """Low-salt-rejection reverse osmosis, with a feed of 70 g/L and both permeabilities free."""
    from watertap.flowsheets.lsrro import lsrro as plant

    m = plant.build(stages, True, True, True, 10, 3.5e-6, RO_1D=False)
    plant.set_operating_conditions(m, 70, 1e-3)
    plant.initialize(m)
    plant.solve(m)
    cases = plant.ACase.optimize, plant.BCase.optimize, plant.ABTradeoff.equality_constraint
    plant.optimize_set_up(m, True, 0.5, None, *cases, None, 500e-6, 1, 3.5e-6)
    return m, {RECOVERY: [0.5]}, plant.get_solver()


def hda(optimised):
    """The hydrodealkylation of toluene, as its tutorial simulates it or optimises it."""
    from idaes_examples.notebooks.docs.flowsheets.hda_flowsheets_for_costing_notebook import (
        hda_with_flash,
    )

    m = hda_with_flash(tee=False)
    fs = m.fs
    prices = {fs.H101: 2.2e-7, fs.R101: -0.212e-7, fs.F101: -0.212e-7, fs.F102: 1.9e-7}
    hourly = 3600 * sum(price * unit.heat_duty[0] for unit, price in prices.items())
    m.cost = pyo.Objective(expr=24 * 365 * hourly)
    decide = {"fs.R101.conversion": [0.7, 0.75, 0.8]}
    if not optimised:
        decide["fs.H101.outlet.temperature[0]"] = [600, 580, 560]
        return m, decide, pyo.SolverFactory("ipopt")
    for variable, bounds in (
        (fs.H101.outlet.temperature[0], (500, 600)),
        (fs.R101.heat_duty[0], (None, None)),
        (fs.F101.vap_outlet.temperature[0], (298, 450)),
        (fs.F102.vap_outlet.temperature[0], (298, 450)),
        (fs.F102.deltaP[0], (-245_000, -240_000)),
    ):
        variable.unfix()
        variable.bounds = bounds
    made, lost, benzene, toluene = (
        port.flow_mol_phase_comp[0, "Vap", name]
        for port, name in (
            (fs.R101.outlet, "benzene"),
            (fs.F101.vap_outlet, "benzene"),
            (fs.F102.vap_outlet, "benzene"),
            (fs.F102.vap_outlet, "toluene"),
        )
    )
    m.recovered = pyo.Constraint(expr=lost <= 0.2 * made)
    m.enough = pyo.Constraint(expr=benzene >= 0.15)
    m.pure = pyo.Constraint(expr=benzene >= 0.8 * (benzene + toluene))
    fs.R101.outlet.temperature[0].fix()
    decide["fs.R101.outlet.temperature[0]"] = [600, 650, 700]
    return m, decide, pyo.SolverFactory("ipopt")


def methanol():
    """The synthesis of methanol with a recycle, as its authors leave it after optimising."""
    from idaes_examples.notebooks.docs.flowsheets import methanol_flowsheet_w_recycle as plant

    decide = {
        "fs.R101.conversion": [0.75, 0.8, 0.85],
        "fs.S101.split_fraction[0,purge]": [0.1, 0.3, 0.5],
    }
    return plant.main(pyo.ConcreteModel()), decide, pyo.SolverFactory("ipopt")


FLOWSHEETS = {
    "WaterTAP's `lsrro`, 2 stages": lambda: lsrro(2),
    "WaterTAP's `lsrro`, 3 stages": lambda: lsrro(3),
    "IDAES's HDA, simulated": lambda: hda(False),
    "IDAES's HDA, optimised": lambda: hda(True),
    "IDAES's methanol recycle": methanol,
}


def plain_solve(m, solver, design, start):
    for variable, value in start:
        variable.set_value(value, skip_validation=True)
    for name, value in design.items():
        m.find_component(name).fix(value)
    results = solver.solve(m, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return None
    m.solutions.load_from(results)
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


def row(name):
    m, decide, solver = FLOWSHEETS[name]()
    start = [(variable, variable.value) for variable in m.component_data_objects(pyo.Var)]
    problem = reboil.ModelProblem(m, {k: reboil.Categorical(v) for k, v in decide.items()})
    designs = list(problem.space.designs())[: scaled(9, 1)]
    results = [reboil.evaluate(problem, design=design) for design in designs]
    ours = [next(iter(r.objectives.values())) if r.ok else None for r in results]
    theirs = [plain_solve(m, solver, design, start) for design in designs]
    sign = -1 if problem.objectives[0].maximise else 1
    pairs = [(a, b) for a, b in zip(ours, theirs, strict=True) if b is not None]
    matched = sum(a is not None and sign * (a - b) <= 1e-4 * abs(b) for a, b in pairs)
    bests = [
        sign * min((sign * value for value in values if value is not None), default=math.nan)
        for values in (theirs, ours)
    ]
    counts = [len(designs), len(pairs), len(ours) - ours.count(None), f"{matched} of {len(pairs)}"]
    return [
        name,
        *counts,
        *(f"{best:,.5g}" if abs(best) < 1e5 else f"{best:,.0f}" for best in bests),
    ]


def solves():
    use_ipopt()
    with contextlib.redirect_stdout(io.StringIO()):
        rows = [row(name) for name in scaled(FLOWSHEETS, list(FLOWSHEETS)[:1])]
    header = ["flowsheet", "designs", "Ipopt solves", "reboil solves and validates"]
    yield Sheet([*header, "as good as Ipopt's", "Ipopt's best", "reboil's best"], rows)
    designs, theirs, ours = (sum(row[i] for row in rows) for i in (1, 2, 3))
    matched = sum(int(row[4].split()[0]) for row in rows)
    yield (
        f"Of {designs} designs, reboil solves and validates {ours}. Plain Ipopt solves {theirs}."
        f"\nOn {matched} of those, reboil's objective is as good."
    )


def seawater():
    """Reverse osmosis with a pressure exchanger, as its authors set it up for optimising."""
    from watertap.flowsheets.RO_with_energy_recovery import RO_with_energy_recovery as plant

    m = plant.build()
    plant.set_operating_conditions(m)
    plant.initialize_system(m)
    plant.solve(m)
    plant.optimize_set_up(m)
    return m, plant.get_solver()


def salinities():
    use_ipopt()
    areas = list(range(60, 97, 6))[scaled(0, -2) :]
    with contextlib.redirect_stdout(io.StringIO()):
        m, solver = seawater()
        start = [(variable, variable.value) for variable in m.component_data_objects(pyo.Var)]
        salts = [share * m.find_component(SALT).value for share in (0.9, 1, 1.1)]
        problem = reboil.ModelProblem(m, {"fs.RO.area": reboil.Categorical(areas)})
        result = reboil.run(problem, scenarios=[{SALT: salt} for salt in salts])
        plain = {
            area: [
                plain_solve(m, solver, {"fs.RO.area": area, SALT: salt}, start) for salt in salts
            ]
            for area in areas
        }
    assert result.ok
    nominal = min((costs[1], area) for area, costs in plain.items() if costs[1])[1]
    mean, safe = min((sum(costs) / 3, area) for area, costs in plain.items() if all(costs))
    ours = [result.nominal["design"]["fs.RO.area"], f"{len(result.nominal['fails_in'])} of 3"]
    ours += [result.design["fs.RO.area"], f"{result.objectives['fs.objective']:.5f}"]
    theirs = [nominal, f"{plain[nominal].count(None)} of 3", safe, f"{mean:.5f}"]
    header = ["", "nominal best, m²", "it fails in", "best for all, m²", "mean cost, $/m³"]
    yield table(header, [["reboil", *ours], ["plain Ipopt", *theirs]])
