"""What happens after the last step of a procedure."""

import heapq
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from reboil.procedures.actions import Actions
from reboil.procedures.process import Leg, Process, State, Step

_HORIZON = 1000  # times the longest duration
_MOST_SETTINGS = 32
_MOST_REMEMBERED = 2000


@dataclass(frozen=True)
class Ending:
    """The setting that is held after the last step, and whether the limits must then hold.

    Attributes:
        setting: A value for each control. By default the settings are tried in turn, from the idle
            one outwards, and the first that keeps the limits is taken.
        required: Whether a procedure is infeasible if the limits are broken after its last step.
        seconds: How long they are watched. By default, 1000 times the longest duration.
    """

    setting: tuple[float, ...] | None = None
    required: bool = False
    seconds: float | None = None


class Hold(NamedTuple):
    """The least margin while a setting is held."""

    setting: tuple[float, ...]
    margin: float
    #: The time for which it was simulated.
    seconds: float
    #: Why that is less than was asked for, if it is.
    failure: str = ""
    legs: tuple[Leg, ...] = ()

    def keeps(self, required_margin: float) -> bool:
        return not self.failure and self.margin >= required_margin


class Holding:
    """Simulates an ending."""

    def __init__(
        self, ending: Ending, process: Process, actions: Actions, idle: tuple[float, ...]
    ) -> None:
        self._process = process
        self._known: dict[tuple[State, tuple[float, ...]], Hold] = {}
        longest = actions.durations[-1]
        self.seconds = ending.seconds or _HORIZON * longest + process.last_change
        # Most happens early on, so the pieces grow.
        cuts = [cut for cut in (longest * 10.0**k for k in range(1, 9)) if cut < self.seconds / 2]
        self.pieces = [end - start for start, end in pairwise([0.0, *cuts, self.seconds])]
        spans = [(values[-1] - values[0]) or 1 for values in actions.positions.values()]

        def movement(setting: tuple[float, ...]) -> float:
            return sum(abs(a - b) / span for a, b, span in zip(setting, idle, spans, strict=True))

        #: The settings to try, in order.
        self.settings = (
            heapq.nsmallest(_MOST_SETTINGS, actions.distinct_settings, key=movement)
            if ending.setting is None
            else [tuple(ending.setting)]
        )

    def hold(self, state: State, setting: tuple[float, ...]) -> Hold:
        if (key := (tuple(state), setting)) not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._simulate(state, setting)
        return self._known[key]

    def _simulate(self, state: State, setting: tuple[float, ...]) -> Hold:
        legs: tuple[Leg, ...] = ()
        margin, done = math.inf, 0.0
        for seconds in (0.0, *self.pieces):
            try:
                (leg,) = self._process.follow(state, [Step(setting, seconds)])
                if math.isnan(leg.margin):
                    raise ArithmeticError("the margin has no value")
            except (RuntimeError, ArithmeticError, ValueError) as error:
                return Hold(setting, margin, done, str(error) or type(error).__name__, legs)
            state, margin, done = leg.state, min(margin, leg.margin), done + seconds
            legs += (leg,)
        return Hold(setting, margin, self.seconds, "", legs)
