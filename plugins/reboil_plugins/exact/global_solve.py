"""SCIP and the second route on a model's equations."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from reboil import GeneratorOptimizer, InputError, Problem, Search, StoppingRule, TimeLimit
from reboil.protocols import Algebraic
from reboil_plugins.matheuristic.archive import DesignArchive
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.global_solve import GapOptions, GlobalSolve
from reboil_plugins.matheuristic.prover import Prover
from reboil_plugins.matheuristic.workspace import Workspace


class SpatialBranchAndBound(GeneratorOptimizer[GapOptions]):
    """The matheuristic's global solve, without its heuristics."""

    options_type = GapOptions

    def __init__(self, problem: Problem, options: GapOptions, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        assert isinstance(problem, Algebraic)
        if (program := problem.program()) is None:
            raise InputError(
                "exact needs one compiled model, and this one is not compiled or is built anew for "
                "each design. The optimizer exhaustive tries every design"
            )
        archive = DesignArchive(problem, lambda evaluations: None)
        self._space = Workspace(program, archive, Clock(self.seconds_left), rng, batch=1)
        self._prover = Prover(self._space, options.gap)
        self._solve = GlobalSolve(self._space, self._prover, options.gap)
        if self._space.solver is None and not self._prover.promising:
            raise InputError(f"exact cannot solve this model: {self._solve.status}")

    def default_stop(self) -> StoppingRule:
        return TimeLimit(self.problem.default_seconds)

    def statistics(self) -> Mapping[str, Any]:
        doubt = self._prover.doubt if self.proof is None else ""
        return {"global_solve": self._solve.status} | ({"doubts": [doubt]} if doubt else {})

    def search(self) -> Search:
        space, solve = self._space, self._solve
        try:
            while solve.running and self.proof is None:
                yield from solve.turn()
                ends = not solve.running or solve.word.bound == math.inf
                if space.archive.best is None and (ends or self.seconds_left() < 0.5):
                    # A result needs a design, if only to show what it violates.
                    yield from space.evaluate([space.program.start])
                yield from self._prover.settle(self, [solve.word])
                yield []
        finally:
            space.close()
