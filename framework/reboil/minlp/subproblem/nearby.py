"""Starts a new structure from the solution of the nearest one that has been solved."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.spaces.space import Design

if TYPE_CHECKING:
    from reboil.core.results.result import Trial

#: The key of an evaluation's details that holds its solution, in the form of a start.
SOLUTION = "solution"

_INDEX = re.compile(r"(?<=[\[,])-?\d+(?=[,\]])")


def nearest_solution(design: Design, trials: Iterable["Trial"]) -> Any:
    """The solution of the solved design that is nearest to this one, or None."""
    solved = [trial for trial in trials if SOLUTION in trial.evaluation.details]
    if not solved:
        return None
    distances = np.zeros(len(solved))
    for name, value in design.items():
        others = [trial.design[name] for trial in solved]
        if all(isinstance(each, int | float) for each in (value, *others)):
            distances += np.abs(np.subtract(others, float(value))) / (_span([value, *others]) or 1)
        else:
            distances += [other != value for other in others]
    return solved[int(distances.argmin())].evaluation.details[SOLUTION]


def extended(values: Mapping[str, float], names: Iterable[str]) -> dict[str, float]:
    """The values, with each name that they lack given that of the same name at the nearest index.

    A thirteenth tray thus starts as the twelfth has ended.
    """
    alike: defaultdict[str, list[str]] = defaultdict(list)
    for name in values:
        alike[_INDEX.sub("*", name)].append(name)
    tables: dict[str, Any] = {}
    filled = dict(values)
    for name in names:
        if name not in values and (known := alike.get(pattern := _INDEX.sub("*", name))):
            if pattern not in tables:
                tables[pattern] = np.array([_indices(other) for other in known])
            nearest = np.abs(tables[pattern] - _indices(name)).sum(axis=1).argmin()
            filled[name] = values[known[nearest]]
    return filled


def _indices(name: str) -> list[float]:
    return [float(index) for index in _INDEX.findall(name)]


def _span(values: list[float]) -> float:
    return float(max(values) - min(values))
