"""The `campaigns` optimizer, which plans an order book."""

import math
from collections.abc import Iterator, Mapping
from itertools import count, islice
from typing import Any, cast

import numpy as np

from reboil import (
    GeneratorOptimizer,
    InputError,
    Options,
    Problem,
    ProofCheck,
    Search,
    StoppingRule,
    TimeLimit,
)
from reboil.plugin import Step
from reboil.protocols import depth_first
from reboil_flowsheets.batch.plans.annealing import Annealer
from reboil_flowsheets.batch.plans.book import OBJECTIVE_WORDS, TIE_HOURS, Plan, Score, beats
from reboil_flowsheets.batch.plans.catalogue import Catalogue
from reboil_flowsheets.batch.plans.problem import MOST_DESIGNS, OrderPlanning
from reboil_flowsheets.batch.plans.tree import PlanTree, Prefix

_TREE = "a branch and bound"
#: The work of the first round, which each later one doubles: designs listed for a product,
#: descents for a product whose list is unfinished, annealing steps for an order, and nodes.
_DESIGNS, _DESCENTS, _STEPS, _NODES = 1000, 6, 100, 4000
_LAST_DOUBLING = 5
#: The designs that one descent, or one look around a good design, may time.
_TRIES = 150
#: The nodes that are spent at first on each product's fastest design.
_CLIMB_STEPS = 600
#: With more orders than this a proof is seldom in reach, and it gets a tenth of the work.
_FEW_ORDERS = 12
#: HiGHS is asked in this round.
_SOLVER_ROUND = 1
#: The share of the time left that one solve may take, and its most seconds.
_SOLVER_SHARE, _SOLVER_SECONDS = 0.3, 600.0


def _pausing(steps: Iterator[None]) -> Search:
    """Do the steps, and after every few let the study stop at its limits."""
    while list(islice(steps, 10)):
        yield []


class CampaignOptions(Options):
    tree: bool = True
    """Seek a proof by branch and bound, once all designs are listed."""
    milp: bool = True
    """Seek a proof by HiGHS on the Pyomo model too, if the book is small."""


class Campaigns(GeneratorOptimizer[CampaignOptions]):
    """Plans a batch plant's orders: annealing, then a proof by branch and bound or HiGHS."""

    options_type = CampaignOptions

    def __init__(
        self, problem: Problem, options: CampaignOptions, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, options, rng)
        if not isinstance(problem, OrderPlanning):
            raise InputError(
                "campaigns plans orders, so it needs a batch-plant with a table of them"
            )
        self._planning, self._book = problem, problem.book
        self._catalogue = Catalogue(problem.book, problem.finders)
        self._annealer = Annealer(problem.book, self._catalogue, rng)
        self._plan: Plan = []
        self._score: Score = (math.inf, math.inf, 0)
        #: For each objective that is settled, in order, what its proof rests on.
        self._proofs: list[str] = []
        self._tree: PlanTree | None = None
        self._descent: Iterator[Any] | None = None
        self._limits = [math.inf] * 3
        self._nodes = 0

    def default_stop(self) -> StoppingRule:
        return TimeLimit(self.problem.default_seconds)

    def statistics(self) -> Mapping[str, Any]:
        return {
            "designs": self._catalogue.designs,
            "all_designs": not self._catalogue.open,
            "nodes": self._nodes,
            "proved_objectives": list(OBJECTIVE_WORDS[: len(self._proofs)]),
        }

    def search(self) -> Search:
        if not (yield from self._first_plan()):
            return
        for number in count():
            size = 2 ** min(number, _LAST_DOUBLING)
            yield from self._widen(size, first=not number)
            yield from self._offer(self._annealer.dispatch())
            yield from self._anneal(size, heat=1.0 if number % 3 < 2 else 0.2)
            if not self._catalogue.open:
                yield from self._prove(number, size)
            if len(self._proofs) == len(OBJECTIVE_WORDS):
                self.bound, self.proof, self.proof_check = self._score[0], self._proof(), None
                return

    def _first_plan(self) -> Step[bool]:
        """Propose any plan. False if some product has no design at all."""
        catalogue = self._catalogue
        for p, finder in enumerate(self._planning.finders):
            if layout := finder.draw(self.rng):
                catalogue.add(p, layout)
            while not catalogue.has_design(p) and p in catalogue.open:
                yield []
                catalogue.list_more(p, 1)
            if not catalogue.has_design(p):
                yield [self.problem.space.sample(self.rng)]
                name = next(order.name for order in self._book.orders if order.product == p)
                self.bound, self.proof = (
                    math.inf,
                    f"a complete search left no design for order {name!r}",
                )
                return False
        yield from self._offer(self._annealer.dispatch())
        return True

    def _offer(self, plan: Plan | None) -> Search:
        """Propose a plan if it is the best so far."""
        if plan is None or not beats(score := self._book.score(plan), self._score):
            yield []
            return
        # A better plan refutes what was proved of the first objective on which it gains.
        level = next(i for i in range(3) if abs(score[i] - self._score[i]) > TIE_HOURS)
        if level < len(self._proofs):
            del self._proofs[level:]
            self._descent = self.bound = None
        self._plan, self._score = self._book.by_start(plan), score
        self._set_limits()
        yield [self._planning.spell(self._plan)]

    def _widen(self, size: int, first: bool) -> Search:
        catalogue, few = self._catalogue, len(self._book.orders) <= _FEW_ORDERS
        for p in sorted(catalogue.open) if first else ():
            yield from _pausing(islice(catalogue.climb(p, self.rng), _CLIMB_STEPS))
            yield from self._offer(self._annealer.dispatch())
        for p in sorted(catalogue.open):
            for _ in range(_DESCENTS * min(size, 2)):
                yield from _pausing(catalogue.descend(p, self.rng, _TRIES))
        if first:
            yield from self._offer(self._annealer.dispatch())
        for o, campaign in self._plan:
            p = self._book.orders[o].product
            yield from _pausing(catalogue.explore(p, campaign.layout, self.rng, _TRIES))
        for p in sorted(catalogue.open) if few or first else ():
            for _ in range(10 * (size**2 if few else 1)):
                if p in catalogue.open and catalogue.designs < MOST_DESIGNS:
                    catalogue.list_more(p, _DESIGNS // 10)
                    yield []

    def _anneal(self, size: int, heat: float) -> Search:
        """The study logs every proposal, so of many gains in a row only the last is proposed."""
        found = None
        for plan in self._annealer.run(self._plan, _STEPS * size * len(self._plan), heat):
            if plan is None:
                yield from self._offer(found)
            found = plan
        yield from self._offer(found)

    def _prove(self, number: int, size: int) -> Search:
        few = len(self._book.orders) <= _FEW_ORDERS
        if self._tree is None:
            self._tree = PlanTree(self._book, self._catalogue, self._planning.spell)
        if self.options.tree:
            yield from self._branch(self._tree, _NODES * size // (1 if few else 10))
        if self.options.milp and few and number == _SOLVER_ROUND * self.options.tree:
            while len(self._proofs) < len(OBJECTIVE_WORDS) and (yield from self._solve(self._tree)):
                if self.options.tree:
                    yield from self._branch(self._tree, _NODES * size)
        self.bound = self._score[0] if self._proofs else self._tree.bound
        # The study's second route for a bound would be lost on a book of this size.
        self.proof_check = None if few else ProofCheck("annealing found no plan that refutes it")

    def _set_limits(self) -> None:
        """A tie on the objectives that are settled, and a gain on the next."""
        level = len(self._proofs)
        self._limits[:] = [
            value + TIE_HOURS * (0.99 if i < level else -1.01) if i <= level else math.inf
            for i, value in enumerate(self._score)
        ]

    def _settle(self, reason: str) -> None:
        self._proofs.append(reason)
        self._descent, self.bound = None, self._score[0]
        self._set_limits()

    def _branch(self, tree: PlanTree, nodes: int) -> Search:
        """Carry on with the search for a plan that is better on the first unsettled objective."""
        last = self._nodes + nodes
        while len(self._proofs) < len(OBJECTIVE_WORDS) and self._nodes < last:
            self._descent = self._descent or depth_first(tree.root_within(self._limits))
            before = self._nodes
            for _, node in islice(self._descent, 100):
                self._nodes += 1
                if (prefix := cast(Prefix, node)).complete:
                    yield from self._offer(prefix.plan)
            if self._descent is not None and self._nodes == before:
                self._nodes += 1
                self._settle(_TREE)
            yield []

    def _solve(self, tree: PlanTree) -> Step[bool]:
        """Whether HiGHS settles the next objective."""
        from reboil_flowsheets.batch.plans import solvers

        if len(tree.options.campaigns) > solvers.MOST_CAMPAIGNS:
            return False
        level = len(self._proofs)
        seconds = min(_SOLVER_SHARE * self.seconds_left(), _SOLVER_SECONDS)
        found = solvers.solve_level(
            "HiGHS", self._book, self._catalogue, self._score, level, seconds
        )
        yield from self._offer(found.plan)
        if len(self._proofs) < level or abs(found.bound - self._score[level]) > solvers.BOUND_HOURS:
            return False
        self._settle(f"HiGHS, to {solvers.BOUND_HOURS:g} h,")
        return True

    def _proof(self) -> str:
        routes = " and ".join(dict.fromkeys(self._proofs))
        routes = routes.replace(_TREE, f"{_TREE} of {self._nodes:,} nodes")
        return f"{routes} left no better plan among all {self._catalogue.designs:,} valid designs"
