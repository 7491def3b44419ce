"""What users can change about the column. The defaults are the published ideal system."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from reboil import Options

Purity = Annotated[float, Field(gt=0.5, lt=1)]
TrayCount = Annotated[int, Field(ge=1, le=100)]
SECTIONS = ("stripping", "reactive", "rectifying")


class Process(Options):
    """The chemistry, feeds and product purities."""

    feed_a: PositiveFloat = 12.6
    """Feed of pure A, mol/s."""
    feed_b: PositiveFloat = 12.6
    """Feed of pure B, mol/s."""
    distillate_purity: Purity = 0.95
    """Mole fraction of C in the distillate."""
    bottoms_purity: Purity = 0.95
    """Mole fraction of D in the bottoms."""
    volatilities: tuple[PositiveFloat, PositiveFloat, PositiveFloat, PositiveFloat] = (4, 2, 8, 1)
    """Relative volatilities of A, B, C and D."""
    vapour_pressure: tuple[float, PositiveFloat] = (10.96, 3862)
    """a, b in ln(p/bar) = a - b/(T/K), for a component of volatility 1."""
    k_forward: PositiveFloat = 0.008
    """Forward rate constant at the reference temperature, 1/s."""
    k_backward: NonNegativeFloat = 0.004
    """Backward rate constant at the reference temperature, 1/s."""
    reference_temperature: PositiveFloat = 366
    """Temperature of the two rate constants, K."""
    activation_forward: NonNegativeFloat = 30_000
    """Activation energy of the forward reaction, cal/mol."""
    activation_backward: NonNegativeFloat = 40_000
    """Activation energy of the backward reaction, cal/mol."""
    heat_of_reaction: float = -10_000
    """cal/mol; negative if the reaction gives heat."""
    heat_of_vaporisation: PositiveFloat = 6944
    """cal/mol."""
    holdup: PositiveFloat = 1000
    """Liquid on a tray, mol."""
    max_boilup: PositiveFloat | None = None
    """A design that needs more boil-up is infeasible, mol/s. By default 25 times the total feed."""

    @property
    def total_feed(self) -> float:
        return self.feed_a + self.feed_b

    @property
    def boilup_limit(self) -> float:
        return self.max_boilup or 25 * self.total_feed

    @model_validator(mode="after")
    def _products_part(self) -> Self:
        *_, c, d = self.volatilities
        if c <= d:
            raise ValueError(
                "volatilities are in the order A,B,C,D, and C (the distillate) must be more "
                f"volatile than D (the bottoms), but C has {c:g} and D {d:g}"
            )
        return self


class ColumnSettings(Process):
    """The process, and what the search may vary."""

    pressure: PositiveFloat = 9
    """Pressure where the design does not give one, bar."""
    stripping_range: tuple[TrayCount, TrayCount] = (5, 25)
    """Fewest and most stripping trays."""
    reactive_range: tuple[TrayCount, TrayCount] = (5, 25)
    """Fewest and most reactive trays."""
    rectifying_range: tuple[TrayCount, TrayCount] = (5, 25)
    """Fewest and most rectifying trays."""
    pressure_range: tuple[PositiveFloat, PositiveFloat] = (5, 15)
    """Lowest and highest pressure, bar."""
    feed_reach: Annotated[int, Field(ge=1)] = 5
    """How far a feed may lie below the top stripping tray or above the top reactive tray."""
    max_trays: int | None = None
    """A cap on the total of trays."""
    tray_price: NonNegativeFloat = 0
    """The boil-up, in mol/s, that costs as much as one tray. Adds the first objective `cost`."""
    evaluation: Literal["steady", "dynamic"] = "steady"
    """steady solves the steady state; dynamic simulates the controlled column for 16 hours."""

    def tray_range(self, section: str) -> tuple[int, int]:
        limits: tuple[int, int] = getattr(self, f"{section}_range")
        return limits

    @model_validator(mode="after")
    def _ranges_hold_a_design(self) -> Self:
        for name in (*SECTIONS, "pressure"):
            low, high = getattr(self, f"{name}_range")
            if low > high:
                raise ValueError(f"{name}_range={low:g},{high:g} must give the lower end first")
        fewest = sum(self.tray_range(section)[0] for section in SECTIONS)
        if self.max_trays is not None and self.max_trays < fewest:
            raise ValueError(
                f"max_trays={self.max_trays} is below {fewest}, the fewest that the ranges allow"
            )
        highest = max(self.pressure, self.pressure_range[1])
        if math.log(highest / min(self.volatilities)) >= self.vapour_pressure[0]:
            raise ValueError(f"with this vapour_pressure, no temperature boils at {highest:g} bar")
        return self
