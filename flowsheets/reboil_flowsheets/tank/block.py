"""The tank as an IDAES unit model."""

from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from idaes.core import UnitModelBlockData, declare_process_block_class
from idaes.core.util.exceptions import ConfigurationError
from pyomo.common.config import ConfigValue, IsInstance
from pyomo.dae import DerivativeVar
from pyomo.environ import units
from pyomo.network import Port

from reboil_flowsheets.tank.envelope import horner
from reboil_flowsheets.tank.settings import GAS_CONSTANT, Vessel

if TYPE_CHECKING:
    MixingTank: Any  # declare_process_block_class puts it in this module.

_FLOW = units.kg / units.s


@declare_process_block_class("MixingTank")
class MixingTankData(UnitModelBlockData):  # type: ignore[misc]
    """A stirred, isothermal vessel of ideal gas, with an inlet valve for each of three pure gases.

    It needs a dynamic flowsheet with time in seconds. Once `opening` is fixed at all times and
    `fix_initial_state` has been called, no degree of freedom is left.
    """

    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare("vessel", ConfigValue(Vessel(), IsInstance(Vessel), "Size, gases and outlet"))

    def build(self) -> None:
        super().build()
        if not self.config.dynamic:
            raise ConfigurationError(f"{self.name} needs a dynamic flowsheet")
        self._add_variables()
        self._add_balances()
        if self.config.vessel.outlet == "controller":
            self._add_controller()
        else:
            self._hold_pressure()
        inert, fuel, _ = self.gases
        self.margin = pyo.Expression(
            self.flowsheet().time,
            rule=lambda b, t: b.y[t, inert] - horner(b.config.vessel.envelope, b.y[t, fuel]),
            doc="Inert fraction above the flammable envelope",
        )
        self.outlet = Port()
        self.outlet.add(self.outflow, "flow_mass")
        self.outlet.add(self.y, "mass_frac_comp")
        self.outlet.add(self.pressure, "pressure")

    def fix_initial_state(self, fractions: tuple[float, float, float]) -> None:
        """Start from these mass fractions at the set pressure, and guess them for later times."""
        time, vessel = self.flowsheet().time, self.config.vessel
        mass = vessel.moles / sum(
            y / m for y, m in zip(fractions, vessel.molar_masses, strict=True)
        )
        for t in time:
            self.mass[t].set_value(mass)
            for gas, fraction in zip(self.gases, fractions, strict=True):
                self.y[t, gas].set_value(fraction)
        self.y[time.first(), :].fix()
        if vessel.outlet == "controller":
            self.mass[time.first()].fix()

    def _add_variables(self) -> None:
        time, vessel = self.flowsheet().time, self.config.vessel
        self.gases = gases = pyo.Set(initialize=vessel.gases)

        def by_gas(values: tuple[float, ...], unit: Any) -> Any:
            return pyo.Param(gases, initialize=dict(zip(gases, values, strict=True)), units=unit)

        self.molar_mass = by_gas(vessel.molar_masses, units.kg / units.kmol)
        self.full_flow = by_gas(vessel.flows, _FLOW)
        self.volume = pyo.Param(initialize=vessel.volume, units=units.m**3)
        self.temperature = pyo.Param(initialize=vessel.temperature, units=units.K)
        self.set_pressure = pyo.Param(initialize=vessel.pressure, units=units.kPa)
        self.gas_constant = pyo.Param(
            initialize=GAS_CONSTANT, units=units.kPa * units.m**3 / units.kmol / units.K
        )
        self.opening = pyo.Var(time, gases, initialize=0, doc="Inlet valve, from 0 to 1")
        self.y = pyo.Var(time, gases, initialize=1 / 3, doc="Mass fraction")
        self.dy_dt = DerivativeVar(self.y, wrt=time, initialize=0, units=1 / units.s)
        self.mass = pyo.Var(time, initialize=vessel.moles * vessel.molar_masses[2], units=units.kg)
        self.pressure = pyo.Var(time, initialize=vessel.pressure, units=units.kPa)
        self.outflow = pyo.Var(time, initialize=0, units=_FLOW)

    def _add_balances(self) -> None:
        time, gases = self.flowsheet().time, self.gases
        self.inflow = pyo.Expression(
            time, gases, rule=lambda b, t, j: b.full_flow[j] * b.opening[t, j]
        )
        self.total_inflow = pyo.Expression(time, rule=lambda b, t: sum(b.inflow[t, :]))
        self.moles_per_mass = pyo.Expression(
            time, rule=lambda b, t: sum(b.y[t, j] / b.molar_mass[j] for j in gases)
        )
        self.gas_balance = pyo.Constraint(
            time,
            gases,
            rule=lambda b, t, j: (
                b.mass[t] * b.dy_dt[t, j] == b.inflow[t, j] - b.y[t, j] * b.total_inflow[t]
            ),
        )
        self.gas_law = pyo.Constraint(
            time,
            rule=lambda b, t: (
                b.pressure[t]
                == b.mass[t] * b.moles_per_mass[t] * b.gas_constant * b.temperature / b.volume
            ),
        )

    def _hold_pressure(self) -> None:
        time = self.flowsheet().time
        self.constant_pressure = pyo.Constraint(
            time, rule=lambda b, t: b.pressure[t] == b.set_pressure
        )
        self.mole_balance = pyo.Constraint(
            time,
            rule=lambda b, t: (
                b.outflow[t]
                == sum(b.inflow[t, j] / b.molar_mass[j] for j in b.gases) / b.moles_per_mass[t]
            ),
        )

    def _add_controller(self) -> None:
        """Without a bias, the pressure never falls below the set point: nothing flows back."""
        time = self.flowsheet().time
        self.gain = pyo.Param(initialize=self.config.vessel.gain, units=_FLOW / units.kPa)
        self.dmass_dt = DerivativeVar(self.mass, wrt=time, initialize=0, units=_FLOW)
        self.mass_balance = pyo.Constraint(
            time, rule=lambda b, t: b.dmass_dt[t] == b.total_inflow[t] - b.outflow[t]
        )
        self.controller = pyo.Constraint(
            time, rule=lambda b, t: b.outflow[t] == b.gain * (b.pressure[t] - b.set_pressure)
        )

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = {"Mass": self.mass[time_point], "Pressure": self.pressure[time_point]}
        return {"vars": shown, "exprs": {"Margin": self.margin[time_point]}}

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        import pandas as pd

        fractions = {f"y {gas}": self.y[time_point, gas].value for gas in self.gases}
        return pd.DataFrame({"outlet": {"flow, kg/s": self.outflow[time_point].value, **fractions}})
