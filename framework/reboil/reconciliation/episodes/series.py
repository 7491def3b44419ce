"""All rows of readings as matrices, and the time that each row stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.io.tables.units import is_amount
from reboil.io.times import hours_in
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian import Clock, History
from reboil.reconciliation.readings.historian.periods import GAP, hours_of_rows, hours_until_next
from reboil.reconciliation.settings import ReconcileSettings

#: Rows that the file lacks are filled in, unless that takes more cells than this.
_MOST_ABSENT_CELLS = 5_000_000
#: Of the usual step: steps this near it are regular, as the lengths of months are.
_REGULAR = 0.15
_LARGEST_RATIO = 10.0


class Timeline:
    """How long each row lasts, and how many rows the file lacks beside it.

    Attributes:
        clock: The rows' times, if the stamps give them.
        hours: Each row's time, with that of the rows that are absent beside it; None if unknown.
        weights: What turns each row's flows into amounts: its hours, or for totals its count.
        backward: Whether a row is about the time before its stamp, as with tanks and totalisers.
        absent: For each row, the number of rows that are absent before it if so, or else after it.
        own: The share of `hours` that is the row's own.
    """

    def __init__(self, plant: Plant, history: History, settings: ReconcileSettings) -> None:
        count = len(history.times)
        self.history = history
        self.clock = clock = history.clock if isinstance(history.clock, Clock) else None
        self.backward = history.opens or any(entry.stock for entry in plant.entries)
        self.amounts = is_amount(plant.flow_unit.working)
        self.hours: Array | None = history.hours
        if self.hours is None and settings.period:
            self.hours = np.full(count, hours_in(settings.period))
        stated = self.hours is not None
        if not stated and clock and (clock.ends is not None or np.ptp(clock.seconds)):
            is_exact = self.backward and not (self.amounts and (np.diff(clock.seconds) == 0).any())
            self.hours = hours_of_rows(history, settings) if is_exact else hours_until_next(clock)
        self.absent, self.own = np.zeros(count, dtype=np.intp), np.ones(count)
        if clock and self.hours is not None and not stated:
            self._find_gaps(clock, self.hours)
        counts = np.ones(count) if history.merged is None else history.merged
        self.weights: Array = counts if self.amounts or self.hours is None else self.hours

    def _find_gaps(self, clock: Clock, hours: Array) -> None:
        step = float(np.median(hours))
        if clock.ends is not None and not self.backward:
            between = np.append(clock.seconds[1:] - clock.ends[:-1], 0.0) / 3600
        elif 2 * np.count_nonzero(np.abs(hours - step) <= _REGULAR * step) > len(hours):
            between = np.where(hours > GAP * step, hours - step, 0.0)
        else:
            return
        absent = np.maximum(between / step, 0.0).round().astype(np.intp)
        if absent.sum() * self.history.values.shape[1] <= _MOST_ABSENT_CELLS:
            between *= absent > 0
            self.hours = hours + between * (clock.ends is not None and not self.backward)
            self.absent, self.own = absent, 1 - between / self.hours

    def stamp(self, row: int) -> str:
        """A row's time in ISO form, or its label as it was written if that is no sure date."""
        if self.clock and self.clock.dated:
            return self.clock.iso(self.clock.seconds[row])
        return self.history.times[row]


@dataclass
class Series:
    """A row for each time and a column for each meter, in the balances' units.

    Attributes:
        values: The readings, with NaN for none. A tank's stocks count as flows.
        sd: Their standard deviations.
        closed: Values near them that close the balances, with NaN for a row that has none.
        estimates: The same where they are observable, once the episodes are allowed for.
        estimate_sd: The standard deviations of those.
    """

    plant: Plant
    timeline: Timeline
    values: Array
    sd: Array
    closed: Array
    estimates: Array
    estimate_sd: Array

    @classmethod
    def empty(cls, plant: Plant, timeline: Timeline) -> "Series":
        shape = len(timeline.weights), len(plant.variable_of_meter)
        # One large block goes back to the system when it is freed, and five small ones may not.
        return cls(plant, timeline, *np.full((5, *shape), np.nan))

    @cached_property
    def read(self) -> Mask:
        """Whether each meter has any reading."""
        return np.asarray(~np.isnan(self.values).all(axis=0))

    @cached_property
    def is_stock(self) -> Mask:
        plant = self.plant
        return np.asarray(plant.padded(bool(e.stock) for e in plant.entries) == 1)[
            plant.variable_of_meter
        ]

    @cached_property
    def gauges(self) -> Indices:
        """The opening stock's column for each tank gauge that is read. The closing one is next."""
        openings = np.flatnonzero(self.is_stock)[::2]
        return np.asarray(openings[self.read[openings] & self.read[openings + 1]])

    def forget_rows(self) -> None:
        """Free the matrices, to make room for the days. What is known of the meters stays."""
        _ = self.read, self.gauges
        self.values = self.sd = self.closed = self.estimates = self.estimate_sd = np.zeros((0, 0))

    def typical(self, rows: Mask) -> tuple[Array, Array]:
        """Each meter's median reading and deviation, among these rows if it is read in any."""
        values, sd = np.full(len(self.read), np.nan), np.full(len(self.read), np.inf)
        for i in np.flatnonzero(self.read):
            known = ~np.isnan(self.values[:, i])
            chosen = known & rows if (known & rows).any() else known
            values[i], sd[i] = np.median(self.values[chosen, i]), np.median(self.sd[chosen, i])
            if self.sd[chosen, i].max() > _LARGEST_RATIO * sd[i]:
                # A meter with a percentage of its reading, on a line that is mostly idle.
                sd[i] = np.sqrt(np.mean(self.sd[chosen, i] ** 2))
        return values, sd


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and the stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
