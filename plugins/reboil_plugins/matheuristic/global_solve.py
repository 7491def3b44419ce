"""The global solve: SCIP's turns, those of the second route, and their share of the time."""

import math

from pydantic import Field

from reboil import Options, Search
from reboil_plugins.matheuristic.prover import Prover, Word
from reboil_plugins.matheuristic.workspace import Workspace

_FIRST_SECONDS = 0.5
_TRIAL_SECONDS = 2.0
# The second route's first turn on a small model, where SCIP's word is of no use.
_RESCUE_SECONDS = 3.0
# Without a time limit, nothing else would end a search that only creeps towards its proof.
_LONGEST_ALONE = 60.0
_FINE_GAP = 1e-8
_NARROW_GAP = 0.2
# The objective is scaled, so a bound this far below zero says nothing.
_HUGE = 1e10
# The seconds that the global solve gets for each second of the heuristics.
_CLOSING, _MOVING, _STALLED, _HOPELESS = 5.0, 1.0, 0.15, 0.03


class GapOptions(Options):
    gap: float = Field(1e-4, gt=0, lt=1)
    """A design of a Pyomo model is optimal within this relative gap to a proved bound."""


class GlobalSolve:
    """Runs SCIP a turn at a time, and has its designs evaluated like any others.

    If a feasible design beats its bound, or it finishes at a solution that the evaluation does not
    confirm, it starts again with tighter tolerances. The second time, it is given up. The second
    route searches beside it on a small model, and in its place once it has stopped.
    """

    def __init__(self, space: Workspace, prover: Prover, gap: float) -> None:
        self._space, self._prover, self._gap = space, prover, gap
        self._solving = space.solver is not None
        #: How SCIP stands, for the result's details.
        self.status = "not run" if self._solving else "the objective has a function that SCIP lacks"
        self.seconds = self._solver_seconds = self._own_seconds = 0.0
        self._solver_bound = -math.inf
        self._history: list[tuple[float, float]] = []
        self._restarted = self._refined = False

    @property
    def running(self) -> bool:
        return self._solving or self._prover.can_search

    @property
    def word(self) -> Word:
        """What SCIP says."""
        return Word(
            "SCIP",
            self._solver_bound,
            "the design meets the bound of SCIP's global solve",
            "SCIP's global solve found that no design is feasible",
            self._solver_seconds,
        )

    @property
    def has_bound(self) -> bool:
        return math.isfinite(self._bound)

    @property
    def makes_headway(self) -> bool:
        has_time = self._space.clock.timed or self.seconds < _LONGEST_ALONE
        return self.running and has_time and self.share() >= _MOVING

    @property
    def _bound(self) -> float:
        """The bound of whichever search is at work."""
        return max(self._solver_bound if self._solving else -math.inf, self._prover.own_bound)

    def share(self) -> float:
        """Its seconds for each of the heuristics', by when the bound would meet the incumbent."""
        if not self._history:
            return _CLOSING
        if self._prover.promising and self._own_seconds < _RESCUE_SECONDS:
            return _CLOSING
        if not math.isfinite(self._bound):
            return _HOPELESS
        best = self._incumbent()
        gap = (
            math.inf
            if best is None
            else (best - self._bound) / (abs(best) + self._space.program.resolution)
        )
        if gap <= self._gap or (len(self._history) == 1 and gap < _NARROW_GAP):
            return _CLOSING
        if len(self._history) == 1:
            return _MOVING
        # A small tree often closes all at once, with no warning from its bound.
        least = 2 * _MOVING if self.seconds < _TRIAL_SECONDS else _STALLED
        least = max(least, _MOVING * (gap < _NARROW_GAP / 6))
        now = self._history[-1][0]
        then, earlier = next(
            (entry for entry in reversed(self._history) if entry[0] <= now / 2), self._history[0]
        )
        rise = self._bound - earlier
        if best is None:
            return max(_MOVING if rise > 0 else _STALLED * 2, least)
        needed = (best - self._bound) / rise * (now - then) if rise > 0 else math.inf
        # A bound that is far off rises fast at first, and then stalls.
        needed *= max(gap, 1.0) ** 2
        clock = self._space.clock
        available = clock.seconds_left() if clock.timed else 10 + 2 * now
        if needed < 2 * available:
            return _CLOSING
        return max(_MOVING, least) if needed < 6 * available else least

    def turn(self) -> Search:
        """Close the gap to the tolerance, and then spend a short turn on closing it further."""
        prover = self._prover
        if self._solving:
            yield from self._resume(max(_FIRST_SECONDS, self._solver_seconds / 4))
            if self._solving and not self._refined and self._is_closed():
                self._refined = True
                yield from self._resume(0.1 + self._solver_seconds / 50)
            self._review()
        believed = prover.believes(self.word)
        if not (believed and self._is_closed()) and (not self._solving or prover.promising):
            rescue = prover.promising and not (believed and self._solving)
            seconds = max(
                _FIRST_SECONDS,
                self._own_seconds / 4,
                rescue * (_RESCUE_SECONDS - self._own_seconds),
            )
            seconds = yield from prover.search(seconds)
            self._own_seconds, self.seconds = (
                self._own_seconds + seconds,
                self.seconds + max(seconds, 1e-3),
            )
            self._history.append((self.seconds, self._bound))

    def _review(self) -> None:
        """Hold the solver's word against the designs that were evaluated."""
        if (
            self._solver_bound > -math.inf
            and self._prover.is_refuted(self.word)
            and not self._restarted
        ):
            self._solver_bound = -math.inf
            self._restart("a feasible design refuted its bound")
        elif self.status == "finished" and not self._is_closed():
            self._restart("its solution could not be confirmed")

    def _resume(self, seconds: float) -> Search:
        space, clock = self._space, self._space.clock
        assert space.solver is not None
        incumbent = space.archive.incumbent
        point = None if incumbent is None else space.point_of(incumbent)
        # The last moments are kept for the evaluation of what it finds.
        left = clock.seconds_left()
        effort = clock.effort(seconds, min(max(3 * seconds, left / 5), max(left - 0.2, left / 2)))
        report = space.solver.resume(effort, _FINE_GAP if self._refined else 0.9 * self._gap, point)
        clock.charge(report.seconds)
        self.seconds += max(report.seconds, 1e-3)
        self._solver_seconds += report.seconds
        if report.bound > -_HUGE:
            self._solver_bound = max(self._solver_bound, report.bound)
        self._history.append((self.seconds, self._bound))
        self.status = report.reason or report.status
        self._solving = report.status != "failed" and self._solver_bound < math.inf
        space.archive.source = "global solve"
        yield from space.evaluate(report.points, again=True)
        if report.status == "finished" and not self._refined and not self._is_closed():
            # The solver's gap leaves the objective's constant out, so it may be met before ours.
            self._refined = True
            if self._solving:
                yield from self._resume(seconds)
        elif report.status == "finished" and self._refined:
            self._solving = False
        if not self._solving:
            self._refined, self._history = True, []

    def _restart(self, reason: str) -> None:
        assert self._space.solver is not None
        self.status, self._solving = reason, not self._restarted
        if self._solving:
            self._space.solver.restart()
            self._restarted, self._refined, self._history = True, False, []

    def _incumbent(self) -> float | None:
        record, space = self._space.archive.incumbent, self._space
        if record is None:
            return None
        return space.program.scaled_objective(record.evaluation.objectives[0])

    def _is_closed(self) -> bool:
        return self._solver_bound >= self._prover.goal()
