"""The first design: the continuous relaxation, rounded to a point that keeps the linear rows."""

import numpy as np

from reboil import Search
from reboil_plugins.matheuristic.heuristics.feasibility_jump import feasibility_jump
from reboil_plugins.matheuristic.heuristics.linearised_diving import LinearisedDiving, first_dive
from reboil_plugins.matheuristic.heuristics.locks import fewest_locks
from reboil_plugins.matheuristic.workspace import Workspace

# The seconds of the first dive, for a program of the size 1.
_DIVE_SECONDS = 0.6


def first_design(space: Workspace, *, dive: bool) -> Search:
    """On a large model, dive on linear programmes before the costlier solves by Ipopt."""
    structure, before = space.structure, space.archive.evaluations

    def seconds() -> float:
        return float(min(_DIVE_SECONDS * structure.size**0.7, space.clock.seconds_left() / 3))

    if structure.is_huge and structure.has_integers:
        for attempt in (fewest_locks, feasibility_jump)[:: 1 if dive else -1]:
            if space.archive.incumbent is None:
                yield from attempt(space, seconds())
    elif dive and structure.is_large and not space.program.initialised:
        space.archive.source, start = LinearisedDiving.name, space.relaxed
        yield from first_dive(space, seconds())
        if (best := space.archive.best) is not None and best.evaluation.status == "failed":
            space.relaxed = start  # Ipopt broke down where the linear programmes led.
    if space.archive.evaluations > before and space.archive.incumbent is not None:
        return
    space.archive.source = "rounded relaxation"
    yield from _rounded_relaxation(space)


def _rounded_relaxation(space: Workspace) -> Search:
    """Round the relaxation that is solved from the model's own start."""
    start, enough_left = space.relaxed, 0.95 * space.clock.seconds_left()
    relaxed = space.relaxation.solve(start, np.zeros(len(start), dtype=bool))
    if (
        not relaxed.feasible
        and not space.structure.is_large
        and space.clock.seconds_left() >= enough_left
    ):
        retry = space.relaxation.solve(
            space.random_point(start, 1), np.zeros(len(start), dtype=bool)
        )
        relaxed = retry if retry.feasible else relaxed
    space.relaxed = relaxed.point
    points = space.whole_points(relaxed.point) or [relaxed.point]
    records = yield from space.evaluate(points[:1])
    # The model's own start, and its initialisation, may be the only way to a solution.
    is_cheap = not space.structure.is_large
    if space.program.initialised or (is_cheap and space.archive.incumbent is None):
        yield from space.archive.evaluate([dict(record.proposal) for record in records], again=True)
