"""Multistart: solves good designs again from other starts, in search of better local optima."""

import numpy as np

from reboil import Design, Search
from reboil.plugin import Proposal, start_of
from reboil_plugins.matheuristic.archive import Record
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.workspace import Workspace

_LEADERS = 6


class Multistart(Heuristic):
    """A design that is better, or was tried less often, is more likely to be drawn."""

    name, weight = "other starts", 1.0
    within_a_design = True

    def suits(self) -> bool:
        return self.space.structure.is_nonlinear

    def step(self) -> Search:
        space = self.space
        leaders = [record for record in space.archive.leaders(_LEADERS) if not record.settled]
        if not leaders:
            return
        odds = np.array([1 / ((1 + place) * (2 + r.starts)) for place, r in enumerate(leaders)])
        picks = space.rng.choice(len(leaders), space.batch, p=odds / odds.sum())
        yield from space.archive.evaluate(
            [_restarted(space, leaders[i]) for i in picks], again=True
        )


def _restarted(space: Workspace, record: Record) -> Design:
    if space.program.initialised and not record.from_own_start:
        record.from_own_start = True
        return dict(record.proposal)
    point = space.random_point(space.point_of(record), space.rng.choice([0.1, 0.3, 1.0, 1.0]))
    return Proposal(record.proposal, start_of(space.program.proposal(point)))
