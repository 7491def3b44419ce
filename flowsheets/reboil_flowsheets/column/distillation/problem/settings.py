"""The keys of a `distillation` file, which are also its settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from reboil import Options
from reboil.io import quantity_in
from reboil_flowsheets.column.sizing import Prices

MOST_TRAYS = 300
_HIGHEST_PRESSURE = 100  # bar
SIMPLE_PRICES = ("per_tray", "per_reboiler_kw")


def _in(unit: str) -> BeforeValidator:
    """Reads text such as `2 bar` as a number in this unit."""
    return BeforeValidator(lambda v: quantity_in(v, unit) if isinstance(v, str) else v)


def _in_bar(value: Any) -> Any:
    bar = quantity_in(value, "bar") if isinstance(value, str) else value
    if isinstance(bar, int | float) and bar > _HIGHEST_PRESSURE:
        raise ValueError(f"is above {_HIGHEST_PRESSURE} bar, and a bare number is in bar")
    return bar


Pressure = Annotated[float, Field(ge=1e-4), BeforeValidator(_in_bar)]
Fraction = Annotated[float, Field(gt=0, lt=1), _in("fraction")]
TrayCount = Annotated[int, Field(ge=1, le=MOST_TRAYS)]


class FeedData(Options):
    flows: dict[str, Any]
    """The flow of each chemical, in mol/s or with a unit of moles or of mass."""
    vapour_fraction: Annotated[float, Field(ge=0, le=1), _in("fraction")] | None = None
    """0 for a liquid at its bubble point, which is the default, and 1 for a saturated vapour."""
    temperature: Annotated[float, Field(gt=0, le=1500), _in("K")] | None = None
    """In place of vapour_fraction, K."""
    pressure: Pressure | None = None
    """The pressure at which the feed has that state, bar. By default the condenser's."""

    @model_validator(mode="after")
    def _has_one_state(self) -> Self:
        if self.temperature is not None and self.vapour_fraction is not None:
            raise ValueError("give temperature or vapour_fraction, not both")
        return self


class ChemicalData(Options):
    molar_mass: PositiveFloat | None = None
    """kg/kmol."""
    vapour_pressure: tuple[float, float, float, float, float] | None = None
    """C1 to C5 in ln(P/Pa) = C1 + C2/T + C3 ln T + C4 T^C5."""
    critical_temperature: Annotated[float, Field(gt=0), _in("K")] | None = None
    """K, for the heat of vaporisation."""
    heat_of_vaporisation: tuple[PositiveFloat, float, float, float] | None = None
    """C1 to C4 in C1 (1 - Tr)^(C2 + C3 Tr + C4 Tr²), J/mol."""
    heat_capacity: tuple[float, float, float, float, float] | None = None
    """The ideal gas's Cp/R as a quartic in T, with the constant first."""
    heat_of_formation: Annotated[float, _in("J/mol")] | None = None
    """Of the ideal gas at 298.15 K, J/mol."""
    dimerisation: Annotated[tuple[float, ...], Field(max_length=2)] | None = None
    """A and B in log10(K Pa) = A + B/T, or an empty list for a vapour without dimers."""

    @model_validator(mode="after")
    def _dimerisation_is_whole(self) -> Self:
        if self.dimerisation and len(self.dimerisation) != 2:
            raise ValueError("dimerisation takes two numbers, or none")
        return self


class PairData(Options):
    between: tuple[str, str]
    """The two chemicals, 1 and 2."""
    b: tuple[float, float]
    """b12 and b21, K. NRTL's tau, or Wilson's ln Lambda, is a + b/T."""
    a: tuple[float, float] = (0, 0)
    """a12 and a21."""
    alpha: Annotated[float, Field(ge=-1, le=1)] = 0.3
    """NRTL's non-randomness."""


class ReactionData(Options):
    stoichiometry: dict[str, float]
    """The coefficient of each chemical, negative for a reactant."""
    rate_factor: Annotated[float, Field(gt=0), _in("1/s")]
    """The factor in the forward rate constant, for each mole of holdup, 1/s."""
    activation_energy: Annotated[float, _in("J/mol")] = 0
    """J/mol."""
    equilibrium: tuple[PositiveFloat, float] | None = None
    """a and b in K = a exp(b/T). Without them, the reaction is irreversible."""
    basis: Literal["activity", "mole fraction"] = "activity"
    """What the rate law is written in. The orders are the stoichiometric coefficients."""


class DistillationSettings(Prices):
    """The feeds, the limits on the products, the chemistry, the prices and the search's range."""

    feeds: list[FeedData] = Field(default_factory=list)
    """The feeds, each with its flows and its thermal state."""
    top: dict[str, Any] = Field(default_factory=dict)
    """Limits on the distillate, such as methanol = ">= 0.999"."""
    bottom: dict[str, Any] = Field(default_factory=dict)
    """Limits on the bottoms."""
    top_purity: Fraction | None = None
    """Replaces the number in the first limit under top."""
    bottom_purity: Fraction | None = None
    """Replaces the number in the first limit under bottom."""
    feed_scale: PositiveFloat = 1
    """Multiplies every feed's flows."""
    pressure: Pressure = 1.01325
    """Pressure in the condenser, bar."""
    pressure_range: tuple[Pressure, Pressure] | None = None
    """Lowest and highest pressure, bar. It makes the pressure a decision."""
    pressure_drop: Annotated[float, Field(ge=0, le=0.1), _in("bar")] = 0
    """Pressure drop over each tray, bar."""
    efficiency: Annotated[float, Field(ge=0.05, le=1), _in("fraction")] = 1
    """Murphree vapour efficiency of every tray."""
    activity: Literal["nrtl", "wilson", "ideal"] = "nrtl"
    """The model of the liquid."""
    chemicals: dict[str, ChemicalData] = Field(default_factory=dict)
    """Coefficients that replace those of the tables, by chemical."""
    pairs: list[PairData] = Field(default_factory=list)
    """Coefficients of the liquid's model that replace those of the tables."""
    reactions: list[ReactionData] = Field(default_factory=list)
    """Kinetic reactions in the liquid of the reactive trays."""
    reactive_holdup: Annotated[float, Field(gt=0), _in("mol")] | None = None
    """The liquid on each reactive tray, mol."""
    min_trays: TrayCount = 1
    """The fewest trays that the search tries."""
    max_trays: TrayCount = 100
    """The most trays that the search tries."""
    max_reflux_ratio: Annotated[float, Field(ge=0.1, le=1e4)] = 100
    """The highest reflux ratio that is tried."""
    per_tray: NonNegativeFloat | None = None
    """$ a year for each tray. With per_reboiler_kw, it replaces the cost correlations."""
    per_reboiler_kw: NonNegativeFloat | None = None
    """$ a year for each kW of the reboiler."""
    per_reactive_tray: NonNegativeFloat = 0
    """$ a year that each reactive tray adds, under either cost."""

    @property
    def has_simple_cost(self) -> bool:
        return self.per_tray is not None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.per_tray is None) != (self.per_reboiler_kw is None):
            raise ValueError("the simple cost needs both per_tray and per_reboiler_kw")
        if self.min_trays > self.max_trays:
            raise ValueError(f"min_trays={self.min_trays} is above max_trays={self.max_trays}")
        if self.pressure_range and self.pressure_range[0] > self.pressure_range[1]:
            raise ValueError("pressure_range must give the lower end first")
        if bool(self.reactions) != (self.reactive_holdup is not None):
            raise ValueError("[[reactions]] and reactive_holdup go together: give both or neither")
        return self
