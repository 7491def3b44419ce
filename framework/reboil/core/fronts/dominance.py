"""Pareto dominance: the efficient points of a set, their hypervolume and their knee."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from reboil.core.arrays import Array
from reboil.core.problems.criteria import Objective

Item = TypeVar("Item")


class Archive(Generic[Item]):
    """The items that no other matches or beats on every objective. In a tie, the first stays.

    Args:
        objectives: The sense and the tolerance of each value.
    """

    def __init__(self, objectives: Sequence[Objective]) -> None:
        self._signs = np.array([-1.0 if o.maximise else 1.0 for o in objectives])
        self._relative = np.array([o.tolerance for o in objectives])
        self._absolute = np.array([o.absolute_tolerance for o in objectives])
        self._losses: Array = np.empty((0, len(objectives)))
        self._items: list[Item] = []

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Item]:
        """From the best by the first objective to the worst."""
        return (self._items[i] for i in np.lexsort(self._losses.T[::-1]))

    def admits(self, values: Sequence[float]) -> bool:
        """Whether a point would join the archive.

        Args:
            values: Its objectives.
        """
        loss = self._signs * values
        return not (self._losses <= loss + self._slack(loss)).all(axis=1).any()

    def add(self, values: Sequence[float], item: Item) -> bool:
        """Add an item if it is efficient, drop those that it dominates, and say whether it was.

        Args:
            values: Its objectives.
            item: What to keep for it.
        """
        if not self.admits(values):
            return False
        loss = self._signs * values
        kept = ~(loss <= self._losses + self._slack(loss)).all(axis=1)
        self._items = [*(one for one, keep in zip(self._items, kept, strict=True) if keep), item]
        self._losses = np.vstack([self._losses[kept], loss])
        return True

    def _slack(self, loss: Array) -> Array:
        return np.asarray(np.maximum(self._relative * np.abs(loss), self._absolute))


def as_losses(objectives: Sequence[Objective], points: Iterable[Sequence[float]]) -> Array:
    """A row for each point, with the maximised objectives negated."""
    signs = np.array([-1.0 if objective.maximise else 1.0 for objective in objectives])
    return np.asarray(np.array(list(points), dtype=float).reshape(-1, len(signs)) * signs)


def hypervolume(losses: Array, reference: Array) -> float:
    """The volume between the reference point and the points that beat it, slice by slice."""
    losses = losses[(losses < reference).all(axis=1)]
    if not len(losses):
        return 0.0
    losses = losses[np.argsort(losses[:, -1], kind="stable")]
    depths = np.diff(losses[:, -1], append=reference[-1])
    if len(reference) == 2:
        return float(depths @ (reference[0] - np.minimum.accumulate(losses[:, 0])))
    return float(
        sum(
            depth * hypervolume(losses[: i + 1, :-1], reference[:-1])
            for i, depth in enumerate(depths)
            if depth
        )
    )


def knee(losses: Array) -> int | None:
    """The point that lies furthest in front of the line or plane through the front's ends.

    Each objective is scaled to its range on the front. A straight or hollow front has no knee.
    """
    if len(losses) < 3:
        return None
    spans = np.ptp(losses, axis=0)
    sums = ((losses - losses.min(axis=0)) / np.where(spans > 0, spans, 1.0)).sum(axis=1)
    best = int(sums.argmin())
    return best if sums[best] < sums[losses.argmin(axis=0)].min() - 1e-6 else None
