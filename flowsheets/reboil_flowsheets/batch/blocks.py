"""A recipe as the rules see it: blocks of tasks, and the links between them."""

from dataclasses import dataclass
from typing import NamedTuple

from reboil_flowsheets.batch.case_file import Task


class Hours(NamedTuple):
    """A time of `constant + linear * scale`."""

    constant: float
    linear: float

    def at(self, scale: float) -> float:
        return self.constant + self.linear * scale


@dataclass(frozen=True)
class Block:
    """Tasks that run in the same units."""

    name: str
    tasks: tuple[Task, ...]
    #: The largest volume at scale 1, drops aside.
    volume: float
    work: Hours
    #: The hours of one drop, and the volume at scale 1, of each task that runs in drops.
    drops: tuple[tuple[float, float], ...]
    #: The mandatory transfers into the inlets, and out of the outlets.
    filling: Hours
    emptying: Hours
    parallel: bool
    series: bool


class Link(NamedTuple):
    """Material goes from one block to another."""

    source: int
    target: int
    mandatory: bool
    #: Whether a unit may serve both blocks.
    keeps: bool
    #: Links that one mandatory transfer makes, at a merge or a split, have one number.
    transfer: int
