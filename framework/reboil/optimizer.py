"""The interface of a search method."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import ClassVar, Generic

import numpy as np

from reboil.evaluation import Evaluation
from reboil.options import Options, OptionsT
from reboil.problem import Problem
from reboil.space import Design

#: Yields batches of designs, and receives their evaluations.
Search = Generator[list[Design], list[Evaluation], None]


class Optimizer(ABC, Generic[OptionsT]):
    """Proposes batches of designs and is told their evaluations. The study owns the loop.

    Draw all random numbers from `self.rng`. The docstring's first line is shown by `reboil list`.
    """

    options_type: ClassVar[type[Options]] = Options
    #: About how many designs it proposes before it ends by itself; None if it needs a budget.
    planned_designs: int | None = None
    #: Set it, once finished, to the reason why no design can beat the best one seen.
    proof: str | None = None

    def __init__(self, problem: Problem, options: OptionsT, rng: np.random.Generator) -> None:
        self.problem = problem
        self.options = options
        self.rng = rng

    @abstractmethod
    def ask(self) -> list[Design]:
        """The next designs to evaluate; none when the search is finished."""

    @abstractmethod
    def tell(self, evaluations: list[Evaluation]) -> None:
        """Take the evaluations of the last batch, in its order."""


class GeneratorOptimizer(Optimizer[OptionsT]):
    """An optimizer written as one loop: `evaluations = yield designs`."""

    _search: Search | None = None
    _told: list[Evaluation]

    @abstractmethod
    def search(self) -> Search:
        """Yield batches of designs until there is nothing left to try."""

    def ask(self) -> list[Design]:
        try:
            if self._search is None:
                self._search = self.search()
                batch = next(self._search)
            else:
                batch = self._search.send(self._told)
            while not batch:
                batch = self._search.send([])
        except StopIteration:
            return []
        return batch

    def tell(self, evaluations: list[Evaluation]) -> None:
        self._told = evaluations
