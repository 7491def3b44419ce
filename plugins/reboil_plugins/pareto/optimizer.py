"""The `pareto` optimizer, which picks its method by what the problem offers."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from reboil import (
    Design,
    FrontProblem,
    GeneratorOptimizer,
    InputError,
    Options,
    Problem,
    Search,
    StoppingRule,
    TimeLimit,
)
from reboil.plugin import LISTING_CHECK, Step
from reboil_plugins.pareto.epsilon import EpsilonConstraint
from reboil_plugins.pareto.local_search import ParetoLocalSearch

# A front takes many solves, so it gets this many times the time of one.
_SOLVES = 3


class ParetoOptions(Options):
    method: Literal["auto", "epsilon", "search"] = "auto"
    """The epsilon-constraint method, a local search along the front, or the first that applies."""
    batch: int = Field(8, ge=1, le=1000)
    """Designs in each step of the local search. Keep it at or above the number of workers."""
    steps: int = Field(16, ge=2, le=1000)
    """The steps into which each limit's range is cut, where the front cannot be completed."""


class _Shortlist:
    """Evaluates the designs that the problem has picked out of all that there are."""

    def __init__(self, designs: list[Design]) -> None:
        self._designs = designs

    def statistics(self) -> Mapping[str, Any]:
        return {"front_method": "enumeration"}

    def search(self) -> Step[str | None]:
        if any(told.status != "feasible" for told in (yield self._designs)):
            return None
        return "the model's equations were computed for every design"


class Pareto(GeneratorOptimizer[ParetoOptions]):
    """The efficient designs for --pareto: all of them where that can be proved, else a search."""

    options_type = ParetoOptions

    def __init__(self, problem: Problem, options: ParetoOptions, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        if not isinstance(problem, FrontProblem):
            raise InputError("the optimizer pareto needs a front: give --pareto NAME,NAME")
        self._method: EpsilonConstraint | ParetoLocalSearch | _Shortlist
        if options.method == "auto" and (designs := problem.shortlist()):
            self._method = _Shortlist(designs)
            return
        objective = None if options.method == "search" else EpsilonConstraint.objective_of(problem)
        if objective is not None:
            self._method = EpsilonConstraint(self, problem, objective, options.steps)
        elif options.method == "epsilon":
            raise InputError(
                f"{problem.name} takes no limits on these quantities: use method=search"
            )
        else:
            self._method = ParetoLocalSearch(problem, options.batch, rng)

    def default_stop(self) -> StoppingRule | None:
        if isinstance(self._method, EpsilonConstraint):
            return TimeLimit(_SOLVES * self.problem.default_seconds)
        return None if isinstance(self._method, _Shortlist) else super().default_stop()

    def statistics(self) -> Mapping[str, Any]:
        return self._method.statistics()

    def search(self) -> Search:
        if isinstance(self._method, ParetoLocalSearch):
            yield from self._method.begin_from(self.known_designs())
        self.proof = yield from self._method.search()
        if self.proof and isinstance(self._method, EpsilonConstraint):
            self.proof_check = self._method.proof_check()
        elif self.proof:
            self.proof_check = LISTING_CHECK
