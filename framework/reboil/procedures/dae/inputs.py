"""Inputs that change in steps, given in a Suffix as for Pyomo's Simulator."""

import math
from collections.abc import Mapping
from inspect import isfunction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.procedures.actions import is_number
from reboil.procedures.process import TIME_DIGITS

if TYPE_CHECKING:
    from reboil.procedures.dae.model import DaeModel


class Profile(NamedTuple):
    """An input that takes each value from its time, in seconds from the start, to the next."""

    #: The Var or mutable Param, at the last time if it is indexed by the time.
    member: Any
    seconds: Array
    values: Array

    def at(self, seconds: Array) -> Array:
        return self.values[np.searchsorted(self.seconds, seconds, side="right") - 1]


def read_profiles(model: "DaeModel", original: Any) -> list[Profile]:
    """The profiles in the Suffixes of the user's model. Their inputs are fixed in the copy."""
    given: dict[int, tuple[Any, Mapping[Any, Any]]] = {}
    for suffix in original.component_objects(pyo.Suffix, active=True):
        for key, steps in suffix.items():
            if getattr(key, "ctype", None) not in (pyo.Var, pyo.Param):
                continue
            if isfunction(steps):
                raise InputError(f"{suffix.name}: the profile of {key.name} must be a dict")
            if hasattr(steps, "items") and not hasattr(steps, "ctype"):  # A dict or pandas Series.
                steps = dict(steps.items())
                member = _member(model, key, suffix.name)
                if given.setdefault(id(member), (member, steps))[1] != steps:
                    raise InputError(f"{suffix.name}: {key.name} has two different profiles")
    steered = {id(series[model.end]): name for name, series in model.controls.items()}
    profiles = []
    for place, (member, steps) in given.items():
        if place in steered:
            name = steered[place]
            model.warnings.append(f"The profile of {name} is not used, because it is a control.")
        else:
            profiles.append(_profile(model, member, steps))
    return profiles


def _member(model: "DaeModel", key: Any, where: str) -> Any:
    members = list(key.values()) if key.is_indexed() else [key]
    if not members or any(is_number(member) or member.is_constant() for member in members):
        raise InputError(f"{where}: {key.name} has a profile, so it needs mutable=True")
    copies = [model.find(member) for member in members]
    series = [model.series_of(copy) for copy in copies]
    if len(copies) > 1 and (series[0] is None or any(other is not series[0] for other in series)):
        raise InputError(f"{where}: {key.name} has a profile, so only the time may index it")
    return copies[0] if series[0] is None else series[0][model.end]


def _profile(model: "DaeModel", member: Any, steps: Mapping[Any, Any]) -> Profile:
    if not all(is_number(x) and math.isfinite(x) for pair in steps.items() for x in pair):
        raise InputError(f"the profile of {member.name} must map times to numbers, not {steps!r}")
    series = model.series_of(member)
    members = [member] if series is None else list(series.values())
    earlier = [t for t in steps if t <= model.first]
    value = steps[max(earlier)] if earlier else pyo.value(members[0], exception=False)
    if value is None:
        raise InputError(f"the profile of {member.name} needs a value at the time {model.first}")
    for one in members:
        if one.is_variable_type():
            one.fix(value, skip_validation=True)
        else:
            one.set_value(value)
    later = sorted(t for t in steps if t > model.first)
    seconds = [0.0, *(round((t - model.first) * model.time_unit[1], TIME_DIGITS) for t in later)]
    return Profile(member, np.array(seconds), np.array([value, *(steps[t] for t in later)], float))
