"""The designs that were evaluated, and the best solution of each."""

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from reboil import Design, Evaluation, Problem
from reboil.plugin import Array, Step, start_of
from reboil_plugins.matheuristic.tolerances import SAME_OPTIMUM


@dataclass(eq=False)
class Record:
    """One design, with the proposal that gave its best evaluation."""

    proposal: Design
    evaluation: Evaluation
    #: Lower is better: feasible designs by objective, then infeasible ones by violation.
    rank: tuple[int, float]
    #: The part of the search that first reached this evaluation's objective.
    source: str
    settled: bool = False
    #: Whether it was evaluated from the model's own start.
    from_own_start: bool = False
    starts: int = 0
    point: Array | None = field(default=None, repr=False)

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0


class DesignArchive:
    """Every proposal passes through `evaluate`. `charge` is told the size of each batch."""

    def __init__(self, problem: Problem, charge: Callable[[int], None]) -> None:
        self.problem, self._charge = problem, charge
        self._sign = -1 if problem.objectives[0].maximise else 1
        self.records: dict[tuple[object, ...], Record] = {}
        self.best: Record | None = None
        self.evaluations = 0
        #: How often the best design became clearly better.
        self.improvements = 0
        #: Whether two starts have led one design to different local optima.
        self.has_local_optima = False
        #: The part of the search that is proposing.
        self.source = ""

    @property
    def incumbent(self) -> Record | None:
        """The best design, if it is feasible."""
        return self.best if self.best is not None and self.best.feasible else None

    def find(self, design: Design) -> Record | None:
        return self.records.get(_key(design))

    def leaders(self, count: int) -> list[Record]:
        return heapq.nsmallest(count, self.records.values(), key=lambda record: record.rank)

    def evaluate(
        self, proposals: Iterable[Design], *, again: bool = False, even_if_settled: bool = False
    ) -> Step[list[Record]]:
        """Evaluate the new designs; with `again`, also those that another start could improve."""
        batch: dict[object, Design] = {}
        for proposal in proposals:
            known = self.find(proposal)
            if known is None or (again and (even_if_settled or not known.settled)):
                batch.setdefault(len(batch) if again else _key(proposal), proposal)
        evaluations = yield list(batch.values())
        self._charge(len(batch))
        return list(map(self._add, batch.values(), evaluations))

    def _add(self, proposal: Design, evaluation: Evaluation) -> Record:
        self.evaluations += 1
        rank, best = self._rank(evaluation), self.best.rank if self.best else (3, 0.0)
        record = self.records.setdefault(
            _key(proposal), Record(proposal, evaluation, rank, self.source)
        )
        differs = _is_clearly_better(*sorted([rank, record.rank]))
        self.has_local_optima |= differs and rank[0] == record.rank[0] == 0
        if rank < record.rank:
            record.proposal, record.evaluation, record.rank = proposal, evaluation, rank
            record.point, record.source = None, self.source if differs else record.source
        record.settled |= self.problem.settles(evaluation)
        record.from_own_start |= start_of(proposal) is None
        record.starts += 1
        if rank < best:
            if _is_clearly_better(rank, best):
                self.improvements += 1
            elif self.best is not None:
                record.source = self.best.source
            self.best = record
        return record

    def _rank(self, evaluation: Evaluation) -> tuple[int, float]:
        if evaluation.status == "feasible":
            return 0, self._sign * evaluation.objectives[0]
        return (1, evaluation.violation) if evaluation.status == "infeasible" else (2, 0.0)


def _is_clearly_better(rank: tuple[int, float], other: tuple[int, float]) -> bool:
    return rank < other and (
        rank[0] < other[0] or not math.isclose(rank[1], other[1], rel_tol=SAME_OPTIMUM)
    )


def _key(design: Design) -> tuple[object, ...]:
    return tuple(design.values())
