"""The `screened` optimizer."""

import math
from itertools import islice
from typing import Any

import numpy as np
from pydantic import PositiveInt

from reboil import (
    Design,
    GeneratorOptimizer,
    InputError,
    MaxEvaluations,
    Optimizer,
    Options,
    Problem,
    Search,
    StoppingRule,
)
from reboil.protocols import Algebraic, Screened
from reboil_plugins.screened.descent import Descent
from reboil_plugins.screened.gaps import proving_gap, zero_tolerance

#: So few designs are evaluated sooner than a relaxation is solved.
FEW = 32
_LISTED_BATCH = 64
_GAP = 1e-6


class ScreenedOptions(Options):
    most_listed: PositiveInt = 1000
    """If no more designs than this are possible, all are evaluated."""
    batch: PositiveInt = 4
    """Neighbours that are evaluated together before the search moves to a better one."""
    kick: PositiveInt = 4
    """The most decisions that are drawn afresh to leave a local optimum."""


class ScreenedSearch(GeneratorOptimizer[ScreenedOptions]):
    """For Pyomo models: lists the possible designs, or searches locally among them."""

    options_type = ScreenedOptions

    def __init__(
        self, problem: Problem, options: ScreenedOptions, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, options, rng)
        if not isinstance(problem, Screened):
            raise InputError(f"screened needs a Pyomo model of your own, and not {problem.name}")
        self._rules: Screened = problem
        self._listed = problem.admissible(options.most_listed)
        self.planned_designs = None if self._listed is None else max(len(self._listed), 1)
        self._descent = Descent(problem, rng, options.batch, options.kick, self._closed)

    def default_stop(self) -> StoppingRule | None:
        return MaxEvaluations(self.problem.default_evaluations) if self._listed is None else None

    def search(self) -> Search:
        listed, descent = self._listed, self._descent
        if known := self.known_designs():
            yield from descent.evaluate(known[:1])
        if listed is None:
            yield from descent.iterate(self._first_design())
            return
        if not listed or len(listed) > FEW:
            yield from descent.descend(self._first_design())
            if self._closed():
                return
        waiting = descent.unseen(listed)
        while batch := list(islice(waiting, _LISTED_BATCH)):
            yield from descent.evaluate(batch)
        self.proof = listing_proof(len(listed))

    def _first_design(self) -> Design:
        seconds = self.seconds_left()
        relaxation = self._rules.relax(
            self.problem.default_seconds if math.isinf(seconds) else seconds / 2
        )
        self.bound = relaxation.bound
        if (best := self._descent.best) is not None and best.status == "feasible":
            return dict(self.known_designs()[0])
        return self._rules.repaired(
            relaxation.design or self.problem.space.sample(self.rng), self.rng
        )

    def _closed(self) -> bool:
        """Whether the bound shows that nothing better is left."""
        best = self._descent.best
        if self.bound is None or best is None:
            return False
        if best.status != "feasible":
            if math.isinf(self.bound):
                self.proof = "the solver found that no design is feasible"
        else:
            _claim_if_met(self, best.objectives[0])
        return self.proof is not None


def _claim_if_met(optimizer: Optimizer[Any], objective: float) -> None:
    """Give the optimizer its proof if the objective meets its bound. The study then checks it."""
    problem, bound = optimizer.problem, optimizer.bound
    if bound is None or math.isinf(bound):
        return
    program = problem.program() if isinstance(problem, Algebraic) else None
    allowed = _GAP * abs(objective) if program is None else proving_gap(program, objective, _GAP)
    if abs(objective - bound) <= allowed:
        optimizer.proof, optimizer.gap_tolerance = "the design meets the solver's bound", _GAP
        optimizer.absolute_gap_tolerance = 0.0 if program is None else zero_tolerance(program)


def listing_proof(designs: int) -> str:
    if designs == 1:
        return "the only possible design was evaluated"
    return f"all {designs:,} possible designs were evaluated"
