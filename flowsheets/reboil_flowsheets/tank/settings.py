"""What users can change about the tank. The defaults are those of Batres (2013), corrected."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from reboil import Options
from reboil_flowsheets.tank.envelope import horner

GAS_CONSTANT = 8.314462618  # kJ/(kmol K)
#: What the margin may be in error where the path is integrated numerically.
_INTEGRATION_ALLOWANCE = 1e-7
#: How far fractions that were typed to four decimals may miss a sum of 1.
_TYPED_SUM = 1.001e-4

Size = Annotated[float, Field(ge=1e-6, le=1e6)]
Flow = Annotated[float, Field(ge=0, le=1e6)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Composition = tuple[Fraction, Fraction, Fraction]
Coefficient = Annotated[float, Field(ge=-1e30, le=1e30)]
Tolerance = Annotated[float, Field(gt=0, le=1)]

_AIR, _FEED = (0.0, 0.0, 1.0), (0.10, 0.15, 0.75)
_GASES = ("steam", "propylene", "air")


class Vessel(Options):
    """The vessel, its gases and its outlet."""

    volume: Size = 50
    """m³."""
    temperature: Size = 500
    """K."""
    pressure: Size = 100
    """The pressure, or the controller's set point, kPa."""
    gases: tuple[str, str, str] = _GASES
    """Names of the inert gas, the fuel and the oxidant. All triples are in this order."""
    molar_masses: tuple[Size, Size, Size] = (18.015, 42.08, 28.96)
    """kg/kmol."""
    flows: tuple[Flow, Flow, Flow] = (0.1, 0.1, 0.1)
    """Flow through each inlet valve when it is fully open, kg/s."""
    outlet: Literal["constant-pressure", "controller"] = "constant-pressure"
    """constant-pressure lets out as many moles as enter; controller is proportional control."""
    gain: Annotated[float, Field(ge=1e-6, le=100)] = 3
    """The controller's outlet flow for each kPa above the set point, kg/s."""
    envelope: Annotated[tuple[Coefficient, ...], Field(min_length=1)] = (
        -4.854787997,
        589.0562329,
        -28089.2016,
        731729.9028,
        -11378315.63,
        108305115.6,
        -618545476.2,
        1945639394,
        -2.590347960e9,
    )
    """The least safe inert fraction, as a polynomial in the fuel fraction; lowest power first."""

    @property
    def moles(self) -> float:
        """What the vessel holds at `pressure`, kmol."""
        return self.pressure * self.volume / (GAS_CONSTANT * self.temperature)

    @field_validator("gases")
    @classmethod
    def _names_differ(cls, names: tuple[str, str, str]) -> tuple[str, str, str]:
        if len({*names, "seconds", ""}) < 5 or not "".join(names).isprintable():
            raise ValueError("needs three different names, none of them 'seconds'")
        return names

    @model_validator(mode="after")
    def _other_gases_bring_their_data(self) -> Self:
        missing = [key for key in ("molar_masses", "envelope") if key not in self.model_fields_set]
        if self.gases != _GASES and missing:
            raise ValueError(
                f"other gases need their own {' and '.join(missing)}: "
                "the defaults hold for steam, propylene and air"
            )
        return self


class TankSettings(Vessel):
    """The vessel, what the operator can do, and where to go."""

    start: Composition = _AIR
    """Mass fractions at the start. For shutdown, 0.1,0.15,0.75."""
    goal: Composition = _FEED
    """Mass fractions to reach. For shutdown, 0,0,1."""
    tolerance: Tolerance = 0.0012
    """The Euclidean distance within which the goal is reached. For shutdown, 0.0044."""
    safety_margin: Fraction = 0
    """The inert fraction to keep above the envelope at all times."""
    positions: Annotated[tuple[Fraction, ...], Field(min_length=1)] = (0, 0.1, 1)
    """The openings that each inlet valve can take."""
    durations: Annotated[tuple[Size, ...], Field(min_length=1)] = (15, 21, 30)
    """A setting is held for any sum of these, s."""
    max_steps: Annotated[int, Field(ge=1, le=10_000)] = 200
    """The most steps in a procedure, once equal neighbours are merged."""
    robust: bool = False
    """Whether a procedure must stay safe with the flow_error, and with the valve_delay."""
    flow_error: Annotated[float, Field(ge=0, lt=1)] = 0.02
    """A fault to report or to withstand: each flow is off by this share."""
    valve_delay: Annotated[NonNegativeFloat, Field(le=1e6)] = 1
    """A fault to report or to withstand: at one switch, valves move this late, s."""

    @property
    def required_margin(self) -> float:
        return self.safety_margin + _INTEGRATION_ALLOWANCE * (self.outlet == "controller")

    @field_validator("start", "goal")
    @classmethod
    def _sums_to_one(cls, fractions: Composition) -> Composition:
        total = sum(fractions)
        if abs(total - 1) > _TYPED_SUM:
            raise ValueError(f"the mass fractions must sum to 1, but they sum to {total:.6g}")
        inert, fuel, oxidant = fractions
        exact = abs(total - 1) < 1e-12
        return fractions if exact else (inert / total, fuel / total, oxidant / total)

    @model_validator(mode="after")
    def _ends_are_safe(self) -> Self:
        for name, mixture in (("start", self.start), ("goal", self.goal)):
            least = horner(self.envelope, mixture[1])
            if mixture[0] - least < self.required_margin:
                where = "" if mixture[0] < least else "the safety_margin around "
                raise ValueError(
                    f"{name}={','.join(f'{y:g}' for y in mixture)} lies inside {where}the "
                    f"flammable envelope: with that much {self.gases[1]}, the {self.gases[0]} "
                    f"fraction must be at least {least + self.required_margin:.6g}"
                )
        return self


class ShutdownSettings(TankSettings):
    """The same, with the way back as the default."""

    start: Composition = _FEED
    goal: Composition = _AIR
    tolerance: Tolerance = 0.0044
