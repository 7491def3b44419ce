"""Shifts ordered choices, such as tray positions, and goes on in a direction that pays.

This is the discrete steepest descent of Liñán, Bernal, Ricardez-Sandoval and Gómez (2020), Chemical
Engineering Science 214, with random directions.
"""

import numpy as np

from reboil import Design, Search
from reboil.plugin import Array, Indices
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.repaired_moves import repaired
from reboil_plugins.matheuristic.workspace import Workspace

_TRIES = 4


class OrderedMoves(Heuristic):
    """Moves one or two general integers or one-of-n choices."""

    name, weight = "ordered moves", 0.6

    def suits(self) -> bool:
        return (
            bool(self.space.structure.groups)
            or not self.space.structure.binary[self.space.structure.integers].all()
        )

    def step(self) -> Search:
        space = self.space
        rng, structure = space.rng, space.structure
        record = space.centre()
        centre = space.point_of(record)
        axes = [
            *structure.groups,
            *(np.array([j]) for j in structure.integers if not structure.binary[j]),
        ]
        tried: list[tuple[Design, list[tuple[Indices, int]]]] = []
        for _ in range(_TRIES * space.batch):
            picks = rng.permutation(len(axes))[: rng.integers(1, 3)]
            direction = [(axes[pick], int(rng.choice([-2, -1, -1, 1, 1, 2]))) for pick in picks]
            tried += [(design, direction) for design in _shifted(space, centre, direction)]
            if len(tried) == space.batch:
                break
        before = record.rank
        yield from space.archive.evaluate(design for design, _ in tried)
        for design, direction in tried:
            found = space.archive.find(design)
            while found is space.archive.best and found is not None and found.rank < before:
                before = found.rank
                direction = [
                    (axis, step * (2 if len(axis) == 1 else 1)) for axis, step in direction
                ]
                further = _shifted(space, space.point_of(found), direction)
                found = next(iter((yield from space.archive.evaluate(further))), None)


def _shifted(space: Workspace, centre: Array, direction: list[tuple[Indices, int]]) -> list[Design]:
    """The design after these steps, if it is a new one."""
    target, program = centre.copy(), space.program
    for axis, step in direction:
        if len(axis) == 1:
            target[axis] = np.clip(target[axis] + step, program.lower[axis], program.upper[axis])
        elif target[axis].max() > 0.5:
            place = np.clip(target[axis].argmax() + step, 0, len(axis) - 1)
            target[axis] = np.arange(len(axis)) == place
    changed = np.flatnonzero(target != centre)
    if not len(changed):
        return []
    points = (
        [target] if space.structure.keeps_integer_rows(target) else repaired(space, target, changed)
    )
    return [p for p in map(program.proposal, points) if space.archive.find(p) is None]
