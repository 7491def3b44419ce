"""The measure of effort by which the search shares out its time."""

import math
import time
from collections.abc import Callable

from reboil.protocols import Effort

# Without a time limit, only this ends a single node of a solver's tree that never would.
_LONGEST_NODE = 120.0
# The last seconds before the limit are kept for the evaluation of what a solve has found.
_KEPT = 0.3


class Clock:
    """Real seconds under a time limit. Otherwise, seconds that are estimated from counts of work.

    The estimates are the same on every run, so that one seed gives one result.
    """

    def __init__(self, seconds_left: Callable[[], float]) -> None:
        self.seconds_left = seconds_left
        self._estimated = 0.0

    @property
    def timed(self) -> bool:
        return math.isfinite(self.seconds_left())

    def read(self) -> tuple[float, float]:
        return time.perf_counter(), self._estimated

    def since(self, reading: tuple[float, float]) -> float:
        return time.perf_counter() - reading[0] if self.timed else self._estimated - reading[1]

    def charge(self, seconds: float) -> None:
        """Count work that takes about this long on a usual processor."""
        self._estimated += seconds

    def charge_simplex(self, size: float, programmes: int, pivots: int) -> None:
        """Count linear programmes of so many thousand entries, and their iterations."""
        self.charge(size * (2e-4 * programmes + 6e-6 * pivots))

    def timeout(self, seconds: float) -> float:
        """The limit on the clock for a solve that should take no longer than this."""
        left = self.seconds_left()
        return min(seconds, max(left - _KEPT, left / 2)) if self.timed else _LONGEST_NODE

    def effort(self, seconds: float, at_most: float) -> Effort:
        return Effort(seconds, self.timed, self.timeout(at_most))
