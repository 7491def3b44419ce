"""Takes the heuristics in turn, and gives more time to those that have lately paid."""

from collections.abc import Callable
from dataclasses import dataclass

from reboil import Evaluation, Search
from reboil_plugins.matheuristic.archive import Record
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.workspace import Workspace

_REWARD = 3.0
_MEMORY = 0.7
# After so many steps around the same design, a heuristic has half of its share.
_TIRING_STEPS = 8
# A step that is longer than this is suspended at its next `yield []`.
_LONGEST_TURN = 0.2
# Even a turn that does nothing counts for this long, so that the others get theirs.
_SHORTEST_TURN = 5e-3
# The heuristics join one by one, so that the first few go on for as long as they pay.
_STAGGER = 0.04
# A turn that betters the objective by this share is free, so the same heuristic goes again.
_FREE_TURN = 5e-3


@dataclass
class Entry:
    """A heuristic in the schedule."""

    name: str
    step: Callable[[], Search]
    #: Its share of the time, relative to the others', before any has paid.
    weight: Callable[[], float]
    #: Its time so far, each turn's divided by the weight that it then had.
    used: float = 0.0
    reward: float = 0.0
    #: Since any heuristic last found a better design.
    steps_in_vain: int = 0
    suspended: Search | None = None


def staggered(heuristics: list[Heuristic]) -> list[Entry]:
    """Entries that take their first turns in this order."""
    return [
        Entry(h.name, h.step, h.weight_now, _STAGGER * place) for place, h in enumerate(heuristics)
    ]


class Schedule:
    """The heuristic that is furthest behind its share goes next."""

    def __init__(self, space: Workspace, heuristics: list[Entry]) -> None:
        self._space, self.heuristics = space, heuristics

    def turn(self) -> Search:
        archive, clock = self._space.archive, self._space.clock
        heuristic = min(self.heuristics, key=lambda each: each.used)
        archive.source = heuristic.name
        started, before = clock.read(), archive.improvements
        incumbent = archive.incumbent.rank[1] if archive.incumbent else None
        step = heuristic.suspended or heuristic.step()
        told: list[Evaluation] | None = [] if heuristic.suspended else None
        heuristic.suspended = None
        while heuristic.suspended is None:
            try:
                batch = step.send(told)  # type: ignore[arg-type]
            except StopIteration:
                heuristic.reward *= _MEMORY
                heuristic.steps_in_vain += 1
                break
            told = yield batch
            if not batch and clock.since(started) > _LONGEST_TURN:
                heuristic.suspended = step
        # A step towards feasibility is worth less than a better solution.
        paid = archive.improvements > before
        heuristic.reward += paid * (_REWARD if archive.incumbent else _REWARD / 5)
        seconds = max(clock.since(started), _SHORTEST_TURN)
        fatigue = 1 + heuristic.steps_in_vain / _TIRING_STEPS
        if not _is_far_better(archive.incumbent, incumbent):
            heuristic.used += seconds * fatigue / (heuristic.weight() * (1 + heuristic.reward))
        for each in self.heuristics if paid else ():
            each.steps_in_vain = 0


def _is_far_better(record: Record | None, before: float | None) -> bool:
    if record is None or before is None:
        return False
    return record.rank[1] < before - _FREE_TURN * abs(before)
