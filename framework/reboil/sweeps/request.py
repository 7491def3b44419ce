"""What a sweep is asked to do, as plain data that its folder keeps and its workers are sent."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

from reboil.core.errors import InputError
from reboil.core.problems.criteria import Objective
from reboil.core.problems.scenarios import number_in, read_ranges, rounded
from reboil.core.problems.serialization import as_json
from reboil.core.search.stopping import Limits, require_count
from reboil.core.spaces.space import Design, start_of, with_start
from reboil.scenarios.request import named_texts

if TYPE_CHECKING:
    from reboil.scenarios.source.parameters import Parameter, Parameters

# The points of each range, by the number of parameters.
_POINTS = {1: 11, 2: 7}
_MOST_POINTS = 10_000
_FORM = "NAME=LOW:HIGH, NAME=20% or NAME=A,B,C"


class Axis(BaseModel):
    """A parameter and its values. Numbers are in rising order, and other values as given."""

    name: str
    values: list[Any]
    unit: str
    #: Whether the values stand for a range, in which the switches are then located.
    is_range: bool
    whole: bool


class Start(BaseModel):
    """A design, with any starting point of its solve."""

    design: dict[str, Any]
    start: Any = None

    @classmethod
    def of(cls, design: Mapping[str, Any]) -> "Start":
        return cls(design=as_json(design), start=as_json(start_of(design)))

    def proposal(self) -> Design:
        return with_start(dict(self.design), self.start)


class Request(BaseModel):
    """The arguments of `reboil.sweep`, and what is needed of the problem to compare designs."""

    over: list[Axis]
    #: The one design that is evaluated, if there is no search.
    design: Start | None
    starts: list[Start]
    options: dict[str, Any]
    seed: int
    limits: Limits
    evaluation_timeout: float | None
    #: The arguments of each `Objective`.
    objectives: list[dict[str, Any]]
    #: The decisions that move with the parameter, and so do not tell one design from another.
    continuous: list[str]

    @property
    def goals(self) -> list[Objective]:
        return [Objective(**fields) for fields in self.objectives]


def read_axes(over: Any, points: int | None, parameters: "Parameters") -> list[Axis]:
    """Check `over` against the problem's parameters."""
    if not isinstance(over, Iterable):
        raise InputError(f"over must be a dict, or texts such as {_FORM}, and not {over!r}")
    given = named_texts(over, "over", _FORM)
    if len(given) not in _POINTS:
        raise InputError(f"over: a sweep takes one or two parameters, and not {len(given)}")
    if points is not None:
        require_count(points, "points")
        if not 2 <= points <= _MOST_POINTS:
            raise InputError(f"points must be from 2 to {_MOST_POINTS:,}, and not {points:,}")
    # A tuple is a range, as it is in `uncertain`.
    originals = over.values() if isinstance(over, Mapping) else given.values()
    axes = []
    try:
        for (name, values), original in zip(given.items(), originals, strict=True):
            pair = isinstance(original, tuple) and len(original) == 2
            count = points or _POINTS[len(given)]
            axes.append(_axis(parameters[name], tuple(values) if pair else values, count))
        components = [parameters[name].component for name in given]
        if len(axes) == 2 and components[0] is not None and components[0] is components[1]:
            raise InputError(f"{' and '.join(given)} are the same parameter")
        if (total := math.prod(len(axis.values) for axis in axes)) > _MOST_POINTS:
            raise InputError(f"these are {total:,} points, and {_MOST_POINTS:,} is the most")
    except InputError as error:
        raise error.within("over") from None
    if points is not None and not any(axis.is_range for axis in axes):
        raise InputError("points needs a range, as in --over NAME=LOW:HIGH")
    return axes


def _axis(parameter: "Parameter", given: Any, count: int) -> Axis:
    name, whole = parameter.name, parameter.whole
    if isinstance(given, str) and ".." in given and number_in(given.partition("..")[0]) is not None:
        given, whole, count = given.replace("..", ":", 1), True, _MOST_POINTS + 1
    is_text = isinstance(given, str)
    if is_range := (":" in given or "%" in given) if is_text else isinstance(given, tuple):
        low, high = read_ranges({name: given}, nominal_of=lambda _: parameter.nominal).ends[name]
        low, high = (math.ceil(low), math.floor(high)) if whole else (low, high)
        if low >= high:
            raise InputError(f"the range of {name} must hold more than one value")
        values = np.linspace(low, high, min(count, int(high - low) + 1) if whole else count)
        listed = [round(value) if whole else rounded(value) for value in values.tolist()]
    elif is_text:
        listed = [_value(part.strip()) for part in given.split(",")]
    else:
        listed = given if isinstance(given, list) else [given]
    if not listed or "" in listed:
        raise InputError(f"{name} lacks a value: expected {_FORM}")
    for value in listed:
        if isinstance(value, list | dict) or (
            isinstance(value, float) and not math.isfinite(value)
        ):
            raise InputError(f"{name} cannot be {value!r}")
        if isinstance(value, str) and parameter.nominal is not None:
            raise InputError(f"{name} takes a number, and not {value!r}")
        parameter.check(value)
    listed = list(dict.fromkeys(listed))
    if all(isinstance(value, int | float) for value in listed):
        listed.sort()
    return Axis(name=name, values=listed, unit=parameter.unit, is_range=is_range, whole=whole)


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if (number := number_in(text)) is None:
        return text
    return int(text) if text.lstrip("+-").isdecimal() else number
