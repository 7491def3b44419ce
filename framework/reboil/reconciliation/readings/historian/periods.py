"""The times of a history's rows: how long each lasts, and their means over longer periods."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.errors import InputError
from reboil.io.times import hours_in
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian.history import Clock, History
from reboil.reconciliation.settings import ReconcileSettings

#: From the Thursday on which 1970 began to a Monday, on which weeks begin.
_TO_MONDAY = 4 * 86400
#: In usual steps: rows that are further apart have a gap between them.
GAP = 1.5
#: A meter may have moved in its gap by so many times what the other meters show.
_MARGIN = 2.0


def hours_of_rows(history: History, settings: ReconcileSettings) -> Array | None:
    """From the setting, from each row's start and end, or from the time since the row before."""
    if history.hours is not None:
        return history.hours
    count = len(history.times)
    if settings.period:
        return np.full(count, hours_in(settings.period))
    if count == 1 and not history.ends:
        return None
    clock = history.known_clock()
    if clock.ends is not None:
        steps = clock.ends - clock.seconds
    else:
        steps = np.diff(clock.seconds)
        steps = np.concatenate([steps[:1], steps])
    if (steps <= 0).any():
        stamp = history.times[int((steps <= 0).argmax())]
        cause = f"the row {stamp!r} ends no later than it starts"
        if not history.ends:
            cause = (
                f"with tanks or totalisers, a time cannot come twice, as {stamp!r} does. If that "
                "is daylight saving, give the time zone, as in --set timezone=Europe/Berlin"
            )
        raise InputError(cause, file=history.file)
    return np.asarray(steps / 3600)


def hours_until_next(clock: Clock) -> Array:
    """How long each row's readings stand for, where no stock or totaliser says otherwise."""
    if clock.ends is not None:
        return np.asarray((clock.ends - clock.seconds) / 3600)
    times, of_row, counts = np.unique(clock.seconds, return_inverse=True, return_counts=True)
    steps = np.diff(times)
    steps = np.append(steps, np.median(steps) if len(steps) else 0.0)
    return np.asarray((steps / counts)[of_row] / 3600)


def averaged(history: History, plant: Plant, settings: ReconcileSettings) -> History:
    """The mean of each meter in each period, under the period's first stamp.

    Of a tank it takes the first opening stock and the last closing stock.
    """
    periods = np.zeros(len(history.times))
    if settings.average != "all":
        clock = history.known_clock()
        length = round(3600 * hours_in(settings.average or ""), 6)
        # Days and shifts follow the plant's clock, but the hour that comes twice is two hours.
        offsets = clock.offsets if length > 3600 else clock.offsets[0]
        periods = (clock.seconds + offsets - _TO_MONDAY) // length
    rows: dict[float, list[int]] = defaultdict(list)
    for row, period in enumerate(periods.tolist()):
        rows[period].append(row)
    groups = [own for _, own in sorted(rows.items())]
    stocks = np.array([plant.entries[meter.variable].stock for meter in plant.meters])
    has_tanks = bool((stocks != "").any())
    hours = hours_of_rows(history, settings) if has_tanks or history.opens else None
    means = History(history.file, [], np.empty((len(groups), len(stocks))), history.warnings)
    means.clock, means.opens = history.clock, history.opens and len(groups[0]) == 1
    if isinstance(history.clock, Clock):
        firsts = history.clock.of_rows(np.array([own[0] for own in groups]))
        means.clock = replace(firsts, ends=None)
    if history.opens and not means.opens:
        groups[0] = groups[0][1:]
    gaps = _Gaps(history, stocks == "", hours)
    means.doubt = np.zeros_like(means.values)
    for i, own in enumerate(groups):
        means.times.append(history.times[own[0] if i else 0])
        remarks = (remark for row in own for remark in history.remarks.get(row, ()))
        means.remarks[i] = list(dict.fromkeys(remarks))
        block, weights = history.values[own], np.ones(len(own)) if hours is None else hours[own]
        means.values[i] = _mean(block, weights)
        for meter, rates in history.counted.items():
            means.values[i, meter] = _mean(rates[own, None], weights)[0]
        means.doubt[i] = gaps.doubt(own, weights, means.values[i])
        for stock, row in (("opening", 0), ("closing", -1)):
            means.values[i, stocks == stock] = block[row, stocks == stock]
    if hours is None and isinstance(history.clock, Clock) and len(history.times) > 1:
        hours = hours_until_next(history.clock)
    means.hours = None if hours is None else np.array([hours[own].sum() for own in groups])
    means.merged = np.array(list(map(len, groups)), dtype=float)
    return means


def _mean(block: Array, weights: Array) -> Array:
    total = weights @ ~np.isnan(block)
    return np.asarray(weights @ np.nan_to_num(block) / np.where(total > 0, total, np.nan))


class _Gaps:
    """How far a mean over part of a period may be from the mean over all of it."""

    def __init__(self, history: History, is_mean: Mask, hours: Array | None) -> None:
        self._values = values = history.values
        self._is_mean = is_mean & ~np.isin(np.arange(len(is_mean)), list(history.counted))
        clock, everywhere = history.clock, np.ones(len(values))
        times = clock.seconds if isinstance(clock, Clock) else np.arange(len(values), dtype=float)
        self._covered = np.column_stack([_covered(times, column) for column in values.T])
        self._typical = np.nan_to_num(_mean(np.abs(values), everywhere))
        self._spread = np.sqrt(_mean((values - _mean(values, everywhere)) ** 2, everywhere))
        #: The hours of each row for which the file has no row at all.
        self._absent = np.zeros(len(values))
        if hours is not None and (long := hours > GAP * np.median(hours)).any():
            self._absent[long] = hours[long] - np.median(hours)

    def doubt(self, rows: list[int], weights: Array, means: Array) -> Array:
        """A standard deviation for each mean, from how the other meters moved during its gaps."""
        doubt = np.nan_to_num(self._spread) * self._absent[rows].sum() / weights.sum()
        block, covered = self._values[rows], self._covered[rows]
        sizes = np.fmax(np.abs(means), self._typical)
        others = self._is_mean & (sizes > 0)
        for i in np.flatnonzero(others & ~covered.all(axis=0) & ~np.isnan(means)):
            shifts = np.abs(_mean(block, weights * covered[:, i]) - means)[others] / sizes[others]
            doubt[i] += _MARGIN * np.nan_to_num(shifts).max() * sizes[i]
        return np.asarray(doubt * self._is_mean)


def _covered(times: Array, values: Array) -> Mask:
    """Whether each row is within the meter's own usual step of a reading."""
    read = np.unique(times[~np.isnan(values)])
    if len(read) < 2:
        return np.asarray(~np.isnan(values))
    after = np.searchsorted(read, times).clip(1, len(read) - 1)
    distance = np.minimum(np.abs(times - read[after - 1]), np.abs(read[after] - times))
    return np.asarray(distance <= GAP / 2 * np.median(np.diff(read)))
