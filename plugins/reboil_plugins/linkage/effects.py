"""What each move did to the outputs, and how far that can be trusted at another point."""

from typing import NamedTuple

import numpy as np

from reboil.plugin import Array, Indices, Mask
from reboil_plugins.linkage.archive import Archive, Point
from reboil_plugins.linkage.links import Links
from reboil_plugins.linkage.margins import Margins
from reboil_plugins.linkage.moves import Moves

_MOST_KEPT, _MOST_NUMBERS = 8, 10_000_000
# Of an output: an error in its predicted change that is only the rounding of a long sum.
_NO_ERROR = 1e-11
# The distance of a slot that holds no measurement.
_EMPTY = 1e6


class Forecast(NamedTuple):
    """What some moves are expected to do, with a row for each.

    Attributes:
        changes: The likeliest change of each output.
        margins: How much better each output may turn out.
        untried: The moves of which nothing is known.
    """

    changes: Array
    margins: Array
    untried: Mask


class Effects:
    """Keeps a few measurements of each move, and predicts its effect from the nearest.

    The distance from a point to a measurement is the expected number of linked decisions in which
    they differ. At a distance near zero, the move need not be evaluated again.

    Args:
        archive: The grid and its outputs.
        moves: The moves.

    Attributes:
        links: For each pair of decisions, the chance that they interact.
    """

    def __init__(self, archive: Archive, moves: Moves) -> None:
        size, count, width = len(archive.grid.sizes), len(moves), archive.width
        self._moves, self._learnt = moves, Links(size)
        self._margins = Margins(moves.reach, width)
        self.links = self._learnt.chances()
        kept = min(max(_MOST_NUMBERS // max(count * (size + width), 1), 2), _MOST_KEPT)
        # Where each measurement was made. Decisions come first, since a step changes one of them.
        self._places = np.zeros((size, kept, count), dtype=archive.grid.level_type)
        self._changes = np.zeros((kept, count, width))
        self._last_used = np.zeros((kept, count), dtype=np.intp)
        self._distances = np.full((kept, count), _EMPTY)
        self._levels = np.zeros(size, dtype=np.intp)
        self._clock = self._news = 0

    def predict(
        self, levels: Indices, moves: Indices, risk: float = 0.5, further: float = 0.0
    ) -> Forecast:
        """What the moves would do at a point.

        Args:
            levels: The point.
            moves: The moves to predict.
            risk: The chance that an output is better than its margin allows.
            further: A distance to add, for other moves that will be made at the same time.
        """
        self._go_to(levels)
        slots = self._distances.argmin(axis=0).take(moves) * len(self._moves) + moves
        distances = self._distances.take(slots)
        untried = distances > _EMPTY / 2
        self._clock += 1
        self._last_used.put(slots[~untried], self._clock)
        changes = self._changes.reshape(-1, self._changes.shape[2]).take(slots, axis=0)
        return Forecast(changes, self._margins.of(moves, distances + further, risk), untried)

    def record(self, move: int, before: Point, after: Point) -> None:
        """Keep a measurement, for the move and for its reverse, and learn from it.

        Args:
            move: The move that was made.
            before: Where it started.
            after: Where it led.
        """
        self._go_to(before.levels)
        slot, decision = self._distances[:, move].argmin(), int(self._moves.decision[move])
        distance = float(self._distances[slot, move])
        differing = (self._places[:, slot, move] != before.levels).nonzero()[0]
        if distance < _EMPTY / 2 and not len(differing):
            return
        reverse = self._moves.reverse(move, before.levels)
        expected, change = self._changes[slot, move], after.outputs - before.outputs
        change = np.where(np.isnan(change), expected, change)
        if distance < _EMPTY / 2:
            errors = abs(change - expected)
            errors[errors <= _NO_ERROR * np.fmax(abs(before.outputs), abs(after.outputs))] = 0
            if altered := bool(errors.any()):
                self._margins.learn((move, reverse), errors, distance)
            if self._places[decision, slot, move] == before.levels[decision]:
                self._learnt.learn(decision, differing, altered)
            self._news += 1
        self._keep(move, before.levels, change, 0.0)
        self._keep(reverse, after.levels, -change, 1.0)
        if self._news >= 16 + len(self._levels) // 3:
            self._refresh()

    def _keep(self, move: int, levels: Indices, change: Array, distance: float) -> None:
        slot = self._last_used[:, move].argmin()
        self._places[:, slot, move], self._changes[slot, move] = levels, change
        self._clock += 1
        self._distances[slot, move], self._last_used[slot, move] = distance, self._clock

    def _go_to(self, levels: Indices) -> None:
        if levels is self._levels:
            return
        for decision in (levels != self._levels).nonzero()[0].tolist():
            places = self._places[decision]
            nearer = (places == int(levels[decision])).view(np.int8)
            further = (places == int(self._levels[decision])).view(np.int8)
            self._distances += (further - nearer) * self.links[decision].take(self._moves.decision)
        self._levels = levels

    def _refresh(self) -> None:
        self._margins.refresh()
        self.links, self._news = self._learnt.chances(), 0
        differ = self._places != self._levels.astype(self._places.dtype)[:, None, None]
        weights = self.links.take(self._moves.decision, axis=1)
        self._distances = np.einsum("dkm,dm->km", differ, weights) + _EMPTY * (self._last_used == 0)
