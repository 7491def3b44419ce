"""The scenarios that a request stands for."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reboil.core.errors import InputError
from reboil.core.problems.scenarios import (
    MOST_WITH_NOMINAL,
    Ranges,
    Values,
    read_ranges,
    read_scenarios,
    values_text,
)
from reboil.scenarios.request import WEIGHT_HEADINGS, Request
from reboil.scenarios.source.parameters import Parameters
from reboil.scenarios.source.table import read_scenario_table

_MOST_CORNERS, _SAMPLES = 32, 32


class Scenario(NamedTuple):
    """A value for each parameter that varies. The weights of a set add up to 1."""

    name: str
    weight: float
    values: Values


@dataclass(frozen=True)
class ScenarioSet:
    """The scenarios in which a design must be feasible.

    Attributes:
        scenarios: Each of them, with the same parameters in the same order.
        ranges: The uncertain ranges, if any were given.
        nominal: The nominal value of each parameter, or else the middle of its values.
        description: What they cover, as a phrase.
        warnings: Doubts about how the table was read.
    """

    scenarios: list[Scenario]
    ranges: Ranges
    nominal: Values
    description: str
    warnings: tuple[str, ...]

    def hull(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each parameter, its nominal one included."""
        rows = [self.nominal, *(scenario.values for scenario in self.scenarios)]
        columns = {name: [row[name] for row in rows] for name in self.nominal}
        return {name: (min(column), max(column)) for name, column in columns.items()}

    def farthest(self, count: int) -> list[int]:
        """The positions of a few scenarios that lie far from the middle and from each other."""
        table = self._places()
        distances, chosen = np.linalg.norm(table, axis=1), []
        for _ in range(min(count, len(table))):
            chosen.append(last := int(distances.argmax()))
            apart = np.linalg.norm(table - table[last], axis=1)
            distances = np.minimum(distances, apart) if len(chosen) > 1 else apart
            distances[chosen] = -1
        return chosen

    def by_nearness(self, near: list[int], far: list[int]) -> list[int]:
        """All positions, first those that are nearest to some of `near` and farthest from `far`."""
        table = self._places()
        first, second = (
            np.min([np.linalg.norm(table - table[k], axis=1) for k in group], axis=0)
            for group in (near, far)
        )
        return [int(k) for k in np.argsort(first - second, kind="stable")]

    def _places(self) -> Any:
        """The values, as shares of their spread about their mean."""
        table = np.array([list(scenario.values.values()) for scenario in self.scenarios])
        return (table - table.mean(axis=0)) / np.where((span := np.ptp(table, axis=0)), span, 1)


def scenario_set(request: Request, parameters: Parameters) -> ScenarioSet:
    """Beside a table, the points of the ranges must be feasible but have no weight."""
    listed: dict[str, tuple[float, Values]] = {}
    warnings: list[str] = []
    if isinstance(request.scenarios, str):
        listed, warnings = read_scenario_table(Path(request.scenarios), parameters, request.form)
    elif request.scenarios is not None:
        listed = _given(request.scenarios, parameters)
    source = request.scenarios if isinstance(request.scenarios, str) else "scenarios"
    if listed and not 0 < sum(weight for weight, _ in listed.values()) < math.inf:
        raise InputError("every weight is zero", where=source)
    ranges = _ranges(request.uncertain, parameters)
    names = dict.fromkeys([*(name for _, row in listed.values() for name in row), *ranges.ends])
    _refuse_aliases(list(names), parameters)
    nominal = {name: _nominal(name, parameters, listed, ranges) for name in names}
    phrases = [f"the rows of {source}" if source != "scenarios" else "the listed scenarios"]
    phrases = phrases if listed else []
    if ranges:
        points, phrase = _points(ranges, nominal)
        phrases.append(phrase + ", without weight" * bool(listed))
        weight = float(not listed)
        for values in points:
            is_nominal = all(nominal[name] == value for name, value in values.items())
            name = "nominal" if is_nominal else values_text(values)
            while name in listed:
                name += "'"
            listed[name] = weight, values
    total = math.fsum(weight for weight, _ in listed.values())
    scenarios = [Scenario(name, w / total, nominal | row) for name, (w, row) in listed.items()]
    return ScenarioSet(scenarios, ranges, nominal, "; and ".join(phrases), tuple(warnings))


def corner_signs(count: int, most: int) -> Any:
    """A row of -1 and 1 for each corner of a box, or for `most` of them in opposite pairs."""
    if 2**count <= most:
        return np.array([[1 if i >> j & 1 else -1 for j in range(count)] for i in range(2**count)])
    half = np.random.default_rng(0).choice([-1, 1], (4 * most, count))
    half[0] = half[:, 0] = 1
    half = half[np.sort(np.unique(half, axis=0, return_index=True)[1])][: most // 2]
    return np.r_[half, -half]


@contextmanager
def placed(where: str) -> Iterator[None]:
    """Name the flag that an error comes from."""
    try:
        yield
    except InputError as error:
        raise error.within(where) from None


def _given(
    rows: Mapping[str, Mapping[str, Any]], parameters: Parameters
) -> dict[str, tuple[float, Values]]:
    if not rows:
        raise InputError("scenarios: there are none")
    heading = next(
        (
            h
            for h in WEIGHT_HEADINGS
            if h not in parameters.names and any(h in row for row in rows.values())
        ),
        None,
    )
    found = {}
    for name, values in read_scenarios(rows).items():
        with placed(f"scenario {name!r}"):
            if heading is not None and heading not in values:
                raise InputError(f"it has no {heading}, and others have")
            if (weight := 1.0 if heading is None else values.pop(heading)) < 0:
                raise InputError(f"a weight cannot be negative, and this is {weight:g}")
            for key, value in values.items():
                parameters[key].check(value)
        found[name] = weight, values
    if not any(values for _, values in found.values()):
        raise InputError("scenarios: none gives a value to a parameter")
    return found


def _ranges(given: Mapping[str, Any], parameters: Parameters) -> Ranges:
    with placed("uncertain"):
        each = {member: text for name, text in given.items() for member in parameters.members(name)}
        ranges = read_ranges(each, nominal_of=parameters.nominal)
        for name, ends in ranges.ends.items():
            if parameters[name].whole:
                raise InputError(f"{name} takes only separate values: list them with --scenarios")
            for end in ends:
                parameters[name].check(end)
    return ranges


def _refuse_aliases(names: list[str], parameters: Parameters) -> None:
    """IDAES's ports and references give one variable several names."""
    seen: dict[int, str] = {}
    for name in filter(parameters.is_input, names):
        if (first := seen.setdefault(id(parameters[name].component), name)) != name:
            raise InputError(f"{first} and {name} are the same parameter")


def _nominal(
    name: str, parameters: Parameters, listed: Mapping[str, tuple[float, Values]], ranges: Ranges
) -> float:
    if (own := parameters.nominal(name)) is not None:
        return float(own)
    if name in ranges.ends:
        return sum(ranges.ends[name]) / 2
    if lacking := [label for label, (_, values) in listed.items() if name not in values]:
        raise InputError(f"scenario {lacking[0]!r} needs a value for {name}, which has no other")
    column = sorted(values[name] for _, values in listed.values())
    return column[len(column) // 2]


def _points(ranges: Ranges, nominal: Values) -> tuple[list[Values], str]:
    """The values that stand for the ranges, and a phrase that says so."""
    if len(ranges) <= MOST_WITH_NOMINAL:
        return ranges.corners(nominal), ranges.description()
    signs = corner_signs(len(ranges), _MOST_CORNERS)
    ends = ranges.ends.items()
    corners = [
        {n: pair[int(s > 0)] for (n, pair), s in zip(ends, row, strict=True)} for row in signs
    ]
    middle = {name: min(max(nominal[name], low), high) for name, (low, high) in ends}
    which = "all" if len(signs) == 2 ** len(ranges) else f"{len(signs)} of the"
    phrase = (
        f"{ranges}: a sample of the nominal values, {which} {2 ** len(ranges):,} corners, and "
        f"{_SAMPLES} points of the Halton sequence"
    )
    return [middle, *corners, *ranges.samples(_SAMPLES)], phrase
