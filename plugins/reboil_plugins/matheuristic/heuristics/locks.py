"""The locks heuristic: fix the choices that restrict the least, and solve the MILP that is left.

Gamrath, Berthold, Heinz and Winkler (2019), Mathematical Programming Computation 11. Here the
choices are disjuncts, and a disjunct locks the variables that its rows force onto their bounds.
"""

import numpy as np

from reboil import Search
from reboil.plugin import Array
from reboil_plugins.matheuristic.heuristics.outer_approximation import linearised_master
from reboil_plugins.matheuristic.milp import solve_by_highs
from reboil_plugins.matheuristic.tolerances import FEASIBLE
from reboil_plugins.matheuristic.workspace import Workspace


def fewest_locks(space: Workspace, seconds: float) -> Search:
    space.archive.source = "fewest locks"
    milp, locks = linearised_master(space, [space.master.cuts(space.relaxed)]), _locks(space)
    for group in space.structure.choices:
        if locks[group].any():
            milp.lower[group[locks[group].argmin()]] = 1
    found, _ = solve_by_highs(milp, seconds, 1, space.clock, thorough=True)
    yield from space.evaluate(point[: len(locks)] for point in found[:1])


def _locks(space: Workspace) -> Array:
    program, lengths = space.program, np.diff(space.structure.pattern.indptr)[:-1]
    if not (guarded := program.guards >= 0).any():
        return np.zeros(len(program.lower))
    least, most = program.ranges.T
    forcing = guarded & ((least >= -FEASIBLE) | (program.equality & (most <= FEASIBLE)))
    return np.bincount(program.guards[forcing], lengths[forcing], len(program.lower)).astype(float)
