"""The uncertain values of a pyomo.dae model, and the scenarios that stand for them."""

from typing import Any

import pyomo.environ as pyo

from reboil.core.errors import InputError
from reboil.core.problems.scenarios import Values, read_ranges, read_scenarios, values_text
from reboil.core.wording import few
from reboil.procedures.dae.compiled import CompiledDae
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.simulate.faults import Scenario

_MOST_RANGES = 6
_SAMPLES = 16


class Uncertainty:
    """Reads ranges and scenarios, and marks the values that they change in the model."""

    def __init__(self, model: DaeModel, ranges: Any, scenarios: Any) -> None:
        self._model = model
        #: For each name, the parts of the model that take its value.
        self._members: dict[str, list[Any]] = {}
        self._ranges = read_ranges(ranges, self._register)
        if len(self._ranges) > _MOST_RANGES:
            raise InputError(
                f"at most {_MOST_RANGES} ranges can be combined: list the scenarios that matter"
            )
        self._listed = read_scenarios(scenarios, self._register)

    def scenarios(self, dae: CompiledDae) -> list[Scenario]:
        """The combinations of the ranges, and then the scenarios that were listed."""
        idle = [name for name, members in self._members.items() if not dae.uses(members[-1])]
        if idle and not self._model.start_conditions():
            raise InputError(f"{few(idle)} cannot be uncertain: no equation or limit uses it")
        nominal = {name: pyo.value(self._members[name][-1]) for name in self._ranges.ends}
        corners = self._ranges.corners(nominal)
        named = [(values_text(values), values) for values in corners if values != nominal]
        return [self._scenario(dae, *pair) for pair in (*named, *self._listed.items())]

    def samples(self, dae: CompiledDae) -> list[Scenario]:
        """Scenarios spread over the inside of the ranges, for the validation."""
        rows = self._ranges.samples(_SAMPLES)
        return [self._scenario(dae, values_text(values), values) for values in rows]

    def description(self) -> str:
        """What the scenarios cover."""
        parts = [self._ranges.description()] if self._ranges else []
        parts += [f"{name} ({values_text(values)})" for name, values in self._listed.items()]
        return "; ".join(parts)

    def _scenario(self, dae: CompiledDae, name: str, values: Values) -> Scenario:
        changed = [(m, m.value, value) for key, value in values.items() for m in self._members[key]]
        try:
            for member, _, value in changed:
                member.set_value(value)
            return Scenario(name, dae.starting_state(), values=values)
        except ValueError as error:
            raise InputError(f"with {name}: {error}") from None
        finally:
            for member, old, _ in changed:
                member.set_value(old)

    def _register(self, key: Any) -> str:
        """Find what a name or a component stands for."""
        name = key if isinstance(key, str) else getattr(key, "name", repr(key))
        if name in self._members:
            return name
        model, (member, series) = self._model, self._find(key, name)
        lasting = member if series is None else series[model.end]
        taken = [
            *(s[model.end] for s in model.controls.values()),
            *(i.member for i in model.inputs),
        ]
        if any(lasting is other for other in taken):
            raise InputError(f"{name} cannot be uncertain: it is a control, or has a profile")
        if lasting.is_fixed():
            members = [member] if series is None else list(series.values())
            model.uncertain += [] if any(lasting is u for u in model.uncertain) else [lasting]
        elif series is not None and series[model.first].fixed:
            members = [series[model.first]]
        else:
            raise InputError(f"{name} cannot be uncertain: it is not fixed")
        self._members[name] = members
        return name

    def _find(self, key: Any, name: str) -> tuple[Any, Any]:
        """One member of it in the copy, and its series if it follows the time."""
        model, found = self._model, key
        if isinstance(key, str):
            try:
                found = model.block.find_component(key)
            except (OSError, ValueError, KeyError):
                found = None
            if found is None:
                raise InputError(f"{name} cannot be uncertain: the model has no such part")
        kind = getattr(found, "ctype", None)
        if kind is not pyo.Var and not (kind is pyo.Param and found.parent_component().mutable):
            raise InputError(f"{name} cannot be uncertain: it is no Var or Param with mutable=True")
        members = [model.find(m) for m in (found.values() if found.is_indexed() else [found])]
        series = [model.series_of(member) for member in members]
        if len(members) != 1 and any(s is None or s is not series[0] for s in series or [None]):
            raise InputError(f"{name} has several values: name one, such as {members[0].name}")
        return members[0], series[0]
