"""Adds up the readings over segments of time, which end at midnight and where an episode does."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Indices, Mask
from reboil.reconciliation.balance.gaps import gap_variances, interpolated
from reboil.reconciliation.episodes.faults import Faults
from reboil.reconciliation.episodes.series import Series, Timeline, runs

#: Of the typical deviation: the least that a reading gets, so that none at zero flow is exact.
_LEAST_SD = 0.01
#: In a fault's own size: its prior deviation, which leaves the balances to decide it. In deviations
#: of one row's estimate of it: the most that a factorisation takes without losing its digits.
_FREE, _FREE_AT_MOST = 10.0, 1000.0


class Grid:
    """The rows of the period, with those that the file lacks, and without one that only opens it.

    Attributes:
        rows: For each, the series' row that it is or that it lies beside.
        present: Whether it is that row itself.
        weights: What turns its flows into amounts.
        hours: Its length; 1 if that is not known.
    """

    def __init__(self, timeline: Timeline) -> None:
        counts = 1 + timeline.absent
        counts[0] *= not timeline.history.opens
        self.rows: Indices = np.repeat(np.arange(len(counts)), counts)
        own = np.cumsum(counts) - (1 if timeline.backward else counts)
        self.present: Mask = np.arange(len(self.rows)) == own[self.rows]
        other = (1 - timeline.own) / np.maximum(timeline.absent, 1)
        shares = np.where(self.present, timeline.own[self.rows], other[self.rows])
        self.hours = shares if timeline.hours is None else shares * timeline.hours[self.rows]
        self.weights = timeline.weights[self.rows] * (1.0 if timeline.amounts else shares)
        self.edges = np.append(0.0, np.cumsum(self.hours))
        self.middles = self.edges[:-1] + self.hours / 2
        self._timeline = timeline

    def spread(self, values: Array) -> Array:
        """The series' rows in their places, with NaN in those that it lacks."""
        placed: Array = values[self.rows]
        placed[~self.present] = np.nan
        return placed

    def days(self) -> Array | None:
        """Each row's day since 1970 on the plant's clock, for dated rows of a day or less."""
        timeline, clock = self._timeline, self._timeline.clock
        if not clock or not clock.dated or timeline.hours is None or np.median(self.hours) > 25:
            return None
        shifts = self.edges[:-1] - self.edges[:-1][self.present][self.rows - self.rows[0]]
        if np.median(self.hours) < 23 and timeline.history.merged is None:
            shifts += self.hours / (-2 if timeline.history.opens else 2)
        else:
            # A day's row goes by its stamp's date. One that is absent may span a clock change.
            shifts += 2 * (shifts != 0)
        seconds = clock.seconds[self.rows] + 3600 * shifts
        return np.asarray(clock.local(seconds) // 86400)


@dataclass
class Segments:
    """Sums with a row for each segment and a column for each meter, or for each fault.

    Attributes:
        edges: The rows of the grid at which the segments start, and its end.
        measured: The readings as they are, with their gaps filled.
        readings: The same without those that are unusable.
        closed: Values near them that close the balances.
        products: For each pair of a flow and a fraction, the sum of the product of those values.
        noise: The standard deviation of `readings` from the meters' random errors.
        offsets: What an offset of one stated deviation adds to them.
        free: The variance that gaps and episodes add, for each fault.
        together: The variance from times without any readings, which no balance can reduce.
        filled: The weight of the rows that had no usable reading.
        stocks: For each edge and tank gauge, the stock.
        stock_sd: Its standard deviation.
        days: The date of each segment, or nothing.
    """

    edges: Indices
    measured: Array
    readings: Array
    closed: Array
    products: Array
    noise: Array
    offsets: Array
    free: Array
    together: Array
    filled: Array
    stocks: Array
    stock_sd: Array
    days: list[str]


def usable(series: Series, faults: Faults) -> Array:
    """The readings less the unusable ones, with what totalisers counted across their gaps."""
    return np.where(faults.unusable, np.nan, _with_counts(series))


def _with_counts(series: Series) -> Array:
    values = series.values.copy()
    for i, rates in series.timeline.history.counted.items():
        values[:, i] = rates
    return values


def segments_of(
    series: Series, grid: Grid, faults: Faults, sd: Array, information: Array, pairs: Indices
) -> Segments:
    """`sd` is each meter's typical deviation, and `information` that of one row on each fault."""
    days, sd = grid.days(), np.where(np.isfinite(sd), sd, 0.0)
    edges = _edges(grid, faults, days)

    def summed(values: Array, power: int = 1) -> Array:
        adder = sparse.csr_array((grid.weights**power, np.arange(len(values)), edges))
        return np.asarray(adder @ values)

    def on_grid(values: Array) -> Array:
        spread = grid.spread(values)
        counted = list(series.timeline.history.counted)
        if not series.timeline.amounts:
            spread[:, counted] = values[:, counted][grid.rows]
        return spread

    measured = summed(interpolated(on_grid(_with_counts(series)), grid.middles))
    filled = on_grid(usable(series, faults))
    missing, stopped = np.isnan(filled), faults.stopped[grid.rows]
    filled = interpolated(filled, grid.middles)
    # A meter with no usable reading at all is left to the balances.
    lost = missing.all(axis=0) & series.read
    closed = np.nan_to_num(interpolated(grid.spread(series.closed), grid.middles), copy=False)
    filled[:, lost] = closed[:, lost]
    blank = np.asarray(missing[:, series.read & ~series.is_stock].all(axis=1))
    variances, together = np.zeros(filled.shape), np.zeros(filled.shape)
    for i in np.flatnonzero(~series.is_stock):
        if lost[i]:
            variances[:, i] = len(filled) * (np.mean(closed[:, i] ** 2) + sd[i] ** 2)
        elif series.read[i] and missing[:, i].any():
            variances[:, i] = gap_variances(missing[:, i], filled[:, i], sd[i])
        if blank.any() and not blank.all():
            together[:, i] = gap_variances(blank, closed[:, i], 0.0)
    rows, meters = np.nonzero(missing & grid.present[:, None])
    estimates, spread = (
        own[grid.rows[rows], meters] for own in (series.estimates, series.estimate_sd)
    )
    moved = np.abs(estimates - filled[rows, meters]) > 3 * spread
    filled[rows[moved], meters[moved]] = estimates[moved]
    filled[:, ~series.read] = closed[:, ~series.read]
    products = summed(closed[:, pairs[:, 0]] * closed[:, pairs[:, 1]])
    filled, closed = summed(filled), summed(closed)
    variances, together = summed(variances, 2), summed(together, 2)
    own_sd = np.where(np.isfinite(series.sd), series.sd, sd)[grid.rows].clip(_LEAST_SD * sd)
    own_sd *= series.read & ~series.is_stock
    free = np.zeros((len(edges) - 1, len(information)))
    free[:, : len(sd)] = variances
    _free_the_faults(free, grid, edges, faults, information)
    epoch = date(1970, 1, 1)
    return Segments(
        edges,
        measured,
        filled,
        closed,
        products,
        np.sqrt(summed(own_sd**2, 2)),
        summed(own_sd * ~stopped),
        free,
        together,
        summed(missing.astype(float)),
        *_stocks(series, grid, faults, edges),
        [] if days is None else [str(epoch + timedelta(days=d)) for d in days[edges[:-1]].tolist()],
    )


def _edges(grid: Grid, faults: Faults, days: Array | None) -> Indices:
    rows = [row for found in faults.changes for row in (found.window.start, found.window.stop)]
    rows += [row for own in faults.frozen for row in (own.start, own.stop)]
    rows += [row for jump in faults.jumps for row in (jump.start, jump.start + 1)]
    midnights: Any = [] if days is None else np.flatnonzero(np.diff(days)) + 1
    edges = np.concatenate([[0, len(grid.rows)], np.searchsorted(grid.rows, rows), midnights])
    return np.unique(edges).astype(np.intp)


def _free_the_faults(
    free: Array, grid: Grid, edges: Indices, faults: Faults, information: Array
) -> None:
    rows, weights = grid.rows[edges[:-1]], np.add.reduceat(grid.weights, edges[:-1])
    for (start, _, stop), _, (cause, *_) in faults.changes:
        spread = min(_FREE * abs(cause.size), _FREE_AT_MOST / np.sqrt(information[cause.fault]))
        free[:, cause.fault] += ((rows >= start) & (rows < stop)) * (spread * weights) ** 2
    for jump in faults.jumps:
        if jump.stop > grid.rows[-1]:
            free[rows == jump.start, jump.leak] += (_FREE * jump.size) ** 2


def _stocks(series: Series, grid: Grid, faults: Faults, edges: Indices) -> tuple[Array, Array]:
    """Each gauge's stock at each edge. One that was not read is left to the flows."""
    stocks = np.full((len(grid.rows) + 1, len(series.gauges)), np.nan)
    sd, weights = stocks.copy(), series.timeline.weights[:, None]
    lasts = np.flatnonzero(np.diff(grid.rows, append=-1))
    firsts = np.flatnonzero(np.diff(grid.rows, prepend=-1))
    for columns, places in ((series.gauges, firsts), (series.gauges + 1, lasts + 1)):
        own = np.where(faults.unusable[:, columns], np.nan, series.values[:, columns])
        for whole, part in ((stocks, own), (sd, series.sd[:, columns])):
            amounts = (part * weights)[grid.rows[firsts]]
            whole[places] = np.where(np.isnan(own[grid.rows[firsts]]), whole[places], amounts)
    filled = np.nan_to_num(interpolated(stocks, grid.edges))
    flows = np.nanmax(np.abs(series.values[:, ~series.is_stock]), initial=0.0)
    for k, gauge in enumerate(series.gauges):
        # The stock can have moved by no more than the largest flow brings, and by its own noise.
        least = np.nanmin(series.sd[:, gauge + 1] * weights[:, 0])
        for start, stop in runs(np.isnan(stocks[:, k])):
            time = grid.weights[max(start - 1, 0) : stop].sum()
            sd[start:stop, k] = least + min(flows * time, np.ptp(filled[:, k]) + 0.1 * flows * time)
    return filled[edges], sd[edges]
