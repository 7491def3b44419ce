"""What a step-by-step simulator offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask

State = tuple[float, ...]

#: Times in seconds are rounded to this many decimals, so that sums of durations compare equal.
TIME_DIGITS = 9
INSTANT = 10.0**-TIME_DIGITS


class Step(NamedTuple):
    """A value for each control, held for some time.

    Attributes:
        setting: The values, in the order of the controls.
        seconds: How long they are held.
    """

    setting: tuple[float, ...]
    seconds: float


class Leg(NamedTuple):
    """What a process does during one step.

    Attributes:
        state: The state at the end of the step.
        margin: The least margin to the limits on the way. It is negative where one is broken.
        closest_at: How many seconds after the start of the step the margin is least.
    """

    state: State
    margin: float
    closest_at: float


class Process(ABC):
    """A dynamic process with limits on its path, and a goal.

    What a step does must depend on the state alone, so a process that changes with the time keeps
    a clock in its state. In arrays of states or settings, the first axis runs over the entries of
    one of them.
    """

    start: State
    #: The goal is reached within this distance.
    tolerance: float = 0.0
    #: A path is safe if its margin never falls below this.
    required_margin: float = 0.0
    #: About how many steps `advance` takes in half a second. Searches size themselves by it.
    affordable_steps: int = 2000
    #: The last time at which the process changes by the clock. Until then, waiting can pay.
    last_change: float = 0.0

    @abstractmethod
    def follow(self, state: State, steps: Sequence[Step]) -> list[Leg]:
        """One leg for each step in turn. Margins must hold for the whole continuous path.

        Args:
            state: The state before the first step.
            steps: The steps to take.
        """

    @abstractmethod
    def distance(self, states: Array) -> Array:
        """How far each state is from the goal.

        Args:
            states: A state in each column.
        """

    def largest_miss(self, states: Array) -> Array:
        """The Chebyshev distance to the goal, where the process has one.

        Args:
            states: A state in each column.
        """
        return self.distance(states)

    def cost(self, states: Array) -> Array:
        """The cost of a procedure that ends in each state, for a problem that minimises one.

        Args:
            states: A state in each column. A cost that builds up is one of its entries.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define cost(states)")

    def advance(self, states: Array, settings: Array, seconds: Array) -> tuple[Array, Mask]:
        """The ends of many single steps, and which are safe. The arguments broadcast.

        This only guides searches, so an override may trade accuracy for speed.

        Args:
            states: The state before each step.
            settings: The setting of each step.
            seconds: The length of each step.
        """
        shape, starts, held, times = flatten_steps(states, settings, seconds)
        ends, safe = starts.copy(), np.zeros(len(times), dtype=bool)
        for i, time in enumerate(times.tolist()):
            step = Step(tuple(held[:, i].tolist()), time)
            try:
                (leg,) = self.follow(tuple(starts[:, i].tolist()), [step])
            except (RuntimeError, ArithmeticError):
                continue
            ends[:, i], safe[i] = leg.state, leg.margin >= self.required_margin
        return ends.reshape(-1, *shape), safe.reshape(shape)

    def coordinates(self, states: Array) -> Array:
        """The entries that tell states apart. Fewer make a search faster.

        Args:
            states: A state in each column.
        """
        return states


def flatten_steps(
    states: Array, settings: Array, seconds: Array
) -> tuple[tuple[int, ...], Array, Array, Array]:
    """The common shape of the arguments of `advance`, and each with one column for each step."""
    shape = np.broadcast_shapes(states.shape[1:], settings.shape[1:], seconds.shape)

    def spread(rows: Array) -> Array:
        return np.array([np.broadcast_to(row, shape).ravel() for row in rows])

    return shape, spread(states), spread(settings), np.broadcast_to(seconds, shape).ravel()


def merged(steps: Iterable[Step], longest: float = np.inf) -> list[Step]:
    """The same procedure with equal neighbours joined, and without steps that take no time."""
    joined: list[Step] = []
    for step in steps:
        if joined and joined[-1].setting == step.setting:
            total = add_seconds(joined[-1].seconds, step.seconds)
            if total <= longest:
                joined[-1] = Step(step.setting, total)
                continue
        if step.seconds:
            joined.append(step)
    return joined


def add_seconds(*times: float) -> float:
    """A sum in which 0.1 + 0.2 is 0.3, and whole numbers stay whole."""
    return round(sum(times), TIME_DIGITS)
