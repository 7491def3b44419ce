"""A solved column, and its size and cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reboil.plugin import Array
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.separation import Separation
from reboil_flowsheets.column.distillation.problem.settings import DistillationSettings
from reboil_flowsheets.column.sizing import Costs, Size, column_costs, column_size, cross_section


@dataclass(frozen=True)
class Profile:
    """A row for each stage, from the reboiler up, in K, mol/s and kW.

    The reboiler's liquid is the bottoms. The condenser's liquid is the reflux, and its vapour is
    the liquid distillate.
    """

    x: Array
    y: Array
    temperature: Array
    liquid: Array
    vapour: Array
    reboiler_duty: float
    condenser_duty: float

    @property
    def reflux_ratio(self) -> float:
        return float(self.liquid[-1] / self.vapour[-1])

    @property
    def boilup_ratio(self) -> float:
        return float(self.vapour[0] / self.liquid[0])

    @property
    def products(self) -> Array:
        """The flow of each component in the distillate, and then in the bottoms."""
        return np.concatenate([self.vapour[-1] * self.x[-1], self.liquid[0] * self.x[0]])


def size_of(separation: Separation, column: Column, profile: Profile) -> Size:
    """The column is as wide as the vapour of any stage below the condenser needs."""
    state = profile.y @ separation.molar_masses, column.pressures, profile.temperature
    section = float(cross_section(profile.vapour, *state, separation.settings)[:-1].max())
    # A reboiler that gives off heat cannot be, and `details` keeps its sign for the warning.
    duties = abs(profile.reboiler_duty), abs(profile.condenser_duty)
    return column_size(column.trays, section, *duties, separation.settings)


def costs_of(settings: DistillationSettings, column: Column, size: Size) -> Costs:
    """The sizes may be numbers or Pyomo expressions."""
    reactive = len(column.reactive_trays)
    extra: dict[str, Any] = {"reactive trays": settings.per_reactive_tray * reactive}
    if settings.per_tray is not None and settings.per_reboiler_kw is not None:
        trays, heat = (
            settings.per_tray * column.trays,
            settings.per_reboiler_kw * size.reboiler_duty,
        )
        return Costs({}, {"trays": trays, **extra, "reboiler duty": heat})
    costs = column_costs(column.trays, size, reactive * (settings.reactive_holdup or 0), settings)
    return Costs(costs.capital, costs.annual | extra)
