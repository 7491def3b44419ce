"""Finds the stretch of time in which a fault shows best, and whether it is a step or a ramp.

The statistic is the generalised likelihood ratio for a changed segment, against a baseline that
is fitted from all rows. Its limit allows for the number of segments (Siegmund, 1988).
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from reboil.core.arrays import Array, Indices
from reboil.reconciliation.tolerances import TINY

#: A window's ends pick the worst of many stock readings, so their variance counts for more.
_ENDS = 1.3
# What a window gains or loses in squared z, as twice the logarithm of its prior odds. A fault is
# likelier to last to the end of the data than to stop at one given row.
_TO_THE_END, _FROM_THE_START, _RAMP, _LEVELLING_RAMP = 5.0, 3.0, -4.0, -12.0
_SHORTEST_RISE = 4
#: The median of the square of a standard normal number.
_MEDIAN_SQUARE = 0.4549
#: Of a fault's size: a stretch within its window that has less is a sound time between two faults.
_SOUND = 0.35


class Window(NamedTuple):
    """A fault grows evenly from the row `start` to the row `top`, and stays until before `stop`."""

    start: int
    top: int
    stop: int

    def shape(self, rows: int) -> Array:
        """The share of its final size that the fault has in each row."""
        rise = (np.arange(rows) - self.start + 1) / (self.top - self.start + 1)
        return np.asarray(rise.clip(0.0, 1.0) * (np.arange(rows) < self.stop))


class Traces(NamedTuple):
    """The tests of some faults, with a row for each time and a column for each fault.

    Attributes:
        scores: The fault's estimated size in that row, times the information on it.
        information: The inverse variance of that size.
        variance: What the row adds to the variance of a sum of scores.
        ends: What the stocks at a window's two ends add to that variance.
        baseline: The information on the fault's baseline, from all rows and from the prior.
    """

    scores: Array
    information: Array
    variance: Array
    ends: Array
    baseline: Array

    def part(self, start: int, stop: int) -> "Traces":
        rows = slice(start, stop)
        own = self.scores[rows], self.information[rows], self.variance[rows]
        return Traces(*own, self.ends, self.baseline)

    def z(self, score: Any, first: Any, second: Any, variance: Any) -> Any:
        """From a window's sums: scores, information by its shape and its square, variances."""
        kept = np.maximum(1 - first * first / np.maximum(second * self.baseline, TINY), 0.0)
        spread = variance * kept + _ENDS * self.ends
        return score / np.sqrt(np.where(spread > 0, spread, np.inf))


@cache
def critical_z(chance: float, rows: int) -> float:
    """The z that noise alone reaches, in any window of one fault, with this chance."""
    lengths = np.arange(1, rows + 1)
    spans = np.maximum(lengths * (1 - lengths / rows), 0.5)

    def excess(z: float) -> float:
        half = z / np.sqrt(spans) / 2
        density = np.exp(-half * half / 2) / np.sqrt(2 * np.pi)
        overshoot = (ndtr(half) - 0.5) / half / (half * ndtr(half) + density)
        windows = ((rows - lengths + 1) * (overshoot / spans) ** 2).sum()
        tail = windows * z**3 * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / 2
        return float(max(tail, 2 * ndtr(-z)) - chance)

    return 2.0 if excess(2.0) < 0 else float(brentq(excess, 2.0, 30.0))


def _cumulative(values: Array) -> Array:
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def scan(traces: Traces) -> tuple[Array, Indices, Indices]:
    """For each fault, the largest |z| on a grid of windows, and that window's start and stop."""
    rows, faults = traces.scores.shape
    sums = [_cumulative(own) for own in traces[:3]]
    best, (starts, stops) = np.zeros(faults), np.tile([[0], [1]], faults)
    for length in np.unique(np.geomspace(1, rows, 2 * rows.bit_length()).round().astype(int)):
        first = np.unique(np.append(np.arange(rows - length, 0, -max(length // 3, 1)), 0))
        score, information, variance = (own[first + length] - own[first] for own in sums)
        z = np.abs(traces.z(score, information, information, variance))
        at, largest = first[z.argmax(axis=0)], z.max(axis=0)
        better = largest > best
        best[better], starts[better], stops[better] = (
            largest[better],
            at[better],
            at[better] + length,
        )
    return best, starts, stops


class Shapes:
    """Fits a window to one fault's trace, between the rows `low` and `high`."""

    def __init__(self, trace: Traces, low: int, high: int) -> None:
        self._low, self._trace = low, trace.part(low, high)
        informed = np.flatnonzero(trace.information[:, 0])
        self._first, self._last = map(int, informed[[0, -1]] - low if len(informed) else (0, 0))
        self._rows = high - low
        powers = np.arange(self._rows, dtype=float)[:, None] ** np.arange(3)
        self._sums = [_cumulative(own * powers) for own in self._trace[:3]]

    def best(self, start: int, stop: int) -> tuple[float, Window]:
        """The likeliest window near this one, after its merit."""
        start, stop = max(start - self._low, 0), min(stop - self._low, self._rows)
        step = self._climb(Window(start, start, stop), "step")
        options = [step]
        if step.stop - step.start >= _SHORTEST_RISE:
            ramp = self._climb(Window(step.start, step.stop - 1, step.stop), "ramp")
            level = Window(ramp.start, (step.start + step.stop) // 2, step.stop)
            options += [ramp, self._climb(level, "levelling")]
        window = max(options, key=lambda own: float(self._merit(*own)))
        merit, window = float(self._merit(*window)), self._median_start(window)
        return merit, Window(*(row + self._low for row in window))

    def best_rise(self) -> Window:
        """The likeliest window that fills all the rows."""
        top = int(self._merit(0, np.arange(self._rows), self._rows).argmax())
        return Window(self._low, self._low + top, self._low + self._rows)

    def z(self, window: Window) -> float:
        return float(self._z(*(row - self._low for row in window))[0])

    def _climb(self, window: Window, form: str) -> Window:
        for _ in range(6):
            start, top, stop = window
            rows = np.arange(stop if form == "step" else top + 1)
            start = int(self._merit(rows, rows if form == "step" else top, stop).argmax())
            top = start if form == "step" else top
            rows = np.arange((top if form == "levelling" else start) + 1, self._rows + 1)
            stop = int(rows[self._merit(start, rows - 1 if form == "ramp" else top, rows).argmax()])
            top = stop - 1 if form == "ramp" else top
            if form == "levelling":
                top = start + int(self._merit(start, np.arange(start, stop), stop).argmax())
            if window == (window := Window(start, top, stop)):
                break
        return window

    def _median_start(self, window: Window) -> Window:
        """The median of the start's posterior is nearer the truth than its likeliest value."""
        if window.start <= self._first:
            return window
        is_step = window.top == window.start
        rows = np.arange(window.stop if is_step else window.top)
        merit = self._merit(rows, rows if is_step else window.top, window.stop)
        weights = np.cumsum(np.exp((merit - merit.max()) / 2))
        start = int(np.searchsorted(weights, weights[-1] / 2))
        return Window(start, start if is_step else window.top, window.stop)

    def _merit(self, start: Any, top: Any, stop: Any) -> Array:
        rise = np.asarray(top - start)
        form = np.where(top >= stop - 1, _RAMP, _LEVELLING_RAMP) * (rise > 0)
        form = np.where((rise > 0) & (rise < _SHORTEST_RISE - 1), -np.inf, form)
        edges = _TO_THE_END * (stop > self._last) + _FROM_THE_START * (start <= self._first)
        return np.asarray((self._z(start, top, stop) ** 2 + form + edges).squeeze())

    def _z(self, start: Any, top: Any, stop: Any) -> Array:
        origin, rise = start - 1.0, top - start + 1.0

        def total(sums: Array, power: int) -> Any:
            """The sum over the window, with weights of its shape to this power."""
            one, t, square = np.moveaxis(sums[top] - sums[start], -1, 0)
            ramp = t - origin * one if power == 1 else square - 2 * origin * t + origin**2 * one
            return ramp / rise**power + sums[stop, 0] - sums[top, 0]

        scores, information, variance = self._sums
        sums = total(scores, 1), total(information, 1), total(information, 2), total(variance, 2)
        return np.asarray(self._trace.z(*sums))


def fitted(trace: Traces, start: int, stop: int, critical: float) -> tuple[float, Window]:
    """The z and the window of one fault, from a first guess at its rows."""
    rows = len(trace.scores)
    guesses = [(start, stop)]
    # A change that reaches one end of the data could as well be the opposite change in the rest.
    guesses += [(stop, rows)] * (start < stop // 4 and stop < rows)
    guesses += [(0, start)] * (rows - stop < (rows - start) // 4 and start > 0)
    options = []
    for a, b in guesses:
        room = 4 * (b - a) + 50
        shapes = Shapes(trace, max(a - room, 0), min(b + room, rows))
        options.append((*shapes.best(a, b), shapes))
    _, window, shapes = max(options, key=lambda option: option[0])
    while gap := _sound_gap(trace, window, critical):
        before, after = (window.start, gap[0]), (gap[1], window.stop)
        a, b = max(before, after, key=lambda side: abs(trace.scores[slice(*side)].sum()))
        middle = (gap[0] + gap[1]) // 2
        shapes = Shapes(trace, *((a, middle) if (a, b) == before else (middle, b)))
        _, window = shapes.best(a, b)
    return shapes.z(window), _trimmed(trace, window)


def _sound_gap(trace: Traces, window: Window, critical: float) -> tuple[int, int] | None:
    """Rows within a window that are clearly as they are outside it."""
    own = trace.part(window.start, window.stop)
    information, score = own.information.sum(), own.scores.sum()
    if window.stop - window.start < 2 * _SHORTEST_RISE or not information:
        return None
    shape = window.shape(window.stop)[window.start :, None]
    outside = -score / float(trace.baseline[0] - information)
    scores = own.scores - outside * own.information
    size = (shape * scores).sum() / (shape**2 * own.information).sum()
    lacking = own._replace(scores=scores - size * shape * own.information)
    (z,), (a,), (b,) = scan(lacking)
    if z < critical or b - a < _SHORTEST_RISE or a == 0 or b == len(scores):
        return None
    left = scores[a:b].sum() / (size * (shape * own.information)[a:b].sum())
    return (window.start + int(a), window.start + int(b)) if left < _SOUND else None


def _trimmed(trace: Traces, window: Window) -> Window:
    """Without the rows at its ends that say nothing, unless it reaches an end of the data."""
    informed = np.flatnonzero(trace.information[:, 0])
    own = informed[(informed >= window.start) & (informed < window.stop)]
    if not len(own):
        return window
    start = int(own[0])
    stop = len(trace.scores) if own[-1] == informed[-1] else int(own[-1]) + 1
    return Window(
        start, start if window.top == window.start else min(max(window.top, start), stop - 1), stop
    )


def effect(trace: Traces, window: Window) -> float:
    """A fault's final size, in the deviations that the stated accuracies give one row's test."""
    shape = window.shape(len(trace.scores))[:, None]
    first, second = ((shape**power * trace.information).sum() for power in (1, 2))
    size = (shape * trace.scores).sum() / max(second - first * first / trace.baseline[0], TINY)
    rows = (shape > 0) & (trace.information > 0)
    if not rows.any():
        return 0.0
    spread = np.sqrt(np.maximum(trace.variance[rows], TINY))
    return float(abs(size) * np.median(trace.information[rows] / spread))


def noise_levels(traces: Traces, block: int) -> tuple[Array, Array]:
    """How much the scores vary from row to row, and from block to block, over what is stated.

    Medians of differences are hardly moved by the faults themselves.
    """
    sums = [_cumulative(own) for own in traces[:3]]
    levels = []
    for length in (1, block):
        rows = len(traces.scores) - 2 * length + 1
        first = np.arange(0, rows, max(length // 2, rows // 1500, 1))
        before, after = ([s[at + length] - s[at] for s in sums] for at in (first, first + length))
        known = (before[1] > 0) & (after[1] > 0)
        share = before[1] / np.where(known, before[1] + after[1], 1.0)
        difference = (1 - share) * before[0] - share * after[0]
        spread = (1 - share) ** 2 * before[2] + share**2 * after[2] + 0.75 * traces.ends
        squares = np.sort(np.where(known, difference**2 / np.maximum(spread, TINY), np.inf), axis=0)
        count = known.sum(axis=0)
        median = squares[count // 2 % len(first), np.arange(len(count))]
        levels.append(np.where(2 * count > len(first), median / _MEDIAN_SQUARE, 1.0))
    return levels[0], levels[1]
