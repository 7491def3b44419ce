"""A branch and bound over prioritised objectives, for problems that offer a search tree."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import Field

from reboil import (
    Design,
    Evaluation,
    GeneratorOptimizer,
    InputError,
    Options,
    Problem,
    Search,
    StoppingRule,
    TimeLimit,
)
from reboil.plugin import Step
from reboil.protocols import Branching, Limits, Region, SearchTree, depth_first
from reboil_plugins.baseline.exhaustive import every_design

_BATCH = 32
_PROBES = 4
_SPARE_SECONDS = 1.0


class BranchAndBoundOptions(Options):
    first_nodes: int = Field(default=32, ge=1)
    """The nodes that a descent may back out of in the first round. Every round doubles them."""
    runner_up_nodes: int = Field(default=1000, ge=0)
    """The nodes spent on each runner-up, once the optimum is proved."""


OptionsT = TypeVar("OptionsT", bound=BranchAndBoundOptions)


@dataclass
class _Front:
    """A region, and what it is known not to hold. Objectives are signed so that less is better."""

    region: Region
    bound: float
    refuted: list[Limits] = field(default_factory=list)

    def rules_out(self, limits: Limits) -> bool:
        if self.bound > (limits[0] if limits else math.inf):
            return True
        return any(
            len(known) <= len(limits) and all(a <= b for a, b in zip(limits, known, strict=False))
            for known in self.refuted
        )

    def refute(self, limits: Limits) -> None:
        self.refuted.append(limits)
        if len(limits) < 2:
            self.bound = max(self.bound, limits[0] if limits else math.inf)


class BranchAndBound(GeneratorOptimizer[OptionsT]):
    """A branch and bound that proves the optimum, or gives a bound at its time limit.

    It asks each region for a design that beats the best one on the first objective, or ties on
    that and beats it on the next. A descent that takes too many nodes is left for the next round.
    """

    options_type: ClassVar[type[Options]] = BranchAndBoundOptions

    def __init__(self, problem: Problem, options: OptionsT, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        if not isinstance(problem, Branching):
            raise InputError(f"{problem.name} offers no search tree for a branch and bound")
        self._tree = problem.search_tree(rng)
        self._signs = [-1 if objective.maximise else 1 for objective in problem.objectives]
        self._fronts: list[_Front] = []
        self._best: tuple[Design, Evaluation] | None = None
        self._guide: Design | None = None
        self._home: _Front | None = None
        self._nodes = 0
        self._last_node = math.inf

    def default_stop(self) -> StoppingRule | None:
        return TimeLimit(self.problem.default_seconds)

    def statistics(self) -> Mapping[str, Any]:
        return {"nodes": self._nodes} if self._tree else {}

    def search(self) -> Search:
        if self._tree is None:
            yield from self._enumerate()
            return
        self._fronts = [_Front(r, self._signs[0] * r.bound) for r in self._tree.regions]
        self._update_bound()
        # Something to beat, and if nothing is feasible, a design whose evaluation says why.
        start = self.problem.space.sample(self.rng)
        first = [*self.known_designs(), start]
        for design, evaluation in zip(first, (yield first), strict=True):
            self._consider(design, evaluation)
        yield from self._optimise()
        if self._best is None:
            self.bound = self._signs[0] * math.inf
            self.proof = f"a branch and bound of {self._nodes:,} nodes left no feasible design"
            return
        self.bound = self._best[1].objectives[0]
        self.proof = f"a branch and bound of {self._nodes:,} nodes left no better design"
        yield from self._find_runners_up(self._tree)

    def _enumerate(self) -> Search:
        self.proof = yield from every_design(self.problem.space, _BATCH)

    def _optimise(self) -> Search:
        """Round after round, until nothing better is left."""
        allowance = self.options.first_nodes
        levels = range(len(self._signs))
        while not all(f.rules_out(self._wanted(i)) for i in levels for f in self._fronts):
            if self._spent():
                return
            for level in levels:
                for front in sorted(self._fronts, key=lambda front: front.bound):
                    yield from self._improve(front, level, allowance)
            allowance *= 2

    def _between_descents(self) -> Search:
        """A subclass may look for designs of its own here, and pass them to `_consider`."""
        yield []

    def _improve(self, front: _Front, level: int, allowance: int) -> Search:
        # Ties are not worth breaking where a better design may lie, except to polish the best.
        if level and front is not self._home and not front.rules_out(self._wanted(level - 1)):
            return
        while not self._spent() and not front.rules_out(limits := self._wanted(level)):
            found = yield from self._descend(front, limits, allowance)
            if self.proof is None:
                yield from self._between_descents()
            if not found:
                break
        # Halving the gap lowers the bound, and now and then it leaps to a far better design.
        for _ in range(_PROBES if level == 0 and self._best else 0):
            if self._spent() or front.rules_out(limits := self._wanted(0)):
                break
            halfway = ((front.bound + limits[0]) / 2,)
            found = yield from self._descend(front, halfway, allowance // _PROBES)
            if not found and not front.rules_out(halfway):
                break

    def _descend(self, front: _Front, limits: Limits, allowance: int) -> Step[bool]:
        """Whether a better design turned up within the limits."""
        signed = tuple(sign * limit for sign, limit in zip(self._signs, limits, strict=False))
        self._nodes += 1
        yield []
        root = front.region.root(signed, self._guide)
        for visited, (depth, node) in enumerate(depth_first(root)):
            if (design := node.design()) is not None:
                (evaluation,) = yield [design]
                if self._consider(design, evaluation):
                    self._home = front
                    return True
            if visited - depth > allowance or self._spent():
                return False
            self._nodes += 1
            yield []
        front.refute(limits)
        self._update_bound()
        return False

    def _consider(self, design: Design, evaluation: Evaluation) -> bool:
        """Keep the design if it is the best so far."""
        if evaluation.status != "feasible":
            return False
        if self._best and self.problem.compare(evaluation, self._best[1]) >= 0:
            return False
        self._best, self._guide = (design, evaluation), design
        return True

    def _wanted(self, level: int) -> Limits:
        """A tie on the objectives before `level`, and a gain on that one."""
        if self._best is None:
            return ()
        limits = []
        for i, objective in enumerate(self.problem.objectives[: level + 1]):
            value = self._best[1].objectives[i]
            tie = max(objective.tolerance * abs(value), objective.absolute_tolerance)
            margin = 0.99 * tie if i < level else -max(1.01 * tie, 1e-12 * max(abs(value), 1e-3))
            limits.append(self._signs[i] * value + margin)
        return tuple(limits)

    def _update_bound(self) -> None:
        if self.proof is None:
            reached = [self._signs[0] * self._best[1].objectives[0]] if self._best else []
            least = min([*reached, *(front.bound for front in self._fronts)], default=math.inf)
            self.bound = self._signs[0] * least if least < math.inf else None

    def _spent(self) -> bool:
        """Only the search for runners-up ends by itself, in time for the proof to be reported."""
        if self.proof is None:
            return False
        return self._nodes >= self._last_node or self.seconds_left() < _SPARE_SECONDS

    def _find_runners_up(self, tree: SearchTree) -> Search:
        """What was refuted stays so, as each search has fewer designs than the one before."""
        while self._best and tree.exclude(self._best[0]):
            self._best, self._last_node = None, self._nodes + self.options.runner_up_nodes
            yield from self._optimise()
