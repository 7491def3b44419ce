"""The first design: the continuous relaxation, rounded to a point that keeps the linear rows."""

import numpy as np

from reboil import Search
from reboil_plugins.matheuristic.workspace import Workspace


def first_rounding(space: Workspace) -> Search:
    """Round the relaxation that is solved from the model's own start."""
    start, enough_left = space.program.start, 0.95 * space.clock.seconds_left()
    relaxed = space.relaxation.solve(start, np.zeros(len(start), dtype=bool))
    if not relaxed.feasible and space.clock.seconds_left() >= enough_left:
        retry = space.relaxation.solve(
            space.random_point(start, 1), np.zeros(len(start), dtype=bool)
        )
        relaxed = retry if retry.feasible else relaxed
    space.relaxed = relaxed.point
    points = space.whole_points(relaxed.point) or [relaxed.point]
    records = yield from space.evaluate(points[:1])
    # The model's own start, and its initialisation, may be the only way to a solution.
    if space.program.initialised or space.archive.incumbent is None:
        yield from space.archive.evaluate([dict(record.proposal) for record in records], again=True)
