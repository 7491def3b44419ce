"""One step of the epsilon-constraint method: a search for one quantity, under limits on others."""

import math
from functools import cmp_to_key
from typing import Any, NamedTuple

from reboil import Design, Evaluation, InputError, MaxEvaluations, Optimizer, ProofCheck
from reboil.plugin import Restriction, Step, make_optimizer

# The share of the remaining time that one solve may take.
_SHARE = 0.25


class Outcome(NamedTuple):
    """How a step ended.

    Attributes:
        best: The study's evaluation of the step's best design.
        design: That design.
        proved: Whether that is the optimum or, if it is not feasible, whether none is.
        gap: How far the optimum may lie beyond it.
        check: The second route of that proof, if it has had one.
    """

    best: Evaluation
    design: Design
    proved: bool
    gap: float
    check: ProofCheck | None


class _Translated(Optimizer[Any]):
    """The optimizer of one step, as a study of the whole front sees it."""

    def __init__(self, step: Restriction, inner: Optimizer[Any], owner: Optimizer[Any]) -> None:
        super().__init__(step.problem, inner.options, inner.rng)
        self._step, self._inner, self._space = step, inner, owner.problem.space
        self._inside: list[bool] = []
        self.asked: list[Design] = []
        self.told: list[Evaluation] = []

    def ask(self) -> list[Design]:
        # A step may guess another range than the study's for a decision that has no bound.
        while designs := list(self._inner.ask()):
            self._inside = list(map(self._fits, designs))
            self.asked += designs
            if any(self._inside):
                break
            self.tell([])
        kept = (design for design, inside in zip(designs, self._inside, strict=False) if inside)
        return list(map(self._step.proposal, kept))

    def tell(self, evaluations: list[Evaluation]) -> None:
        waiting, outside = iter(evaluations), Evaluation.failed("beyond the assumed range")
        told = [next(waiting) if inside else outside for inside in self._inside]
        self.told += told
        self._inner.tell(list(map(self._step.evaluation, told)))

    def _fits(self, design: Design) -> bool:
        try:
            if self._space is not self.problem.space:
                self._space.check(design)
        except InputError:
            return False
        return True


def solve_step(owner: Optimizer[Any], step: Restriction) -> Step[Outcome]:
    """Run the step's default optimizer in the owner's study."""
    problem = step.problem
    yield []
    inner = make_optimizer(problem.default_optimizer, problem, owner.rng)
    stop, outer = inner.default_stop(), _Translated(step, inner, owner)
    budget = stop.count if isinstance(stop, MaxEvaluations) else math.inf
    seconds = min(_SHARE * owner.seconds_left(), problem.default_seconds)
    finished = yield from owner.run_inner(outer, budget, seconds)

    def order(a: Evaluation, b: Evaluation) -> int:
        a, b = step.evaluation(a), step.evaluation(b)
        if a.status == b.status == "feasible" and len(problem.objectives) == 1:
            # The objective's own tolerance is a share of its value, which may dwarf its range.
            rise = a.objectives[0] - b.objectives[0]
            return ((rise > 0) - (rise < 0)) * (-1 if problem.objectives[0].maximise else 1)
        return problem.compare(a, b)

    best = min(outer.told, key=cmp_to_key(order), default=Evaluation.failed("none was evaluated"))
    own = step.evaluation(best)
    proved = finished and step.is_solved(inner, own, map(step.evaluation, outer.told))
    gap = 0.0
    if own.status == "feasible" and inner.bound is not None and inner.gap_tolerance is not None:
        gap = abs(own.objectives[0] - inner.bound)
    designs = (d for d, told in zip(outer.asked, outer.told, strict=False) if told is best)
    return Outcome(best, next(designs, {}), proved, gap, inner.proof_check)
