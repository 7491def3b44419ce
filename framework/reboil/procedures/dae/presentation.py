"""The states of a pyomo.dae model in the terms of its goal and its limits."""

import re
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from reboil.procedures.dae.compiled import CompiledDae
from reboil.procedures.process import State
from reboil.procedures.results.presentation import Presentation

#: With more variables than this, only those of the goal and the limits are written out.
_FEW = 4


class DaePresentation(Presentation):
    """Shows the variables of the goal and the limits, and the states of a small model too."""

    def __init__(self, dae: CompiledDae) -> None:
        model, system = dae.model, dae.system
        super().__init__(model.controls)
        self.time_unit = model.time_unit
        variables, totals = system.variables, set(map(id, model.totals))
        places = {id(variable): i for i, variable in enumerate(variables)}
        states = [i for i in range(system.differential) if id(variables[i]) not in totals]
        watched = list(dict.fromkeys(places[id(v)] for v in dae.watched if id(v) in places))
        shown = [i for i in states if "holdup" not in variables[i].parent_component().local_name]
        shown = list(dict.fromkeys(shown + watched))
        shown = (shown if len(shown) <= _FEW else watched) or states
        keys = {i: model.timeless_name(variables[i]) for i in states + watched}
        self._places = {key: i for i, key in keys.items()}
        names = _short_names([_timeless_blocks(keys[i], model.end) for i in shown])
        #: For each key that is shown, its short name and its unit.
        self._shown = {
            keys[i]: (name, _unit(variables[i])) for i, name in zip(shown, names, strict=True)
        }

    def state_record(self, state: State) -> Any:
        return {key: state[place] for key, place in self._places.items()}

    def state_values(self, state: State) -> Mapping[str, float]:
        return {
            f"{name}, {unit}" if unit else name: state[self._places[key]]
            for key, (name, unit) in self._shown.items()
        }

    def state_text(self, record: Any) -> str:
        # A stored result may have the states alone.
        whole = all(key in record for key in self._shown)
        shown = self._shown if whole else {key: (key, "") for key in record}
        return ", ".join(
            f"{name} {record[key]:.5g} {unit}".rstrip() for key, (name, unit) in shown.items()
        )


def _timeless_blocks(name: str, end: float) -> str:
    return name.replace(f"[{end}].", ".", 1)


def _short_names(names: list[str]) -> list[str]:
    """The names without the blocks that they all lie in."""
    parts = [re.split(r"\.(?![^\[]*\])", name) for name in names]
    while all(len(one) > 1 and one[0] == parts[0][0] for one in parts) and parts:
        parts = [one[1:] for one in parts]
    return [".".join(one) for one in parts]


def _unit(variable: Any) -> str:
    unit = variable.get_units()
    return "" if unit is None or unit is pyo.units.dimensionless else str(unit)
