"""The size and the annual cost of any tray column, for numbers and for Pyomo expressions."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from reboil import Options

GAS_CONSTANT = 8.314  # J/(mol K)
GIGAJOULES_PER_KILOWATT_HOUR = 0.0036

Exponent = Annotated[float, Field(gt=0, le=3)]


class Prices(Options):
    """The correlations and prices that do not depend on the chemicals."""

    f_factor: PositiveFloat = 1.22
    """The largest vapour velocity times the root of the vapour density, in SI units."""
    height_per_tray: PositiveFloat = 0.732
    """Height of shell for each tray, with its share of the sump and the top, m."""
    reboiler_u: PositiveFloat = 0.568
    """Heat-transfer coefficient of the reboiler, kW/(m2 K)."""
    reboiler_delta_t: PositiveFloat = 34.8
    """Temperature difference in the reboiler, K."""
    condenser_u: PositiveFloat = 0.852
    """Heat-transfer coefficient of the condenser, kW/(m2 K)."""
    condenser_delta_t: PositiveFloat = 13.9
    """Temperature difference in the condenser, K."""
    shell_cost: tuple[NonNegativeFloat, Exponent, Exponent] = (17_640, 1.066, 0.802)
    """a, b, c in the shell's cost of a diameter^b height^c dollars, with lengths in m."""
    tray_cost: tuple[NonNegativeFloat, Exponent] = (229, 1.55)
    """a, b in one tray's cost of a diameter^b dollars."""
    exchanger_cost: tuple[NonNegativeFloat, Exponent] = (7296, 0.65)
    """a, b in each exchanger's cost of a area^b dollars, with the area in m2."""
    payback_years: PositiveFloat = 3
    """Years over which the capital is spread."""
    steam_price: NonNegativeFloat = 7.72
    """Price of the reboiler's heat, $/GJ."""
    operating_hours: Annotated[float, Field(gt=0, le=8784)] = 8760
    """Hours that the column runs in a year."""
    catalyst_price: NonNegativeFloat | None = None
    """$ a year for each kmol of reactive holdup. By default nothing."""


@dataclass(frozen=True)
class Size:
    """Lengths in m, duties in kW and areas in m²."""

    diameter: float
    height: float
    reboiler_duty: float
    condenser_duty: float
    reboiler_area: float
    condenser_area: float


@dataclass(frozen=True)
class Costs:
    #: What each item of equipment costs to buy, $.
    capital: dict[str, float]
    #: $ a year for the capital and for each running cost.
    annual: dict[str, float]

    @property
    def total(self) -> float:
        return sum(self.annual.values())


def cross_section(vapour: Any, molar_mass: Any, pressure: Any, kelvin: Any, prices: Prices) -> Any:
    """The area in m² that an ideal gas needs, from mol/s, kg/kmol and Pa."""
    kilograms_per_mole = molar_mass / 1000
    density = pressure * kilograms_per_mole / (GAS_CONSTANT * kelvin)
    return vapour * kilograms_per_mole / (prices.f_factor * density**0.5)


def column_size(trays: int, section: Any, reboiler: Any, condenser: Any, prices: Prices) -> Size:
    """From the cross-section in m², and the two duties in kW."""
    return Size(
        diameter=(4 * section / math.pi) ** 0.5,
        height=prices.height_per_tray * trays,
        reboiler_duty=reboiler,
        condenser_duty=condenser,
        reboiler_area=reboiler / (prices.reboiler_u * prices.reboiler_delta_t),
        condenser_area=condenser / (prices.condenser_u * prices.condenser_delta_t),
    )


def column_costs(trays: int, size: Size, reacting: Any, prices: Prices) -> Costs:
    """`reacting` is the liquid on all the reactive trays, in mol."""
    shell, tray, exchanger = prices.shell_cost, prices.tray_cost, prices.exchanger_cost
    capital = {
        "shell": shell[0] * size.diameter ** shell[1] * size.height ** shell[2],
        "trays": tray[0] * size.diameter ** tray[1] * trays,
        "reboiler": exchanger[0] * size.reboiler_area ** exchanger[1],
        "condenser": exchanger[0] * size.condenser_area ** exchanger[1],
    }
    gigajoules = size.reboiler_duty * prices.operating_hours * GIGAJOULES_PER_KILOWATT_HOUR
    annual = {
        "capital": sum(capital.values()) / prices.payback_years,
        "steam": prices.steam_price * gigajoules,
        "catalyst": (prices.catalyst_price or 0) * reacting / 1000,
    }
    return Costs(capital, annual)
