"""The size and the annual cost of the ideal column, in closed form for the search.

`costing` has the same equations in Pyomo, and the validation holds the one against the other.
"""

from dataclasses import asdict, dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from reboil_flowsheets.column.layout import Layout, Profile
from reboil_flowsheets.column.process import Process
from reboil_flowsheets.column.sizing import (
    Costs,
    Prices,
    Size,
    column_costs,
    column_size,
    cross_section,
)

_KILOJOULES_PER_CALORIE = 4.184e-3


class CostBasis(Prices):
    """The correlations and prices with which a column is sized and costed.

    Attributes:
        f_factor: The largest vapour velocity times the root of the vapour density, in SI units.
        molar_mass: Of every component, kg/kmol.
        liquid_density: kg/m³.
        height_per_tray: The height of shell for each tray, m.
        latent_heat: The duty for each mole of vapour, kJ/mol. By default the process's own.
        reboiler_u: The reboiler's heat-transfer coefficient, kW/(m² K).
        reboiler_delta_t: The reboiler's temperature difference, K.
        condenser_u: The condenser's heat-transfer coefficient, kW/(m² K).
        condenser_delta_t: The condenser's temperature difference, K.
        shell_cost: a, b and c in a diameter^b height^c, $.
        tray_cost: a and b in a diameter^b, $ for each tray.
        exchanger_cost: a and b in a area^b, $ for each exchanger.
        payback_years: The years over which the capital is spread.
        steam_price: $/GJ.
        operating_hours: Hours in a year.
        catalyst_price: $ a year for each kmol of reactive holdup. By default nothing.
    """

    molar_mass: PositiveFloat = 50
    """Molar mass of every component, kg/kmol."""
    liquid_density: PositiveFloat = 800
    """Density of the liquid, which gives its depth on a tray, kg/m3."""
    latent_heat: PositiveFloat | None = None
    """Duty for each mole of vapour, kJ/mol. By default heat_of_vaporisation, to four digits."""
    catalyst_price: NonNegativeFloat | None = None
    """$ a year for each kmol of reactive holdup. By default 800 with free_holdup, otherwise 0."""


@dataclass(frozen=True)
class ReactiveSize(Size):
    #: Of the liquid on a reactive tray, m.
    liquid_depth: float


def latent_heat(process: Process, basis: CostBasis) -> float:
    """In kJ/mol."""
    own = process.heat_of_vaporisation * _KILOJOULES_PER_CALORIE
    return basis.latent_heat or float(f"{own:.4g}")


def size_of(layout: Layout, profile: Profile, process: Process, basis: CostBasis) -> ReactiveSize:
    """The column is as wide as the vapour of any stage below the condenser needs."""
    vapour, kelvin = profile.vapour[:-1], profile.temperatures(layout.pressure, process)[:-1]
    needed = cross_section(vapour, basis.molar_mass, 1e5 * layout.pressure, kelvin, basis)
    section = float(np.max(needed))
    reboiler, condenser = (latent_heat(process, basis) * vapour[[0, -1]]).tolist()
    size = column_size(layout.trays, section, reboiler, condenser, basis)
    volume = layout.holdup(process) * (basis.molar_mass / 1000) / basis.liquid_density
    return ReactiveSize(**asdict(size), liquid_depth=volume / section)


def costs_of(layout: Layout, size: Size, process: Process, basis: CostBasis) -> Costs:
    return column_costs(layout.trays, size, layout.reactive * layout.holdup(process), basis)
