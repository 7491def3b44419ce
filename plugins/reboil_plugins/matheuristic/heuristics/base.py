"""What the schedule needs of a heuristic."""

from abc import ABC, abstractmethod

from reboil import Search
from reboil_plugins.matheuristic.workspace import Workspace


class Heuristic(ABC):
    """One way to propose designs.

    Attributes:
        name: What a result says in `details.found_by`.
        weight: Its share of the time, relative to the others', before any has paid.
        within_a_design: Whether it looks for other local optima, and so is still of use once every
            design was evaluated.
        relaxes: Whether it solves many relaxations of the whole model, which a huge one forbids.
    """

    name: str
    weight: float
    within_a_design = relaxes = False

    def __init__(self, space: Workspace) -> None:
        self.space = space

    @abstractmethod
    def suits(self) -> bool:
        """Whether it can do anything for this model."""

    def weight_now(self) -> float:
        """The weight, for a heuristic in which it depends on how the search stands."""
        return self.weight

    @abstractmethod
    def step(self) -> Search:
        """One attempt. In a long one, `yield []` lets the other heuristics take their turns."""
