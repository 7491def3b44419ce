"""Turns what a solver says into a proof, once a second route has failed to refute it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from reboil import Optimizer, ProofCheck, Search
from reboil.plugin import Step
from reboil.protocols import Incumbent, Provable, SolverReport
from reboil_plugins.matheuristic.workspace import Workspace
from reboil_plugins.screened.gaps import is_beaten, proving_gap, zero_tolerance

# A challenge gets this multiple of the seconds that the claim took, between these limits.
_CHALLENGE_SHARE, _SHORTEST, _LONGEST = 1.5, 0.3, 5.0
_TREE = "an interval branch and bound"
LISTING = "listing"


class Word(NamedTuple):
    """What a first route says.

    Attributes:
        source: Its name.
        bound: The program's objective is nowhere below this.
        if_met: The proof, if the incumbent meets the bound.
        if_infinite: The proof, if the bound says that no design is feasible.
        seconds: The effort behind it.
    """

    source: str
    bound: float
    if_met: str
    if_infinite: str
    seconds: float = 0.0


class Prover:
    """Holds each word against the incumbent and against the program's second route.

    A source that is refuted once is not believed again. The second route's own search can then
    still find the optimum and prove it.
    """

    def __init__(self, space: Workspace, gap: float) -> None:
        self._space, self._gap, program = space, gap, space.program
        self._route = program.second_route(space.seed) if isinstance(program, Provable) else None
        self._refuted: set[str] = set()
        self._searched = False
        #: Why a solver's bound is not used, as a warning.
        self.doubt = ""

    @property
    def can_search(self) -> bool:
        return self._route is not None and self._route.running

    @property
    def promising(self) -> bool:
        return self._route is not None and self._route.promising

    @property
    def own_bound(self) -> float:
        return self._route.bound if self._route and self._searched else -math.inf

    def goal(self) -> float:
        """The bound that proves the incumbent, or that there can be none."""
        if (record := self._space.archive.incumbent) is None:
            return math.inf
        program, value = self._space.program, record.evaluation.objectives[0]
        unit = abs(program.objective(1.0) - program.objective(0.0))
        return program.scaled_objective(value) - proving_gap(program, value, self._gap) / unit

    def is_refuted(self, word: Word) -> bool:
        record, program = self._space.archive.incumbent, self._space.program
        if record is not None and is_beaten(program, word.bound, record.evaluation.objectives[0]):
            self._refuted.add(word.source)
        return word.source in self._refuted

    def believes(self, word: Word) -> bool:
        """Whether a bound may be used, subject to a challenge."""
        if self.is_refuted(word) or word.bound == -math.inf:
            return False
        if self._route is None or word.source == LISTING:
            return True
        reason = self._route.doubt(self._incumbent())
        self.doubt = reason and f"{word.source}'s bound is not used: {reason}."
        return not reason

    def search(self, seconds: float) -> Step[float]:
        """A turn of the second route's own search. The value is the seconds that it took."""
        space, clock, used = self._space, self._space.clock, 0.0
        while self._route and self.can_search and used < seconds and clock.seconds_left():
            piece = min(seconds - used, 0.05 + used / 2)
            report = self._route.search(clock.effort(piece, piece), self._incumbent())
            self._searched, used = True, used + report.seconds
            yield from self._evaluate(report)
            if self.own_bound >= self.goal() and not report.points:
                seconds = min(seconds, used + 0.05)
        space.archive.source = ""
        return used

    def settle(self, optimizer: Optimizer[Any], words: Sequence[Word]) -> Step[bool]:
        """Give the optimizer the best bound, and a proof if there is one. The value says if so."""
        believed = []
        for word in filter(self.believes, words):
            if word.bound >= self.goal() and self._space.archive.best is not None:
                # If the study ends during the challenge, it runs one of its own.
                self._state(optimizer, word, None)
                check = yield from self._challenge(word)
                if self._route is None or (check and not self.is_refuted(word)):
                    self._state(optimizer, word, check)
                    return True
                self._refuted.add(word.source)
            believed += [] if self.is_refuted(word) else [word.bound]
        by_scip = any(word.source == "SCIP" and word.seconds for word in words)
        tried = "SCIP's search" if by_scip else "the search"
        check = self._route.own_check(tried) if self._route and self._searched else None
        if self.own_bound >= self.goal() and self._space.archive.best is not None:
            none = f"{_TREE} found that no design is feasible"
            self._state(
                optimizer,
                Word(_TREE, self.own_bound, f"the design meets the bound of {_TREE}", none),
                check,
            )
            return True
        bound = max([self.own_bound, *believed])
        optimizer.proof = optimizer.gap_tolerance = None
        optimizer.bound = self._space.program.objective(bound) if math.isfinite(bound) else None
        optimizer.proof_check = check if bound == self.own_bound else None
        return False

    def _state(self, optimizer: Optimizer[Any], word: Word, check: ProofCheck | None) -> None:
        program, record = self._space.program, self._space.archive.incumbent
        optimizer.proof = word.if_infinite if record is None else word.if_met
        optimizer.bound, optimizer.proof_check = program.objective(word.bound), check
        optimizer.gap_tolerance, optimizer.absolute_gap_tolerance = (
            self._gap,
            zero_tolerance(program),
        )
        if record is not None and (word.source == LISTING or word.bound == math.inf):
            optimizer.bound = record.evaluation.objectives[0]

    def _challenge(self, word: Word) -> Step[ProofCheck | None]:
        if self._route is None:
            return None
        clock, left = self._space.clock, self._space.clock.seconds_left()
        seconds = min(max(_CHALLENGE_SHARE * word.seconds, _SHORTEST), _LONGEST)
        # The last moments are kept for the evaluation of what it finds.
        effort = clock.effort(seconds, max(left - 0.2, left / 2))
        reports = self._route.challenge(effort, self.goal(), self._incumbent, word.source)
        while True:
            try:
                report = next(reports)
            except StopIteration as end:
                check: ProofCheck | None = end.value
                return check
            self._searched = True
            yield from self._evaluate(report)

    def _evaluate(self, report: SolverReport) -> Search:
        space = self._space
        space.clock.charge(report.seconds)
        space.archive.source = "second route"
        proposals = map(space.program.proposal, report.points)
        yield from space.archive.evaluate(proposals, again=True, even_if_settled=True)

    def _incumbent(self) -> Incumbent | None:
        if (record := self._space.archive.incumbent) is None:
            return None
        objective = self._space.program.scaled_objective(record.evaluation.objectives[0])
        return Incumbent(objective, self._space.point_of(record))
