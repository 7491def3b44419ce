"""A recipe as the rules see it: blocks of tasks, and the links between them."""

from dataclasses import dataclass
from typing import NamedTuple

from reboil_flowsheets.batch.files.schema import Task


class Hours(NamedTuple):
    """A time of `constant + linear * scale`."""

    constant: float
    linear: float

    def at(self, scale: float) -> float:
        return self.constant + self.linear * scale


class Drops(NamedTuple):
    """A task that takes the batch in portions."""

    #: The hours of one drop.
    hours: float
    #: The volume of the whole batch at scale 1.
    volume: float
    #: Whether it holds up the units that feed it, and those that receive from it.
    feed: bool
    receiver: bool


@dataclass(frozen=True)
class Block:
    """Tasks that run in the same units."""

    name: str
    tasks: tuple[Task, ...]
    #: The largest volume at scale 1, drops aside.
    volume: float
    #: The lowest volume that must be stirred at scale 1; infinite if all its tasks are drops.
    stirred: float
    work: Hours
    drops: tuple[Drops, ...]
    #: The mandatory transfers into the inlets, and out of the outlets.
    filling: Hours
    emptying: Hours
    parallel: bool
    series: bool
    staggered: bool


class Link(NamedTuple):
    """Material goes from one block to another."""

    source: int
    target: int
    mandatory: bool
    #: Whether a unit may serve both blocks.
    keeps: bool
    #: Links that one mandatory transfer makes, at a merge or a split, have one number.
    transfer: int
