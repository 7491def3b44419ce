"""The course of a cutting-plane search, for the least cost or for the best design within a budget.

The second is a series of the first. Each asks whether any set within the budget keeps the first
objective under a limit: a set that does is a better design, and a proof that none does is a bound.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress

from reboil import Evaluation, ProofCheck, Search
from reboil.plugin import Mask, Step
from reboil.protocols import Formulable, offered
from reboil_plugins.exact.cut_search import CutSearch, OptionsT, SearchFailedError

# The bisection ends at this relative width. The proof then goes from one design to the next.
_NARROW = 0.02
_EVERY_ITEM = ProofCheck("it needs no solver, as the model itself has judged the set of all items")


class BudgetSearch(CutSearch[OptionsT]):
    """A search that a subclass gives ways of growing effort to settle one formulation."""

    gap_tolerance = 1e-8
    #: The lowest first objective of a feasible design so far.
    _value = math.inf

    def search(self) -> Search:
        with suppress(SearchFailedError):
            if self._cost_first:
                yield from self._settle(self._close_the_gap)
            else:
                yield from self._lower_the_limit()
            self.proof = self._reason()
            self.proof_check = self.proof_check or _EVERY_ITEM
            if self._value == math.inf:
                self.bound = math.inf

    @abstractmethod
    def _quick_searches(self) -> list[Callable[[], Search]]:
        """Ways to try a formulation that may leave it unsettled, the cheapest first."""

    def _settle(self, way: Callable[[], Search]) -> Search:
        yield from self._find_a_first_set()
        if not self._settled:
            yield from way()
        yield from self._confirm()

    def _note_feasible(self, chosen: Mask, evaluation: Evaluation) -> None:
        if evaluation.objectives[0] < self._value:
            self._value, self._incumbent = evaluation.objectives[0], chosen.copy()

    def _lower_the_limit(self) -> Search:
        tolerance = self.problem.objectives[0].tolerance
        self._valid_pool, self._valid_limit, self.bound = self._pool, math.inf, 0.0
        if not (yield from self._reaches(math.inf, self._close_the_gap)):
            return
        for way in self._quick_searches():
            low = self.bound
            while low < self._value * (1 - _NARROW):
                if not (yield from self._reaches(middle := (low + self._value) / 2, way)):
                    low = middle
        while self._value and (
            yield from self._reaches(self._value * (1 - tolerance), self._close_the_gap)
        ):
            pass
        self.bound = self._value
        # Of the designs that tie, the cheapest wins.
        limit = min(self._value * (1 + tolerance / 2), self._valid_limit)
        self._begin(offered(self.problem, Formulable).formulation(limit), self._valid_pool)
        yield from self._adequate(self._incumbent)
        yield from self._close_the_gap()
        yield from self._confirm()

    def _reaches(self, limit: float, way: Callable[[], Search]) -> Step[bool]:
        """Whether `way` finds a design within the budget and the limit."""
        formulation, before = offered(self.problem, Formulable).formulation(limit), self._value
        self._begin(formulation, self._valid_pool.copy(), any_will_do=True)
        yield from self._settle(way)
        if self._affordable:
            if self._value >= before:
                raise SearchFailedError
            # The cuts of a limit that is out of reach would exclude designs that are not.
            self._valid_pool, self._valid_limit = self._pool, limit
        elif self._settled and limit < math.inf:
            self.bound = max(self.bound or 0.0, min(limit, self._value))
        return self._affordable

    def _reason(self) -> str:
        cuts = f"{len(self._pool):,} cutting planes"
        if self._value < math.inf:
            if self._cost_first:
                return f"a lower bound from {cuts} meets its cost"
            name = self.problem.objectives[0].name
            return f"{cuts} leave no design with a lower {name}, and no cheaper one with the same"
        if (least := self._checked_bound) < math.inf and not self._pool.unsatisfiable:
            if least <= self._budget:
                return f"by {cuts}, the requirements cost more than the budget"
            return f"by {cuts}, the requirements cost at least {least:,.6g}, over the budget"
        if not len(self._pool) or (self._selection.monotone and self._best_cost == math.inf):
            return "the requirements are missed even with every item"
        return f"every choice breaks one of {cuts}"
