"""Readings over time."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.core.errors import InputError

_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Clock:
    """When each row was read.

    Attributes:
        seconds: Since 1970, on a clock that does not change for daylight saving.
        offsets: What the plant's own clock is ahead of that, in seconds.
        zoned: Whether `seconds` is known to be UTC.
        dated: Whether the stamps give a date for sure, and not only the times between them.
        ends: The end of each row's period, like `seconds`, if the file gives it.
    """

    seconds: Array
    offsets: Array
    zoned: bool
    dated: bool
    ends: Array | None = None

    def of_rows(self, rows: Indices) -> "Clock":
        ends = None if self.ends is None else self.ends[rows]
        return Clock(self.seconds[rows], self.offsets[rows], self.zoned, self.dated, ends)

    def local(self, seconds: Array) -> Array:
        """Any times on the plant's own clock."""
        before = np.searchsorted(self.seconds, seconds, side="right") - 1
        return np.asarray(seconds + self.offsets[np.maximum(before, 0)])

    def iso(self, seconds: float) -> str:
        """A time on the plant's own clock, with its offset if that is known."""
        local = float(self.local(np.array([seconds]))[0])
        moment = _EPOCH + timedelta(seconds=round(local))
        zone = timezone(timedelta(seconds=round(local - seconds))) if self.zoned else None
        return moment.replace(tzinfo=zone).isoformat()


@dataclass
class History:
    """`values` has a row for each of the `times` and a column for each meter; NaN is no reading."""

    file: Path
    times: list[str]
    values: Array
    warnings: list[str] = field(default_factory=list)
    #: The warnings about single rows.
    remarks: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    #: The end of each row's period, if the file gives it.
    ends: list[str] = field(default_factory=list)
    #: The times as numbers, or why the stamps give none.
    clock: Clock | InputError | None = None
    #: Whether each row is about the time since the row before, so that the first only opens.
    opens: bool = False
    #: The meters of rates that are read as amounts, in what flows in an hour at the rate's unit.
    amounts: set[int] = field(default_factory=set)
    #: For each totaliser, the mean rate in each row, also across readings that are missing.
    counted: dict[int, Array] = field(default_factory=dict)
    #: Once rows are averaged: each period's length, its number of rows, and the standard deviation
    #: that gaps add to each mean.
    hours: Array | None = None
    merged: Array | None = None
    doubt: Array | None = None

    def known_clock(self) -> Clock:
        """The clock, for what cannot do without one."""
        if not isinstance(self.clock, Clock):
            raise self.clock or InputError("the readings have no times", file=self.file)
        return self.clock
