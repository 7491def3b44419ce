"""Diving on successive linear programmes, which are linearised anew after each branching.

A node costs a tenth of a solve by Ipopt, and sees more of the nonlinear rows than a MILP at one
linearisation does. The penalties grow on the rows that stay violated, as in Geißler, Morsi, Schewe
and Schmidt (2017), SIAM Journal on Optimization 27.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from reboil import Search
from reboil.plugin import Array, Mask, Step
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.neighbourhood import closeness, nearest
from reboil_plugins.matheuristic.tolerances import FEASIBLE, IMPROVEMENT
from reboil_plugins.matheuristic.workspace import Workspace

if TYPE_CHECKING:
    from reboil.modelling import Iterate

_ROOT_STEPS, _LEAF_STEPS = 15, 25
# The seconds of one tree, for a program of the size 1.
_SECONDS = 0.25
# A point whose rows are missed by less than this in all is worth an evaluation.
_NEARLY_FEASIBLE = 300 * FEASIBLE
# The first weight while no design is feasible. It falls with each attempt.
_URGENT = 8.0
_PENALTY_GROWTH = 2.0


class LinearisedDiving(Heuristic):
    """Frees the integers of one part of a good design, or else around the rows that it misses."""

    name = "linearised diving"
    relaxes = True

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._seconds = _SECONDS * max(space.structure.size, 1) ** 0.5
        self._share, self._repairs = 0.3, 0
        #: While no design is feasible, the point with whole integers that is being repaired.
        self._nearest: Iterate | None = None

    def suits(self) -> bool:
        structure = self.space.structure
        return structure.is_large and structure.has_integers and not self.space.program.linear.all()

    def weight_now(self) -> float:
        return 1.5 if self.space.archive.incumbent else max(_URGENT / (1 + self._repairs), 1.0)

    def step(self) -> Search:
        space = self.space
        if space.archive.incumbent is None:
            self._repairs += 1
            yield from self._repair()
            return
        point = space.point_of(space.centre())
        nearness = closeness(space, point) if space.rng.random() < 0.6 else None
        if nearness is None:
            nearness = np.abs(space.relaxed - point) + 0.2 * space.rng.exponential(size=len(point))
        yield from self._search(point, nearness, space.structure.objective(point))

    def _repair(self) -> Search:
        space, relaxation = self.space, self.space.successive
        if self._nearest is None:
            wholes = space.whole_points(space.point_of(space.centre()))
            self._nearest = _settled(space, wholes[0]) if wholes else None
            self._nearest = self._nearest or (yield from first_dive(space, 2 * self._seconds))
            return
        point, violations = self._nearest.point, self._nearest.violations
        # The rows that are missed the most are the likeliest to be mended next.
        odds = violations + FEASIBLE / len(violations)
        row = space.big_m.origins[space.rng.choice(len(odds), p=odds / odds.sum())]
        column = space.rng.choice(space.structure.pattern[[row]].indices)
        merit = self._nearest.objective + float(relaxation.penalties @ violations)
        found = yield from self._search(point, space.structure.closeness(column, space.rng), merit)
        if found is None:
            relaxation.penalties[violations > FEASIBLE] *= _PENALTY_GROWTH
        self._nearest = found or _settled(space, point) or self._nearest

    def _search(self, point: Array, nearness: Array, value: float) -> "Step[Iterate | None]":
        """Look for a better point that differs in the nearest integers alone."""
        space = self.space
        fixed = space.program.integer.copy()
        fixed[nearest(nearness, space.structure.integers, self._share)] = False
        cutoff = value - IMPROVEMENT * abs(value)
        tree = space.successive.tree(point, _holding(space, point, fixed), cutoff)
        found = tree.search(self._seconds)
        if not found:
            self._share = min(max(self._share * (1.4 if tree.exhausted else 0.8), 0.03), 1.0)
            return None
        return (yield from _proposed(space, found[0][1]))


def first_dive(space: Workspace, seconds: float) -> "Step[Iterate | None]":
    """Solve the relaxation, dive for about this time to whole integers, and evaluate them."""
    started, box = space.clock.read(), space.structure.box
    root = space.successive.solve(space.relaxed, box, 3)
    for _ in range(_ROOT_STEPS // 3):
        if root is None or root.stationary or space.clock.since(started) > seconds / 3:
            break
        yield []
        root = space.successive.solve(root.point, box, 4, 0.2)
    if root is None:
        return None
    space.relaxed = root.point
    tree = space.successive.tree(root.point, box, math.inf)
    found = tree.search(seconds, first_only=True)
    if not found and tree.is_descending:
        yield []
        found = tree.search(min(seconds, space.clock.seconds_left() / 2), first_only=True)
    return (yield from _proposed(space, found[0][1], always=True)) if found else None


def _proposed(space: Workspace, point: Array, *, always: bool = False) -> "Step[Iterate | None]":
    """Solve for the continuous variables, and evaluate the design if it may be feasible."""
    found = _settled(space, point)
    if found is not None and (always or found.violations.sum() < _NEARLY_FEASIBLE):
        yield from space.evaluate([found.point], again=True)
    return found


def _settled(space: Workspace, point: Array) -> "Iterate | None":
    integer = space.program.integer
    point = np.where(integer, point.round(), point)
    return space.successive.solve(point, _holding(space, point, integer), _LEAF_STEPS, 0.2)


def _holding(space: Workspace, point: Array, fixed: Mask) -> tuple[Array, Array]:
    lower, upper = space.structure.box
    return np.where(fixed, point, lower), np.where(fixed, point, upper)
