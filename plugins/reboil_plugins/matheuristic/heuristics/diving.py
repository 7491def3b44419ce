"""Diving: fix a few integers after each solve of the relaxation.

Bonami and Gonçalves (2012), Computational Optimization and Applications 51.
"""

import numpy as np

from reboil import Search
from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.relaxation import Relaxed
from reboil_plugins.matheuristic.workspace import Workspace

_DIVE_ROUNDS = 8


class Diving(Heuristic):
    """Dives from the relaxation's solution at first, and then from random starts."""

    name, weight = "diving", 0.8
    within_a_design = relaxes = True

    _has_dived = False

    def suits(self) -> bool:
        return self.space.structure.is_nonlinear or self.space.structure.has_ranges

    def step(self) -> Search:
        space = self.space
        start = space.random_point(space.relaxed, 1.0 * self._has_dived)
        self._has_dived = True
        yield from _dive(space, start, np.zeros(len(start), dtype=bool))


class DivingNearby(Heuristic):
    """Dives with most integers held as in a good design, and one of the others changed."""

    name, weight = "diving nearby", 1.0
    relaxes = True

    def suits(self) -> bool:
        return self.space.structure.has_integers and self.space.structure.is_nonlinear

    def step(self) -> Search:
        space = self.space
        rng, integers = space.rng, space.structure.integers
        centre = space.point_of(space.centre())
        start, fixed = centre.copy(), np.zeros(len(centre), dtype=bool)
        if len(integers):
            changed = integers[rng.integers(len(integers))]
            distant = np.argsort(space.structure.closeness(changed, rng)[integers])
            fixed[integers[distant[: int(len(integers) * rng.uniform(0, 0.8))]]] = True
            step = 1 if rng.random() < 0.5 else -1
            inside = (
                space.program.lower[changed]
                <= centre[changed] + step
                <= space.program.upper[changed]
            )
            start[changed] += step if inside else -step
            fixed[changed] = True
        start = np.where(fixed, start, space.random_point(start, rng.choice([0.0, 0.2])))
        yield from _dive(space, start, fixed)


def _dive(space: Workspace, start: Array, fixed: Mask) -> Search:
    relaxed = space.relaxation.solve(start, fixed)
    if not relaxed.feasible:
        return
    upwards = space.rng.uniform(0, 0.5)
    for remaining in range(_DIVE_ROUNDS, 0, -1):
        yield []
        point = relaxed.point
        if not len(columns := np.flatnonzero(space.fractional(point))):
            break
        if not _is_promising(space, relaxed):
            return
        # Raising a binary settles more than lowering one, and keeps the flows behind a big-M row.
        nearness = point[columns] % 1 * space.rng.uniform(0.5, 1.0, len(columns))
        picks = columns[np.argsort(-nearness)[: -(-len(columns) // (2 * remaining))]]
        trial, held = point.copy(), fixed.copy()
        trial[picks], held[picks] = np.floor(point[picks] + 0.5 + upwards), True
        trial[picks[0]] = np.ceil(point[picks[0]])
        deeper = space.relaxation.solve(trial, held)
        if not deeper.feasible:
            held = fixed.copy()
            trial = point.copy()
            trial[picks[0]], held[picks[0]] = np.floor(point[picks[0]]), True
            if not (deeper := space.relaxation.solve(trial, held)).feasible:
                break
        relaxed, fixed = deeper, held
    if _is_promising(space, relaxed):
        yield from space.evaluate(space.whole_points(relaxed.point)[:1], again=True)


def _is_promising(space: Workspace, relaxed: Relaxed) -> bool:
    """Whether a relaxed solution is no worse than the designs that are searched around."""
    leaders = space.archive.leaders(3)
    if len(leaders) < 3 or not leaders[-1].feasible:
        return True
    objective = space.structure.objective
    return objective(relaxed.point) < objective(space.point_of(leaders[-1]))
