"""How fine and how wide each sweep is, and when to stop."""

_FINEST_WHOLE = 1e-4
#: An action, with its repeats, should cross this many cells at least.
_CELLS_A_STRIDE = 2
# Each cell costs a little accuracy, so very short actions are repeated until the last sweeps:
# up to this share of the spans, as long as a procedure still has this many windows.
_LONG_STRIDE = 0.12
_FEWEST_WINDOWS = 25
_MOST_REPEATS = 200
_MOST_EXTRA_SWEEPS = 8


class Schedule:
    """Cells halve with each sweep. Sweeps visit every cell while that is cheap, and then count."""

    def __init__(self, sweeps: int, budget: int, stride: float, shortest_action: float) -> None:
        self._sweeps, self._budget, self._shortest = sweeps, budget, shortest_action
        self._stride = stride or 1.0
        #: The width of a cell, as a share of the spans.
        self.size = 1 / 8
        self._counted, self._gained_at, self._horizon = 0, 0, 0.0
        self._repeated = False

    def repeats(self) -> int:
        taper = min(max(self._sweeps - self._counted, 0) / 2, 1)
        wanted = max(_CELLS_A_STRIDE * self.size / self._stride, self._most_repeats() ** taper, 1)
        return int(min(wanted, _MOST_REPEATS))

    def steps_a_window(self) -> float:
        if not self._counted:
            return 2 * self._budget
        return self._budget / max(self._horizon / (self.repeats() * self._shortest), 1)

    def record(self, simulated: int, horizon: float, gained: bool) -> None:
        """Take what a sweep cost, how long the procedure looks to be, and whether it got better."""
        self._repeated = self.repeats() > 1
        if self._counted or simulated >= self._budget / 4 or self.size <= _FINEST_WHOLE:
            self._counted += 1
        if gained:
            self._gained_at = self._counted
        self.size, self._horizon = self.size / 2, horizon

    def finished(self) -> bool:
        # Only a sweep without repeats tries every duration.
        settled = self._counted >= max(self._sweeps, self._gained_at + 1) and not self._repeated
        return settled or self._counted >= self._sweeps + _MOST_EXTRA_SWEEPS

    def _most_repeats(self) -> float:
        return min(_LONG_STRIDE / self._stride, self._horizon / _FEWEST_WINDOWS / self._shortest)
