"""Shares the time between the heuristics and the global solve, and says when both are spent."""

from collections.abc import Callable

from reboil import Search
from reboil_plugins.matheuristic.global_solve import GlobalSolve
from reboil_plugins.matheuristic.schedule import Entry, Schedule
from reboil_plugins.matheuristic.workspace import Workspace

# The global solve waits for a good incumbent: until so many turns in a row have brought none, or
# for this share of the time that is left.
_HEAD_START_TURNS, _HEAD_START_SHARE = 2, 0.15
# Turns in a row without a better design, after which a model whose designs were all evaluated is
# left: where every start led to the same solution, and where some did not.
_PATIENCE, _LONG_PATIENCE = 4, 60
# Turns in a row that may bring no evaluation at all.
_IDLE_TURNS = 300


class Sharing:
    """The heuristics are set up at their first turn, which a quick proof spares them."""

    def __init__(
        self, space: Workspace, solve: GlobalSolve | None, heuristics: Callable[[], list[Entry]]
    ) -> None:
        self._space, self._solve, self._heuristics = space, solve, heuristics
        self._schedule: Schedule | None = None
        #: The seconds that the heuristics are ahead of their share.
        self._lead = 0.0
        #: Whether other processes run the heuristics too, which leaves this one more for the bound.
        self.has_partners = False
        self._without_gain = self._without_evaluation = 0

    def next_turn(self, all_evaluated: bool) -> Search | None:
        """The next piece of work, or None if there is nothing left to try."""
        solve = self._solve
        spent = self._without_evaluation > _IDLE_TURNS or (
            all_evaluated and self._starts_are_spent()
        )
        if solve is not None and solve.running:
            if not solve.seconds and (all_evaluated or self._head_start_is_over()):
                self._lead = min(self._lead, 0.2)
                return self._global_turn(solve)
            if solve.makes_headway if spent else solve.seconds and self._lead > 0:
                return self._global_turn(solve)
        return None if spent else self._heuristic_turn()

    def _global_turn(self, solve: GlobalSolve) -> Search:
        started = self._space.clock.read()
        yield from solve.turn()
        self._lead -= self._space.clock.since(started) / (solve.share() * (1 + self.has_partners))

    def _heuristic_turn(self) -> Search:
        archive, clock = self._space.archive, self._space.clock
        started, improvements, evaluations = clock.read(), archive.improvements, archive.evaluations
        self._schedule = self._schedule or Schedule(self._space, self._heuristics())
        yield from self._schedule.turn()
        self._lead += max(clock.since(started), 1e-3)
        self._without_gain = 0 if archive.improvements > improvements else self._without_gain + 1
        idle = archive.evaluations == evaluations
        self._without_evaluation = self._without_evaluation + 1 if idle else 0

    def _head_start_is_over(self) -> bool:
        clock = self._space.clock
        longest = _HEAD_START_SHARE * clock.seconds_left() if clock.timed else 2.0
        return self._without_gain >= _HEAD_START_TURNS or self._lead > longest

    def _starts_are_spent(self) -> bool:
        space = self._space
        # With an open gap or several local optima, the time that was given is worth using.
        has_gap = self._solve is not None and self._solve.has_bound
        has_gap &= space.structure.has_freedom
        if space.clock.timed and (space.archive.has_local_optima or has_gap):
            return False
        if space.archive.has_local_optima or space.archive.incumbent is None:
            return self._without_gain >= _LONG_PATIENCE
        return self._without_gain >= (_PATIENCE if space.structure.has_freedom else 0)
