"""Whole procedures, simulated so that a shared beginning is never simulated twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from reboil.core.arrays import Array
from reboil.procedures.process import Leg, Process, State, Step, add_seconds

_Branches = dict[Step, tuple[Leg, "_Branches"]]
_MOST_LEGS = 100_000
_SAMPLES = 240


@dataclass(frozen=True)
class Trajectory:
    """A procedure, and what a process does under it.

    Attributes:
        process: The process.
        origin: A leg of no length at the start.
        steps: The steps of the procedure.
        legs: What the process does during each step.
    """

    process: Process
    origin: Leg
    steps: Sequence[Step]
    legs: Sequence[Leg]

    @property
    def seconds(self) -> float:
        """The length of the procedure."""
        return self.began(len(self.steps))

    @property
    def states(self) -> list[State]:
        """The state before each step, and after the last."""
        return [leg.state for leg in (self.origin, *self.legs)]

    @property
    def final_state(self) -> State:
        """The state after the last step."""
        return (self.legs[-1] if self.legs else self.origin).state

    @property
    def miss(self) -> float:
        """The distance from the final state to the goal."""
        return float(self.process.distance(np.array(self.final_state)[:, None])[0])

    @property
    def margin(self) -> float:
        """The least margin to the limits on the whole way."""
        # numpy's minimum keeps a NaN, which then counts as unsafe.
        return float(np.min([leg.margin for leg in self.legs or [self.origin]]))

    @property
    def unsafe_steps(self) -> int:
        """The number of steps in which the margin falls below the required one."""
        required = self.process.required_margin
        return sum(not leg.margin >= required for leg in self.legs or [self.origin])

    def began(self, index: int) -> float:
        """When a step starts, in seconds.

        Args:
            index: The step, counted from 0. The number of steps gives the end.
        """
        return add_seconds(*(step.seconds for step in self.steps[:index]))

    def closest_safe_state(self) -> State:
        """The end of a safe path. Of another, the best state between steps before it goes wrong."""
        if not self.unsafe_steps:
            return self.final_state
        required = self.process.required_margin
        safe = takewhile(lambda leg: leg.margin >= required, self.legs)
        states = [self.origin.state, *(leg.state for leg in safe)]
        return states[int(self.process.distance(np.array(states).T).argmin())]

    def closest_approach(self) -> tuple[float, State]:
        """When the margin is least, and the state then."""
        if not self.legs:
            return 0.0, self.origin.state
        index = int(np.argmin([leg.margin for leg in self.legs]))
        part = Step(self.steps[index].setting, self.legs[index].closest_at)
        (leg,) = self.process.follow(self.states[index], [part])
        return self.began(index) + part.seconds, leg.state

    def sample(self) -> tuple[Array, list[State]]:
        """Enough times to draw the path, the switches among them, and the state at each."""
        seconds, states = [0.0], [self.origin.state]
        for i, step in enumerate(self.steps):
            count = max(round(_SAMPLES * step.seconds / self.seconds), 2)
            pieces = [Step(step.setting, step.seconds / count)] * count
            states += [leg.state for leg in self.process.follow(self.states[i], pieces)]
            seconds += np.linspace(self.began(i), self.began(i + 1), count + 1)[1:].tolist()
        return np.array(seconds), states


class TrajectoryTree:
    """Remembers the legs of the procedures that it has simulated, as a tree of steps."""

    def __init__(self, process: Process, origin: Leg) -> None:
        self._process, self._origin = process, origin
        self._root: _Branches = {}
        self._size = 0

    def simulate(self, steps: Sequence[Step]) -> Trajectory:
        if self._size > _MOST_LEGS:
            self._root, self._size = {}, 0
        legs: list[Leg] = []
        branches = self._root
        for step in steps:
            if step not in branches:
                break
            leg, branches = branches[step]
            legs.append(leg)
        if rest := steps[len(legs) :]:
            state = (legs[-1] if legs else self._origin).state
            for step, leg in zip(rest, self._process.follow(state, rest), strict=True):
                branches[step] = (leg, {})
                branches = branches[step][1]
                legs.append(leg)
            self._size += len(rest)
        return Trajectory(self._process, self._origin, steps, legs)
