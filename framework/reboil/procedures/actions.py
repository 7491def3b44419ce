"""The actions that an operator may take, and procedures as designs."""

import heapq
import itertools
import math
from collections.abc import Iterable, Mapping
from numbers import Real as Number
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.spaces.decisions import Axis, Categorical, Choices, Earlier, Place, Sequence, spell
from reboil.core.spaces.space import Design, Space
from reboil.core.tolerances import SUM_ROUNDING
from reboil.procedures.process import Step, add_seconds, merged

_MOST_ACTIONS = 200_000
_MOST_HOLDS = 20_000
_LONGEST_HOLD = 1000  # times the longest duration
_DURATION_LIMITS = (1e-6, 1e9)
_WIDEST_RATIO = 1000
_LONGEST_STEP = 1e12
#: A number that rounding to decimals changes by more than this share keeps its leading digits.
_LEAST_ROUNDING = 1e-5


class Actions:
    """Every combination of the controls' positions, with each of the durations. They are numbered.

    In a design, equal neighbours are merged, so a step lasts for any sum of the durations.

    Args:
        positions: The values that each control can take, by its name.
        durations: The lengths of an action, in seconds.
        max_steps: The most steps in a procedure, once equal neighbours are merged.
    """

    def __init__(
        self,
        positions: Mapping[str, Iterable[float]],
        durations: Iterable[float],
        max_steps: int = 200,
    ) -> None:
        if not positions or "seconds" in positions:
            raise InputError("a procedure needs one or more controls, and none named 'seconds'")
        self.positions = {
            name: sorted_numbers(f"the positions of {name}", values)
            for name, values in positions.items()
        }
        self.durations = sorted_numbers("durations", durations)
        low, high = _DURATION_LIMITS
        if self.durations[0] < low or self.durations[-1] > high:
            raise InputError(f"durations must lie between {low:g} and {high:g} seconds")
        if self.durations[-1] > _WIDEST_RATIO * self.durations[0]:
            raise InputError(
                f"the longest of the durations is over {_WIDEST_RATIO} times the shortest"
            )
        count = math.prod(map(len, self.positions.values())) * len(self.durations)
        if count > _MOST_ACTIONS:
            raise InputError(
                f"positions and durations make {count:,} actions; the limit is {_MOST_ACTIONS:,}"
            )
        self.max_steps = max_steps
        settings = itertools.product(*self.positions.values())
        #: The actions of one setting are neighbours, with the shortest first.
        self.steps = [Step(*pair) for pair in itertools.product(settings, self.durations)]
        self.settings: Array = np.array([step.setting for step in self.steps], dtype=float).T.copy()
        self.seconds: Array = np.array([step.seconds for step in self.steps], dtype=float)
        self._hold = _Hold(self.durations)
        self.space = self._space(self._hold, max_steps)

    @property
    def distinct_settings(self) -> list[tuple[float, ...]]:
        """Every combination of the controls' positions."""
        return [step.setting for step in self.steps[:: len(self.durations)]]

    @property
    def longest_hold(self) -> float:
        """Up to this many seconds, the space has every sum of the durations as one step."""
        return self._hold.longest

    def __len__(self) -> int:
        return len(self.steps)

    def design(self, numbers: Iterable[int]) -> Design:
        """The design that takes these actions in turn, cut short after `max_steps` steps.

        Args:
            numbers: The number of each action, which is its place in `steps`.
        """
        steps = merged((self.steps[number] for number in numbers), self._hold.longest)
        return {"steps": [self.record(step) for step in steps[: self.max_steps]]}

    def record(self, step: Step) -> dict[str, float]:
        """A step as it stands in a design.

        Args:
            step: The step.
        """
        return {"seconds": step.seconds, **dict(zip(self.positions, step.setting, strict=True))}

    def read(self, design: Design) -> list[Step]:
        """A design's steps, with equal neighbours merged.

        Args:
            design: A design that has been checked.
        """
        names = tuple(self.positions)
        return merged(
            Step(tuple([step[name] for name in names]), step["seconds"]) for step in design["steps"]
        )

    def check(self, design: Mapping[str, Any]) -> Design:
        """A user's design, which may have any number of steps of any length, as plain data.

        Args:
            design: The design as the user gave it.
        """
        return self._space(_AnyLength(self.durations), 10**6).check(design)

    def _space(self, seconds: Categorical, most: int) -> Space:
        controls = {name: Categorical(values) for name, values in self.positions.items()}
        return Space({"steps": Sequence(Space({"seconds": seconds, **controls}), 0, most)})


class _Hold(Categorical):
    """A sum of durations. Unlike other categories, these have an order."""

    def __init__(self, durations: tuple[float, ...]) -> None:
        self._index: dict[float, int] = {}
        waiting, limit = list(durations), _LONGEST_HOLD * durations[-1]
        while waiting[0] <= limit and len(self._index) < _MOST_HOLDS:
            if (hold := heapq.heappop(waiting)) not in self._index:
                self._index[hold] = len(self._index)
                self.longest = hold
                for duration in durations:
                    heapq.heappush(waiting, add_seconds(hold, duration))
        for duration in durations:
            self._index.setdefault(duration, len(self._index))
        super().__init__(list(self._index))

    def _axis(self, place: Place) -> Axis:
        return Axis(place, "integer", 0, len(self.values) - 1)

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        if not isinstance(value, int | float | Number) or value not in self._index:
            raise InputError(f"{spell(place)} is {value!r}, which is no sum of the durations")
        index = self._index[value]  # type: ignore[index,unused-ignore]
        choices.append((self._axis(place), index))
        return self.values[index]


class _AnyLength(Categorical):
    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        if not is_number(value) or not 0 <= value <= _LONGEST_STEP:
            raise InputError(
                f"{spell(place)} must be a number from 0 to {_LONGEST_STEP:g}, not {value!r}"
            )
        return _whole_if_possible(value)


def is_number(value: Any) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool)


def _whole_if_possible(number: float) -> float:
    return int(number) if float(number).is_integer() else float(number)


def sorted_numbers(what: str, values: Iterable[float], digits: int = 9) -> tuple[float, ...]:
    """The user's numbers in order, without repeats or the rounding errors of their sums."""
    given = list(values) if isinstance(values, Iterable) else []
    if not given or not all(is_number(value) and math.isfinite(value) for value in given):
        raise InputError(f"{what} must be a list of one or more numbers, not {values!r}")
    largest = max(map(abs, given))

    def tidy(value: float) -> float:
        spoilt = abs(round(value, digits) - value) > _LEAST_ROUNDING * abs(value)
        is_noise = abs(value) < SUM_ROUNDING * largest
        return float(f"{value:.{digits}g}") if spoilt and not is_noise else round(value, digits)

    return tuple(sorted({_whole_if_possible(tidy(value)) for value in given}))
