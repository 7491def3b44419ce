"""The times of a history's rows: how long each lasts, and their means over longer periods."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.io.times import AmbiguousDatesError, hours_in, seconds_of
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian.matrix import History
from reboil.reconciliation.settings import ReconcileSettings

#: From the Thursday on which 1970 began to a Monday, on which weeks begin.
_TO_MONDAY = 4 * 86400


def seconds_in(history: History, stamps: Sequence[str], settings: ReconcileSettings) -> Array:
    try:
        seconds = seconds_of(stamps, settings.day_first)
    except AmbiguousDatesError:
        raise InputError(
            f"in dates such as {stamps[-1]!r}, the day or the month could come first; "
            "say which with --set day_first=true or --set day_first=false",
            file=history.file,
        ) from None
    if None in seconds:
        stamp = stamps[seconds.index(None)]
        raise InputError(f"{stamp!r} is no time such as 2026-04-01 06:00", file=history.file)
    return np.array(seconds)


def hours_of_rows(history: History, settings: ReconcileSettings) -> Array | None:
    """From the setting, from each row's start and end, or from the time since the row before."""
    if history.hours is not None:
        return history.hours
    count = len(history.times)
    if settings.period:
        return np.full(count, hours_in(settings.period))
    if history.ends:
        seconds = seconds_in(history, history.times + history.ends, settings)
        steps = seconds[count:] - seconds[:count]
    elif count > 1:
        steps = np.diff(seconds_in(history, history.times, settings))
        steps = np.concatenate([steps[:1], steps])
    else:
        return None
    if (steps <= 0).any():
        stamp = history.times[max(int((steps <= 0).argmax()), not history.ends)]
        raise InputError(f"with tanks, times must rise, and {stamp!r} does not", file=history.file)
    return np.asarray(steps / 3600)


def averaged(history: History, plant: Plant, settings: ReconcileSettings) -> History:
    """The mean of each meter in each period, under the period's first stamp.

    Of a tank it takes the first opening stock and the last closing stock.
    """
    periods = np.zeros(len(history.times))
    if settings.average != "all":
        seconds = seconds_in(history, history.times, settings) - _TO_MONDAY
        periods = seconds // round(3600 * hours_in(settings.average or ""), 6)
    rows: dict[float, list[int]] = defaultdict(list)
    for row, period in enumerate(periods.tolist()):
        rows[period].append(row)
    stocks = np.array([plant.entries[meter.variable].stock for meter in plant.meters])
    hours = hours_of_rows(history, settings) if (stocks != "").any() else None
    means = History(history.file, [], np.empty((len(rows), len(stocks))), history.warnings)
    lengths = []
    for i, (_, own) in enumerate(sorted(rows.items())):
        means.times.append(history.times[own[0]])
        means.remarks[i] = list(
            dict.fromkeys(r for row in own for r in history.remarks.get(row, ()))
        )
        if own[0] == 0 and own[1:] and np.isnan(history.values[0, stocks == "opening"]).any():
            # The first row of a run of stocks only opens the period.
            own = own[1:]
        block, weights = history.values[own], np.ones(len(own)) if hours is None else hours[own]
        total = weights @ ~np.isnan(block)
        means.values[i] = weights @ np.nan_to_num(block) / np.where(total > 0, total, np.nan)
        for stock, row in (("opening", 0), ("closing", -1)):
            means.values[i, stocks == stock] = block[row, stocks == stock]
        lengths.append(weights.sum())
    means.hours = None if hours is None else np.array(lengths)
    return means
