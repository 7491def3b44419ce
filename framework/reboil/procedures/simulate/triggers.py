"""A procedure whose steps end when a variable reaches a value, and not by the clock.

That is another procedure wherever the plant differs from the model, so it has a check of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.procedures.process import INSTANT, State, Step
from reboil.procedures.simulate.faults import NO_FAULT, Fault
from reboil.procedures.simulate.simulation import Simulation
from reboil.procedures.simulate.trajectory import Trajectory

#: A variable is looked at this often in the planned length of a step.
_LOOKS = 12
_REFINEMENTS = 4
#: Times the planned length of a step: when a value counts as never reached.
_LONGEST_WAIT = 5
#: Of the length of a step: how far a variable's switch may lie from the clock's, without faults.
_ON_TIME = 0.01
#: Values are checked as they are printed, with this many digits.
DIGITS = 6

Values = Callable[[State], Mapping[str, float]]


class Trigger(NamedTuple):
    """A step ends as soon as the variable is at `value`, or past it in the direction `sign`."""

    value: float
    sign: int


class NotUsableError(Exception):
    """Why a variable must not be used to end the steps."""


class Switching:
    """Times a procedure by one variable, under each fault.

    Args:
        simulation: The process and its faults.
        path: The procedure by the clock.
        values: Gives the variables of a state by name.
        name: The variable.

    Attributes:
        triggers: For each step its trigger, or None where the variable does not mark its end.
    """

    def __init__(self, simulation: Simulation, path: Trajectory, values: Values, name: str) -> None:
        self._simulation, self._path, self._values, self._name = simulation, path, values, name
        self.triggers = [self._trigger(index) for index in range(len(path.steps))]

    def faults(self, after: tuple[float, ...]) -> list[Fault]:
        """No fault and then each, with the steps that the triggers give it.

        Raises NotUsableError if one of them breaks a limit or never reaches a value.
        """
        simulation, steps = self._simulation, self._path.steps
        if not any(self.triggers):
            raise NotUsableError("it marks the end of no step")
        faults = [Fault("", NO_FAULT, {}, [], after), *simulation.each_fault(steps, after)]
        plants = _Plants(simulation, faults)
        for index, (step, trigger) in enumerate(zip(steps, self.triggers, strict=True)):
            plants.switch(index, step.setting)
            if trigger is None:
                plants.wait(step.seconds)
            else:
                self._until(plants, trigger, step.seconds, index)
        plants.switch(len(steps), after)
        plants.wait(plants.stuck_for.copy())
        return [fault._replace(steps=own) for fault, own in zip(faults, plants.steps, strict=True)]

    def _trigger(self, index: int) -> Trigger | None:
        """The value at the end of a step, if the variable is not there any earlier."""
        path, step = self._path, self._path.steps[index]
        shares = np.r_[np.arange(_LOOKS) / _LOOKS, 1 - _ON_TIME, 1 + _ON_TIME]
        start, setting = np.array(path.states[index])[:, None], np.array(step.setting)[:, None]
        states = path.process.advance(start, setting, shares * step.seconds)[0]
        value = float(f"{self._values(path.states[index + 1])[self._name]:.{DIGITS}g}")
        gaps = self._read(states) - value
        sign = 1 if gaps[0] < 0 else -1
        return (
            Trigger(value, sign) if (sign * gaps[:-1] < 0).all() and sign * gaps[-1] > 0 else None
        )

    def _read(self, states: Array) -> Array:
        return np.array([self._values(tuple(state))[self._name] for state in states.T.tolist()])

    def _until(self, plants: "_Plants", trigger: Trigger, planned: float, index: int) -> None:
        """Take each plant to the first time at which the trigger fires."""

        def gaps_after(who: Indices, seconds: Array) -> tuple[Array, Array]:
            states = plants.ahead(who, seconds)
            return trigger.sign * (self._read(states) - trigger.value), states

        who = np.arange(len(plants.steps))
        before, waited = gaps_after(who, np.zeros(len(who)))[0], np.zeros(len(who))
        who = who[before < 0]
        while len(who):
            if len(late := who[waited[who] > _LONGEST_WAIT * planned]):
                name = plants.faults[late[0]].name
                raise NotUsableError(f"with {name}, step {index + 1} does not end")
            seconds = plants.next_part(who, planned / _LOOKS)
            gaps, states = gaps_after(who, seconds)
            if (fired := gaps >= 0).any():
                # Regula falsi, between the last two looks.
                low, high = np.zeros(fired.sum()), seconds[fired]
                below, above = before[who[fired]], gaps[fired]
                for _ in range(_REFINEMENTS):
                    seconds[fired] = middle = low + (high - low) * below / (below - above)
                    gap, states[:, fired] = gaps_after(who[fired], middle)
                    low, below = np.where(gap < 0, (middle, gap), (low, below))
                    high, above = np.where(gap < 0, (high, above), (middle, gap))
            plants.take(who, seconds, states)
            before[who], waited[who] = gaps, waited[who] + seconds
            who = who[~fired]


class _Plants:
    """The plant under each fault, with a column for each, and the steps that each has taken."""

    def __init__(self, simulation: Simulation, faults: Sequence[Fault]) -> None:
        self.faults, self._process = faults, simulation.process
        self._delay = simulation.faults.delay
        self.steps: list[list[Step]] = [[] for _ in faults]
        self._states = np.array([simulation.start_of(fault.start) for fault in faults]).T
        ones = (1.0,) * len(simulation.idle)
        self._factors = np.array([fault.factors or ones for fault in faults], dtype=float).T
        self._setting = np.array(simulation.idle, dtype=float)[:, None] * self._factors
        #: The value at which a control is stuck, or NaN, and for how much longer.
        self._stuck, self.stuck_for = np.full(self._factors.shape, np.nan), np.zeros(len(faults))
        self._safe = np.ones(len(faults), dtype=bool)

    def switch(self, index: int, setting: tuple[float, ...]) -> None:
        for column, fault in enumerate(self.faults):
            if fault.late and fault.late[0] == index:
                controls = list(fault.late[1])
                self._stuck[controls, column] = self._setting[controls, column]
                self.stuck_for[column] = self._delay
        self._setting = np.array(setting, dtype=float)[:, None] * self._factors

    def next_part(self, who: Indices, seconds: Array | float) -> Array:
        """As much of these times as passes before a stuck control comes free."""
        stuck_for = self.stuck_for[who]
        return np.where(stuck_for > 0, np.minimum(stuck_for, seconds), seconds)

    def ahead(self, who: Indices, seconds: Array) -> Array:
        """Where some plants would be after these times."""
        found, self._safe[who] = self._process.advance(
            self._states[:, who], self._held(who), seconds
        )
        return found

    def take(self, who: Indices, seconds: Array, states: Array) -> None:
        """Move on to what `ahead` gave last."""
        if len(unsafe := who[~self._safe[who]]):
            raise NotUsableError(f"it is unsafe with {self.faults[unsafe[0]].name}")
        for column, setting, time in zip(who, self._held(who).T.tolist(), seconds, strict=True):
            own = self.steps[column]
            earlier = own.pop().seconds if own and own[-1].setting == tuple(setting) else 0.0
            own.append(Step(tuple(setting), earlier + float(time)))
        self._states[:, who] = states
        self.stuck_for[who] = (self.stuck_for[who] - seconds).clip(min=0)

    def wait(self, seconds: Array | float) -> None:
        left = np.zeros(len(self.faults)) + seconds
        while len(who := np.flatnonzero(left > INSTANT)):
            part = self.next_part(who, left[who])
            self.take(who, part, self.ahead(who, part))
            left[who] -= part

    def _held(self, who: Indices) -> Array:
        stuck = self._stuck[:, who]
        return np.where(np.isnan(stuck) | (self.stuck_for[who] == 0), self._setting[:, who], stuck)
