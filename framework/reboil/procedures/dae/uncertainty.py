"""The uncertain values of a pyomo.dae model, and the scenarios that stand for them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from scipy.stats import qmc

from reboil.core.errors import InputError
from reboil.modelling.equations import few
from reboil.procedures.actions import is_number
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.dae.process import DaeProcess
from reboil.procedures.simulate.faults import Scenario

#: Values by the name of what is uncertain.
Values = dict[str, float]

_MOST_RANGES = 6
#: With more ranges, only their ends are combined.
_MOST_WITH_NOMINAL = 3
_SAMPLES = 16


class Uncertainty:
    """Reads ranges and scenarios, and marks the values that they change in the model."""

    def __init__(self, model: DaeModel, ranges: Any, scenarios: Any) -> None:
        self._model = model
        #: For each name, the parts of the model that take its value.
        self._members: dict[str, list[Any]] = {}
        if not isinstance(ranges or {}, Mapping):
            raise InputError("uncertain must map the name of each value to its range")
        self._ranges: dict[str, tuple[float, float]] = {}
        for key, ends in (ranges or {}).items():
            name = self._register(key)
            pair = isinstance(ends, Sequence) and len(ends) == 2 and all(map(_is_finite, ends))
            if not pair or ends[0] > ends[1]:
                raise InputError(f"the range of {name} must be (low, high), not {ends!r}")
            self._ranges[name] = (float(ends[0]), float(ends[1]))
        if len(self._ranges) > _MOST_RANGES:
            raise InputError(
                f"at most {_MOST_RANGES} ranges can be combined: list the scenarios that matter"
            )
        if not isinstance(scenarios or {}, Mapping):
            raise InputError("scenarios must map the name of each scenario to its values")
        self._listed = {str(name): self._values(name, v) for name, v in (scenarios or {}).items()}

    def scenarios(self, process: DaeProcess) -> list[Scenario]:
        """The combinations of the ranges, and then the scenarios that were listed."""
        idle = [name for name, members in self._members.items() if not process.uses(members[-1])]
        if idle and not self._model.start_conditions():
            raise InputError(f"{few(idle)} cannot be uncertain: no equation or limit uses it")
        nominal = {name: pyo.value(self._members[name][-1]) for name in self._ranges}
        levels = [self._levels(name, value) for name, value in nominal.items()]
        corners = [dict(zip(nominal, row, strict=True)) for row in itertools.product(*levels)]
        named = [(_text(values), values) for values in corners if values != nominal]
        return [self._scenario(process, *pair) for pair in (*named, *self._listed.items())]

    def samples(self, process: DaeProcess) -> list[Scenario]:
        """Scenarios spread over the inside of the ranges, for the validation."""
        if not self._ranges:
            return []
        shares = qmc.Halton(len(self._ranges), scramble=False).random(_SAMPLES + 1)[1:].tolist()
        rows = [
            {n: a + s * (b - a) for (n, (a, b)), s in zip(self._ranges.items(), row, strict=True)}
            for row in shares
        ]
        return [self._scenario(process, _text(values), values) for values in rows]

    def description(self) -> str:
        """What the scenarios cover."""
        parts = []
        if self._ranges:
            ranges = ", ".join(f"{n} from {a:g} to {b:g}" for n, (a, b) in self._ranges.items())
            nominal = " and the nominal value" * (len(self._ranges) <= _MOST_WITH_NOMINAL)
            combined = ", in every combination" * (len(self._ranges) > 1)
            parts.append(f"{ranges}, at both ends{nominal}{combined}, but not the values between")
        parts += [f"{name} ({_text(values)})" for name, values in self._listed.items()]
        return "; ".join(parts)

    def _levels(self, name: str, nominal: float) -> list[float]:
        low, high = self._ranges[name]
        inside = len(self._ranges) <= _MOST_WITH_NOMINAL and low <= nominal <= high
        return sorted({low, high, nominal if inside else low})

    def _scenario(self, process: DaeProcess, name: str, values: Values) -> Scenario:
        changed = [(m, m.value, value) for key, value in values.items() for m in self._members[key]]
        try:
            for member, _, value in changed:
                member.set_value(value)
            return Scenario(name, process.starting_state(), values=values)
        except ValueError as error:
            raise InputError(f"with {name}: {error}") from None
        finally:
            for member, old, _ in changed:
                member.set_value(old)

    def _values(self, name: object, values: Any) -> Values:
        if not isinstance(values, Mapping) or not all(map(_is_finite, values.values())):
            raise InputError(f"scenario {name!r} must map names to numbers, not {values!r}")
        return {self._register(key): float(value) for key, value in values.items()}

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


def _is_finite(value: Any) -> bool:
    return is_number(value) and math.isfinite(value)


def _text(values: Values) -> str:
    return ", ".join(f"{name} {value:.6g}" for name, value in values.items())
