"""What the tree searches share: nodes as bit sets, their count, and the best node so far."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from reboil import (
    Evaluation,
    GeneratorOptimizer,
    Options,
    Problem,
    ProofCheck,
    Search,
    StoppingRule,
    TimeLimit,
)
from reboil.plugin import Mask, Step
from reboil.protocols import Scannable, Selection, offered

_NODES_BETWEEN_CHECKPOINTS = 4096
_REMEMBERED = 512
# Of the best cost: a smaller saving is the rounding of a sum.
_CHEAPER = 1e-9


class TreeOptions(Options):
    remember: bool = True
    """Skip the model at a node that lies within a known infeasible set. The tree is the same."""


OptionsT = TypeVar("OptionsT", bound=Options)


class TreeSearch(GeneratorOptimizer[OptionsT]):
    """Bit i of a node stands for the i-th cheapest item."""

    def __init__(self, problem: Problem, options: OptionsT, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self._selection = offered(problem, Selection)
        self._order = np.argsort(self._selection.costs, kind="stable")
        self._prices: list[float] = self._selection.costs[self._order].tolist()
        self._size = len(self._prices)
        self._everything = (1 << self._size) - 1
        self._nodes = 0
        self._best, self._best_cost = self._everything, math.inf
        self._remember: bool = getattr(options, "remember", False)
        #: What known infeasible sets leave out, the last used first.
        self._lacking: list[int] = []

    def default_stop(self) -> StoppingRule:
        return TimeLimit(self.problem.default_seconds)

    def statistics(self) -> Mapping[str, Any]:
        return {"nodes": self._nodes}

    def search(self) -> Search:
        # If all the items are not enough, no node is.
        if (yield from self._evaluate(self._everything)).status == "infeasible":
            return
        if (yield from self._explore()) and (check := self._second_route()):
            self.proof = f"the tree was searched to its end, in {self._nodes:,} nodes"
            self.proof_check = check

    def _second_route(self) -> ProofCheck | None:
        """Try to refute the best node by dropping an item, or by swapping it for a cheaper one."""
        selection, route = self._selection, "no MILP solver takes part"
        if not isinstance(selection, Scannable) or self._best_cost == math.inf:
            return ProofCheck(f"{route}: the model itself has judged the nodes")
        best, costs = self._chosen(self._best), selection.costs
        least = _CHEAPER * self._best_cost
        if not selection.neighbour_misses(best, best & (costs > least)).any(axis=1).all():
            return None
        for item in np.flatnonzero(best):
            rest, cheaper = best & (np.arange(self._size) != item), costs < costs[item] - least
            if not selection.neighbour_misses(rest, cheaper & ~best).any(axis=1).all():
                return None
        return ProofCheck(f"{route}, and no drop or swap of one item refutes it")

    def _chosen(self, node: int) -> Mask:
        chosen = np.zeros(self._size, dtype=bool)
        chosen[self._order[list(bits(node))]] = True
        return chosen

    @abstractmethod
    def _explore(self) -> Step[bool]:
        """Search the tree, and say whether nothing better can have been passed over."""

    def _count_node(self) -> bool:
        """Count a node, and say whether it is time for a checkpoint."""
        self._nodes += 1
        return not self._nodes % _NODES_BETWEEN_CHECKPOINTS

    def _evaluate(self, node: int) -> Step[Evaluation]:
        (evaluation,) = yield [self._selection.design_of(self._chosen(node))]
        return evaluation

    def _known_infeasible(self, node: int) -> bool:
        for place, lacking in enumerate(self._lacking):
            if not node & lacking:
                if place:
                    self._lacking.insert(0, self._lacking.pop(place))
                return True
        return False

    def _feasible(self, node: int) -> Step[bool]:
        """Ask the model. An infeasible node is grown, so that it answers for many others."""
        if self._known_infeasible(node):
            return False
        status = (yield from self._evaluate(node)).status
        if status == "infeasible" and self._remember:
            for item in reversed(list(bits(self._everything & ~node))):
                larger = node | 1 << item
                known = self._known_infeasible(larger)
                if known or (yield from self._evaluate(larger)).status == "infeasible":
                    node = larger
            self._lacking = [self._everything & ~node, *self._lacking[:_REMEMBERED]]
        return status == "feasible"

    def _accept(self, node: int, cost: float) -> None:
        if cost < self._best_cost:
            self._best, self._best_cost = node, cost

    def _cost(self, node: int) -> float:
        return sum(self._prices[item] for item in bits(node))


def bits(node: int) -> Iterator[int]:
    """The items of a node, cheapest first."""
    while node:
        lowest = node & -node
        yield lowest.bit_length() - 1
        node ^= lowest
