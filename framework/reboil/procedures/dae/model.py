"""A user's pyomo.dae model, with its controls, inputs, path constraints and goal picked out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr.visitor import identify_variables
from pyomo.dae import ContinuousSet
from pyomo.dae.flatten import flatten_dae_components

from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.modelling.components import members_of
from reboil.procedures.dae.inputs import Profile, read_profiles
from reboil.procedures.dae.time_dependence import over_time, time_dependent


class DaeModel:
    """A copy of the model, so that the user's is never altered.

    Whatever a simulation would silently leave out is refused: it might be a safety limit.
    """

    def __init__(
        self,
        model: Any,
        time: Any,
        controls: Mapping[str, Any],
        goal: Any,
        tolerance: float,
        time_units: Any = None,
    ) -> None:
        if not isinstance(time, ContinuousSet) or time.get_discretization_info():
            raise InputError("time must be the model's ContinuousSet, before it is discretised")
        if not 0 <= tolerance < np.inf:
            raise InputError(f"tolerance must be a number of at least 0, not {tolerance!r}")
        self.tolerance = tolerance
        #: The name of the model's unit of time, and its length in seconds.
        self.time_unit = _time_unit(time, time_units)
        self.block = model.model().clone()
        self.time = self.find(time)
        self.first, self.end = self.time.first(), self.time.last()
        self._series: dict[int, dict[float, Any]] = {}
        self.controls = {name: self._control(name, given) for name, given in controls.items()}
        parts = goal if isinstance(goal, list | tuple) else [goal]
        if not parts or any(getattr(part, "ctype", None) is not pyo.Constraint for part in parts):
            raise InputError("goal must be a Pyomo Constraint, or a list of them")
        self.goal = [self.find(row) for row in members_of(parts)]
        for row in self.goal:
            row.deactivate()
        self.warnings: list[str] = []
        self.inputs: list[Profile] = read_profiles(self, model.model())
        #: The values that are uncertain and last for all times, each at the last time.
        self.uncertain: list[Any] = []
        #: The cost as an expression at the last time, and the states that only add it up.
        self.cost: Any = None
        self.totals: list[Any] = []
        #: The setting before the first step, and the controls for which it is a guess.
        self.idle = tuple(series[self.first].value or 0.0 for series in self.controls.values())
        self.guessed: list[str] = []
        #: Equations without the time, such as a vessel's geometry, and their variables.
        self.timeless: list[Any] = []
        self.constants: list[Any] = []

    def series(self, ctype: Any) -> list[Any]:
        """The active components of a kind that follow the time, each indexed by that alone."""
        found: list[Any] = flatten_dae_components(self.block, self.time, ctype, active=True)[1]
        return found

    def series_of(self, member: Any) -> Any:
        """A part of the copy at each time, or None if it does not follow the time."""
        if id(member) not in self._series and (series := over_time(member, self.time)):
            self._series |= {id(one): series for one in series.values()}
        return self._series.get(id(member))

    def rows(self, t: float) -> list[Any]:
        """The equations and path constraints at one time."""
        rows = (series[t] for series in self.series(pyo.Constraint) if t in series)
        return [row for row in rows if row.active]

    def start_conditions(self) -> list[Any]:
        """The equations that hold at the first time only."""
        return [row for row in self._stray_rows() if self._is_about_the_start(row)]

    def choose_idle(self, positions: Iterable[tuple[float, ...]]) -> None:
        """Take the controls' values at the first time, where those are more than a guess."""
        idle = []
        for series, values in zip(self.controls.values(), positions, strict=True):
            first = series[self.first]
            given = first.value is not None and (first.fixed or first.value in values)
            idle.append(first.value if given else min(values, key=abs))
            self.guessed += [] if given else [first.name]
        self.idle = tuple(idle)

    def check(self) -> None:
        """Refuse what one set of equations for all times cannot stand for."""
        rows = [row for row in self._stray_rows() if not self._is_about_the_start(row)]
        self._take_timeless(rows)
        if stray := [row.name for row in rows if not any(row is own for own in self.timeless)]:
            raise InputError(
                f"{few(stray)} must hold at every time, be the goal, or be an equation of the "
                "variables at the first time"
            )
        if varying := time_dependent(self):
            raise InputError(
                f"{few(varying)} must not change with the time itself. For an input that changes "
                "in steps, give a Var or mutable Param its profile in a Suffix, as for Pyomo's "
                "Simulator. For anything else, add a state whose derivative is 1, as a clock"
            )

    def find(self, component: Any) -> Any:
        """The copy of a part of the user's model."""
        found = self.block.find_component(pyo.ComponentUID(component))
        if found is None:
            raise InputError(f"{component.name} is not a part of the model")
        return found

    def timeless_name(self, member: Any) -> str:
        """`c[A]` for `c[10,A]`. A name in which the time cannot be told apart stays whole."""
        index = member.index() if isinstance(member.index(), tuple) else (member.index(),)
        rest = [str(part) for part in index if part != self.end]
        if len(rest) != len(index) - 1:
            return str(member.name)
        return str(member.parent_component().name) + (f"[{','.join(rest)}]" if rest else "")

    def _stray_rows(self) -> list[Any]:
        lone, series = flatten_dae_components(self.block, self.time, pyo.Constraint, active=True)
        stray = [row for row in lone if row.active]
        for rows in series:
            if self.end not in rows or not rows[self.end].active:
                stray += [row for row in rows.values() if row.active]
        return stray

    def _take_timeless(self, rows: list[Any]) -> None:
        """They are solved with the others, provided that they alone determine their variables."""
        used = [(row, list(identify_variables(row.expr))) for row in rows if row.equality]
        used = [(row, own) for row, own in used if all(self.series_of(v) is None for v in own)]
        free = {id(v): v for _, own in used for v in own if not v.fixed}
        if len(free) == len(used):
            self.timeless, self.constants = [row for row, _ in used], list(free.values())

    def _is_about_the_start(self, row: Any) -> bool:
        timed = [
            (v, s) for v in identify_variables(row.expr) if (s := self.series_of(v)) is not None
        ]
        return bool(row.equality and timed) and all(v is s[self.first] for v, s in timed)

    def _control(self, name: str, given: Any) -> Any:
        members = members_of(given) if getattr(given, "ctype", None) is pyo.Var else []
        series = self.series_of(self.find(members[-1])) if len(members) == len(self.time) else None
        if series is None:
            raise InputError(
                f"control {name!r} must be a Var that is indexed by the time alone, "
                "such as m.u or pyo.Reference(m.u[:, 'steam'])"
            )
        return series


def _time_unit(time: Any, given: Any) -> tuple[str, float]:
    """That of the IDAES flowsheet which the time belongs to, unless one is given."""
    for block in time.model().block_data_objects() if given is None else ():
        if getattr(block, "time_units", None) is not None and getattr(block, "time", None) is time:
            given = block.time_units
            break
    if given is None:
        return "s", 1.0
    try:
        seconds = float(pyo.units.convert_value(1, given, pyo.units.s))
    except (UnitsError, TypeError, AttributeError, ValueError):
        seconds = 0.0
    if not seconds or isinstance(given, str):
        raise InputError(f"time_units must be a unit of time, such as pyo.units.hour, not {given}")
    return str(given), seconds
