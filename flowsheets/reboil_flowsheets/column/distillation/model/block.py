"""One design as a Pyomo block with ports."""

from typing import Any

import pyomo.environ as pyo
from pyomo.network import Port

from reboil_flowsheets.column.distillation.chemistry.mixture import Algebra, dot
from reboil_flowsheets.column.distillation.model.equations import (
    HEAT_SCALE,
    Stage,
    Terms,
    murphree,
    stage_terms,
)
from reboil_flowsheets.column.distillation.model.profile import Profile, costs_of
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.limits import MARGIN_TOLERANCE
from reboil_flowsheets.column.distillation.problem.separation import Separation
from reboil_flowsheets.column.sizing import column_size, cross_section

#: Of the larger of two cross-sections, as a share of their sum.
_SMOOTHING = 1e-8


def build_block(separation: Separation, column: Column, profile: Profile) -> Any:
    """A square block that holds `profile`. Its specifications are the limits that bind there."""
    b = pyo.Block(concrete=True)
    _add_variables(b, separation, column)
    _add_feeds(b, separation, column)
    terms = _add_stages(b, separation, column)
    _add_products(b, terms)
    _add_costing(b, separation, column)
    _add_specifications(b, separation, profile)
    load_profile(b, profile)
    return b


def load_profile(b: Any, profile: Profile, digits: int = 17) -> None:
    """Give the block's variables these values, rounded to some significant digits."""

    def put(variable: Any, value: float) -> None:
        if not variable.fixed:
            variable.set_value(float(f"{value:.{digits}g}"))

    for s in b.stages:
        for name in ("temperature", "liquid", "vapour"):
            put(b.component(name)[s], getattr(profile, name)[s])
        for i, j in enumerate(b.chemicals):
            put(b.x[s, j], profile.x[s, i])
            put(b.y[s, j], profile.y[s, i])
    for name in ("reboiler_duty", "condenser_duty", "reflux_ratio", "boilup_ratio"):
        put(b.component(name), getattr(profile, name))
    for equations in (b.product_enthalpy, b.widening):
        for equation in equations.values():
            put(equation.expr.args[0], pyo.value(equation.expr.args[1]))


def _add_variables(b: Any, separation: Separation, column: Column) -> None:
    """They have no bounds, since Ipopt would push the traces of a tall column off them."""
    b.chemicals = pyo.Set(initialize=separation.mixture.labels)
    b.stages = pyo.RangeSet(0, column.trays + 1, doc="The reboiler, the trays and the condenser")
    b.x = pyo.Var(b.stages, b.chemicals, doc="Mole fraction in the liquid")
    b.y = pyo.Var(b.stages, b.chemicals, doc="Mole fraction in the vapour")
    b.temperature = pyo.Var(b.stages, doc="K")
    b.liquid = pyo.Var(b.stages, doc="mol/s: the bottoms first, and the reflux last")
    b.vapour = pyo.Var(b.stages, doc="mol/s: the boil-up first, and the liquid distillate last")
    b.reboiler_duty, b.condenser_duty = pyo.Var(doc="kW"), pyo.Var(doc="kW")
    b.reflux_ratio, b.boilup_ratio = pyo.Var(), pyo.Var()
    b.pressure = pyo.Var(initialize=column.pressure, doc="In the condenser, Pa")
    b.pressure.fix()
    drops = (column.pressures - column.pressure).tolist()
    b.stage_pressure = pyo.Expression(b.stages, rule=lambda _, s: b.pressure + drops[s])


def _add_feeds(b: Any, separation: Separation, column: Column) -> None:
    b.feeds = pyo.RangeSet(len(column.feed_trays))
    b.feed_flow = pyo.Var(b.feeds, doc="mol/s")
    b.feed_fraction = pyo.Var(b.feeds, b.chemicals)
    b.feed_enthalpy = pyo.Var(b.feeds, doc="J/mol")
    b.feed = Port(b.feeds)
    states = separation.feed_states(column.pressure)
    for k, flows, state in zip(b.feeds, separation.flows.tolist(), states, strict=True):
        b.feed_flow[k].fix(sum(flows))
        b.feed_enthalpy[k].fix(state.enthalpy)
        for j, flow in zip(b.chemicals, flows, strict=True):
            b.feed_fraction[k, j].fix(flow / sum(flows))
        _fill(b.feed[k], b.feed_flow[k], b.feed_fraction[k, :], b.feed_enthalpy[k])


def _add_stages(b: Any, separation: Separation, column: Column) -> list[Terms]:
    settings, last, total = separation.settings, column.trays + 1, float(separation.flows.sum())
    b.shared = pyo.Expression(pyo.NonNegativeIntegers, doc="Terms that several equations use")

    def share(term: Any) -> Any:
        b.shared[number := len(b.shared)] = term
        return b.shared[number]

    def terms_of(s: int) -> Terms:
        x, y = ([each[s, j] for j in b.chemicals] for each in (b.x, b.y))
        holdup = settings.reactive_holdup if s in column.reactive_trays else 0
        state = b.temperature[s], b.stage_pressure[s], b.liquid[s], b.vapour[s]
        stage = Stage(x, *state, y, holdup, int(s == last))
        return stage_terms(separation, stage, Algebra(pyo.exp, pyo.log, share))

    terms, position = [terms_of(s) for s in b.stages], {j: i for i, j in enumerate(b.chemicals)}

    def surplus(s: int, i: int, fed: Any) -> Any:
        feeds = (b.feed_flow[k] * fed(k) for k in b.feeds if column.feed_trays[k - 1] == s)
        falling, rising = terms[s + 1].down[i] if s < last else 0, terms[s - 1].up[i] if s else 0
        return terms[s].net[i] + falling + rising + sum(feeds)

    def component_balance(_: Any, s: int, j: str) -> Any:
        return surplus(s, position[j], lambda k: b.feed_fraction[k, j]) / total == 0

    def energy_balance(_: Any, s: int) -> Any:
        heat = 1000 * {0: b.reboiler_duty, last: -b.condenser_duty}.get(s, 0)
        return (surplus(s, -1, lambda k: b.feed_enthalpy[k]) + heat) / (total * HEAT_SCALE) == 0

    def vapour_composition(_: Any, s: int, j: str) -> Any:
        efficiency, below = (settings.efficiency, b.y[s - 1, j]) if 0 < s < last else (1, 0)
        return murphree(efficiency, b.y[s, j], terms[s].equilibrium_y[position[j]], below) == 0

    b.component_balance = pyo.Constraint(b.stages, b.chemicals, rule=component_balance)
    b.energy_balance = pyo.Constraint(b.stages, rule=energy_balance)
    b.vapour_composition = pyo.Constraint(b.stages, b.chemicals, rule=vapour_composition)
    b.bubble_point = pyo.Constraint(b.stages, rule=lambda _, s: terms[s].bubble_point == 0)
    b.summation = pyo.Constraint(b.stages, rule=lambda _, s: terms[s].summation == 0)
    b.reflux = pyo.Constraint(expr=(b.liquid[last] - b.reflux_ratio * b.vapour[last]) / total == 0)
    b.boilup = pyo.Constraint(expr=(b.vapour[0] - b.boilup_ratio * b.liquid[0]) / total == 0)
    return terms


def _add_products(b: Any, terms: list[Terms]) -> None:
    ends = {"distillate": b.stages.last(), "bottoms": 0}
    b.enthalpy = pyo.Var(list(ends), doc="Of each product, J/mol")
    b.product_enthalpy = pyo.Constraint(list(ends))
    for (name, s), flow in zip(ends.items(), (b.vapour, b.liquid), strict=True):
        x = [b.x[s, j] for j in b.chemicals]
        b.product_enthalpy[name] = b.enthalpy[name] == dot(x, terms[s].liquid_enthalpies)
        b.add_component(name, Port())
        _fill(b.component(name), flow[s], b.x[s, :], b.enthalpy[name])


def _fill(port: Any, flow: Any, fractions: Any, enthalpy: Any) -> None:
    port.add(flow, "flow_mol")
    port.add(pyo.Reference(fractions), "mole_frac_comp")
    port.add(enthalpy, "enth_mol")


def _add_costing(b: Any, separation: Separation, column: Column) -> None:
    """A running maximum of the cross-section keeps the block square."""
    settings, below_condenser = separation.settings, range(column.trays + 1)
    b.widest = pyo.Var(below_condenser, doc="Cross-section that is needed up to a stage, m2")

    def widening(_: Any, s: int) -> Any:
        molar_mass = dot([b.y[s, j] for j in b.chemicals], separation.molar_masses.tolist())
        own = cross_section(
            b.vapour[s], molar_mass, b.stage_pressure[s], b.temperature[s], settings
        )
        if not s:
            return b.widest[s] == own
        both, gap = own + b.widest[s - 1], own - b.widest[s - 1]
        return b.widest[s] == (both + (gap**2 + (_SMOOTHING * both) ** 2) ** 0.5) / 2

    b.widening = pyo.Constraint(below_condenser, rule=widening)
    duties = abs(b.reboiler_duty), abs(b.condenser_duty)
    size = column_size(column.trays, b.widest[column.trays], *duties, settings)
    b.diameter = pyo.Expression(expr=size.diameter, doc="m")
    b.cost = pyo.Expression(expr=costs_of(settings, column, size).total, doc="$ a year")


def _add_specifications(b: Any, separation: Separation, profile: Profile) -> None:
    """Where a limit is not just met, a ratio is fixed in its place."""
    masses, last, flows = separation.molar_masses, b.stages.last(), profile.products
    products = [b.vapour[last] * b.x[last, j] for j in b.chemicals]
    products += [b.liquid[0] * b.x[0, j] for j in b.chemicals]
    for side, ratio in (("top", "reflux_ratio"), ("bottom", "boilup_ratio")):
        limits = (each for each in separation.limits if each.wants_distillate == (side == "bottom"))
        limit = min(limits, key=lambda each: each.margin(flows, masses))
        part, rest = (dot(row, products) for row in limit.shares(masses).tolist())
        scale = min(limit.value, 1 - limit.value) * float((limit.shares(masses) @ flows).sum())
        target = pyo.Param(initialize=limit.value, mutable=True, doc=limit.subject)
        b.add_component(f"{side}_limit", target)
        spec = pyo.Constraint(expr=((1 - target) * part - target * rest) / scale == 0)
        b.add_component(f"{side}_spec", spec)
        if abs(limit.margin(flows, masses)) > MARGIN_TOLERANCE:
            spec.deactivate()
            b.component(ratio).fix(getattr(profile, ratio))
