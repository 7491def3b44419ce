"""Puts rows in the order of their times, across the changes of daylight saving."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.core.errors import InputError
from reboil.io.times import AmbiguousDatesError, moments_of
from reboil.reconciliation.readings.historian.history import Clock, History
from reboil.reconciliation.settings import ReconcileSettings

_EPOCH, _DAY, _HOUR = datetime(1970, 1, 1), 86400, 3600
#: A zone for each of the common rules of daylight saving.
_USUAL_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "Asia/Jerusalem", "Africa/Cairo"),
)


def put_in_order(history: History, settings: ReconcileSettings) -> None:
    """Give the history its clock and sort its rows. Stamps that are no times leave it as it is."""
    try:
        clock = _clock(history, settings)
    except InputError as error:
        if settings.timezone:
            raise
        history.clock = error
        return
    order = np.argsort(clock.seconds, kind="stable")
    values = history.values[order]
    same_time = np.flatnonzero(np.diff(clock.seconds[order]) == 0)
    copies = [i + 1 for i in same_time if np.array_equal(values[i], values[i + 1], equal_nan=True)]
    if copies:
        history.warnings.append(
            f"{history.file}: {len(copies):,} rows repeat another, as at "
            f"{history.times[order[copies[0]]]}, and are left out."
        )
        order, values = np.delete(order, copies), np.delete(values, copies, axis=0)
    rows = order.tolist()
    history.clock, history.values = clock.of_rows(order), values
    history.times = [history.times[row] for row in rows]
    history.ends = [history.ends[row] for row in rows] if history.ends else []
    remarks = {new: history.remarks[old] for new, old in enumerate(rows) if old in history.remarks}
    history.remarks = defaultdict(list, remarks)


def usual_step(steps: Array) -> float:
    """The commonest time between rows, and the shortest of those that tie."""
    lengths, counts = np.unique(steps, return_counts=True)
    return float(lengths[counts.argmax()])


def _clock(history: History, settings: ReconcileSettings) -> Clock:
    count = len(history.times)
    wall, offsets, dated = _read(history, history.times + history.ends, settings)
    wall, wall_ends, offsets, end_offsets = (*np.split(wall, [count]), *np.split(offsets, [count]))
    if wall.max() < _DAY:
        # Times of day alone: only the order of the file shows a midnight.
        wall, dated = wall + _DAY * np.cumsum(np.diff(wall, prepend=wall[0]) < -_DAY / 2), False
        wall_ends = wall + (wall_ends - wall) % _DAY if history.ends else wall_ends
    zone = ZoneInfo(settings.timezone) if settings.timezone and dated else None
    bare = np.isnan(offsets)
    zoned = bool(zone or not bare.any())
    if zone is None and bare.any() and not bare.all():
        cause = f"{history.times[int(bare.argmax())]!r} has no offset from UTC, and other times do"
        raise InputError(f"{cause}; give its zone with --set timezone=", file=history.file)
    if zone is None and bare.all() and dated:
        zone = _zone_that_fits(history, wall)
    if zone and bare.any():
        offsets[bare] = _offsets(history, zone, wall, np.flatnonzero(bare))
    seconds = wall - np.nan_to_num(offsets)
    ends = None
    if history.ends:
        ends = wall_ends - np.where(np.isnan(end_offsets), wall - seconds, end_offsets)
        if zone:
            first, second = (wall_ends - o for o in _both_offsets(zone, wall_ends))
            ends = np.where(np.isnan(end_offsets), np.where(first > seconds, first, second), ends)
    if zone and not bare.all():
        local = (datetime.fromtimestamp(moment, UTC).astimezone(zone) for moment in seconds)
        offsets = np.array(
            [(moment.utcoffset() or timedelta()).total_seconds() for moment in local]
        )
    return Clock(seconds, np.nan_to_num(offsets), zoned, dated, ends)


def _read(
    history: History, stamps: Sequence[str], settings: ReconcileSettings
) -> tuple[Array, Array, bool]:
    try:
        moments, dated = moments_of(stamps, settings.day_first)
    except AmbiguousDatesError:
        raise InputError(
            f"in dates such as {stamps[-1]!r}, the day or the month could come first; "
            "say which with --set day_first=true or --set day_first=false",
            file=history.file,
        ) from None
    if None in moments:
        stamp = stamps[moments.index(None)]
        raise InputError(f"{stamp!r} is no time such as 2026-04-01 06:00", file=history.file)
    wall, offsets = np.array(moments, dtype=float).T.copy()
    return wall, offsets, dated


def _both_offsets(zone: ZoneInfo, wall: Array) -> Array:
    """The offset before a change of the clock, and after. They differ only within the change."""
    moments = [_EPOCH + timedelta(seconds=seconds) for seconds in wall.tolist()]
    found = ([zone.utcoffset(moment.replace(fold=fold)) for moment in moments] for fold in (0, 1))
    return np.array([[(offset or timedelta()).total_seconds() for offset in own] for own in found])


def _offsets(history: History, zone: ZoneInfo, wall: Array, rows: Indices) -> Array:
    before, after = _both_offsets(zone, wall[rows])
    if (skipped := after > before).any():
        raise InputError(
            f"{history.times[rows[skipped.argmax()]]!r} does not exist in {zone.key}, where "
            "daylight saving skips that hour; for a clock that does not change, set timezone=UTC",
            file=history.file,
        )
    twice = np.flatnonzero(after < before).tolist()
    newest_first, seen = wall[0] > wall[-1], set[float]()
    for i in reversed(twice) if newest_first else twice:
        if wall[rows[i]] in seen:
            before[i] = after[i]
        seen.add(wall[rows[i]])
    return np.asarray(before)


def _zone_that_fits(history: History, wall: Array) -> ZoneInfo | None:
    """A zone whose daylight saving explains an hour that the stamps skip or repeat, if any does."""
    times, counts = np.unique(wall, return_counts=True)
    steps = np.diff(times)
    if not len(steps) or (step := usual_step(steps)) > _HOUR:
        return None
    skipped = times[:-1][steps == step + _HOUR] + step
    # Where all the rows come twice, the clock is not the cause.
    repeated = times[counts == 2] if (counts == 1).any() else times[:0]
    odd = np.concatenate([skipped, repeated])
    for zone in map(ZoneInfo, _USUAL_ZONES if len(odd) else ()):
        before, after = _both_offsets(zone, odd)
        fits = np.where(np.arange(len(odd)) < len(skipped), after > before, after < before)
        if fits.any() and not (np.diff(_both_offsets(zone, times), axis=0) > 0).any():
            when = f"{_EPOCH + timedelta(seconds=odd[fits.argmax()]):%Y-%m-%d %H:%M}"
            history.warnings.append(
                f"The clock {'skips' if fits.argmax() < len(skipped) else 'repeats'} the hour at "
                f"{when}. That is taken as daylight saving; to be sure, give the time zone, as in "
                f"--set timezone={zone.key}."
            )
            return zone
    return None
