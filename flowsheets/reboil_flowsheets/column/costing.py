"""The size and the annual cost of a column, as a part of its Pyomo block."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core.util.math import smooth_max
from pyomo.environ import units

from reboil_flowsheets.column.economics import CostBasis, latent_heat
from reboil_flowsheets.column.sizing import GAS_CONSTANT, GIGAJOULES_PER_KILOWATT_HOUR

_SMOOTHING = 1e-7  # m, of the larger of two diameters


def add_costing(column: Any, basis: CostBasis) -> None:
    """The sub-block `costing`. It adds as many equations as variables."""
    column.costing = pyo.Block()
    _add_diameter(column, basis)
    _add_sizes(column, basis)
    _add_costs(column, basis)
    initialise_costing(column)


def initialise_costing(column: Any) -> None:
    """Solve the costing, if there is one, for the column's present profile."""
    if (costing := column.component("costing")) is not None:
        for stage, equation in costing.widening.items():
            costing.widest[stage].set_value(pyo.value(equation.expr.args[1]))


def _add_diameter(column: Any, basis: CostBasis) -> None:
    costing, t = column.costing, column.flowsheet().time.first()
    molar_mass = basis.molar_mass / 1000 * units.kg / units.mol
    f_factor = basis.f_factor * units.Pa**0.5
    gas_constant = GAS_CONSTANT * units.J / units.mol / units.K

    def needed_diameter(_: Any, s: int) -> Any:
        pressure = units.convert(column.pressure, units.Pa)
        density = pressure * molar_mass / (gas_constant * column.temperature[t, s])
        velocity = f_factor / density**0.5
        return (4 / math.pi * column.vapour[t, s] * molar_mass / density / velocity) ** 0.5

    # A running maximum keeps the block square, which inequalities would not.
    def widening(b: Any, s: int) -> Any:
        if s == 0:
            return b.widest[s] == b.needed_diameter[s]
        pair = b.widest[s - 1] / units.m, b.needed_diameter[s] / units.m
        return b.widest[s] == smooth_max(*pair, eps=_SMOOTHING) * units.m

    costing.stages = pyo.RangeSet(0, column.layout.trays)
    costing.needed_diameter = pyo.Expression(costing.stages, rule=needed_diameter)
    costing.widest = pyo.Var(costing.stages, units=units.m, doc="Diameter needed up to a stage")
    costing.widening = pyo.Constraint(costing.stages, rule=widening)
    costing.diameter = pyo.Expression(expr=costing.widest[column.layout.trays])


def _add_sizes(column: Any, basis: CostBasis) -> None:
    costing, t, trays = column.costing, column.flowsheet().time.first(), column.layout.trays
    costing.height = pyo.Expression(expr=basis.height_per_tray * trays * units.m)
    molar_volume = basis.molar_mass / 1000 / basis.liquid_density * units.m**3 / units.mol
    section = math.pi / 4 * costing.diameter**2
    costing.liquid_depth = pyo.Expression(expr=column.reactive_holdup * molar_volume / section)

    heat = latent_heat(column.config.process, basis) * units.kW * units.s / units.mol
    costing.reboiler_duty = pyo.Expression(expr=heat * column.vapour[t, 0])
    costing.condenser_duty = pyo.Expression(expr=heat * column.vapour[t, trays])
    for name, flux in (
        ("reboiler", basis.reboiler_u * basis.reboiler_delta_t),
        ("condenser", basis.condenser_u * basis.condenser_delta_t),
    ):
        area = costing.component(f"{name}_duty") / (flux * units.kW / units.m**2)
        costing.add_component(f"{name}_area", pyo.Expression(expr=area))


def _add_costs(column: Any, basis: CostBasis) -> None:
    """Dollars have no unit of measure here, since IDAES's currencies each belong to one year."""
    costing, layout = column.costing, column.layout
    shell, tray, exchanger = basis.shell_cost, basis.tray_cost, basis.exchanger_cost
    diameter, height = costing.diameter / units.m, costing.height / units.m
    capital = {
        "shell": shell[0] * diameter ** shell[1] * height ** shell[2],
        "trays": layout.trays * tray[0] * diameter ** tray[1],
        "reboiler": exchanger[0] * (costing.reboiler_area / units.m**2) ** exchanger[1],
        "condenser": exchanger[0] * (costing.condenser_area / units.m**2) ** exchanger[1],
    }
    costing.capital_cost = pyo.Expression(list(capital), initialize=capital, doc="$")
    kilowatt_hours = basis.operating_hours * costing.reboiler_duty / units.kW
    kilomoles = layout.reactive * column.reactive_holdup / (1000 * units.mol)
    annual = {
        "capital": sum(costing.capital_cost.values()) / basis.payback_years,
        "steam": basis.steam_price * GIGAJOULES_PER_KILOWATT_HOUR * kilowatt_hours,
        "catalyst": (basis.catalyst_price or 0) * kilomoles,
    }
    costing.annual_cost = pyo.Expression(list(annual), initialize=annual, doc="$ a year")
    costing.total_annual_cost = pyo.Expression(expr=sum(costing.annual_cost.values()))
