"""Turns a totaliser's running total, or an amount in each period, into a rate."""

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError, did_you_mean
from reboil.io.tables.units import amount_at, is_amount
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian.history import Clock, History
from reboil.reconciliation.readings.historian.periods import hours_of_rows, hours_until_next
from reboil.reconciliation.settings import ReconcileSettings

#: Chance makes so many readings rise one after another in one file of 40,000.
_SURE_RISES = 7
#: A reading within this factor of the nominal flow is of its size.
_NEAR = 3.0
#: Of the usual count in a row: a count after a reset that is this near it has lost nothing.
_WHOLE = 0.03


def as_rates(history: History, plant: Plant, settings: ReconcileSettings) -> None:
    """Difference the running totals, and divide all amounts by their periods."""
    flows = [
        i
        for i, meter in enumerate(plant.meters)
        if not (entry := plant.entries[meter.variable]).stock and not entry.component
    ]
    if settings.totalisers:
        counters = _named(plant, settings.totalisers)
    else:
        counters = [i for i in flows if _counts_up(history, plant, i)]
    if not counters and not history.amounts:
        return
    history.opens |= bool(counters)
    rates = [
        i for i in {*counters, *history.amounts} if not is_amount(plant.meters[i].unit.working)
    ]
    hours = hours_of_rows(history, settings) if rates else np.ones(len(history.times))
    if hours is None:
        meter = plant.meters[rates[0]]
        cause = f"{meter.name} reads an amount, and the stream table has a rate"
        raise InputError(
            f"{cause}; give the row's length, as in --set period=24h", file=history.file
        )
    if not history.opens and not settings.period and isinstance(history.clock, Clock):
        # An amount stays that of its own period where the next row is missing.
        hours = hours if history.ends else np.minimum(hours_until_next(history.clock), _most(hours))
    resets = []
    for i in counters:
        periods = hours if i in rates else np.ones(len(hours))
        # A counter without a unit of its own counts what the rate's unit is of.
        scale = 1.0 if i in history.amounts or i not in rates else _per_hour(plant, i)
        totals = history.values[:, i] / scale
        shown = plant.meters[i].unit.to_working.factor / scale
        history.values[:, i], history.counted[i], own = _differenced(totals, periods, shown)
        resets += [f"{plant.meters[i].name} at {history.times[row]}" for row in own]
    for i in history.amounts - set(counters):
        history.values[:, i] /= hours
    for chosen, meaning in (
        (counters, "running totals, and are differenced"),
        (sorted(history.amounts - set(counters)), "the amounts in each row's period"),
    ):
        if chosen and not settings.totalisers:
            names = ", ".join(plant.meters[i].name for i in chosen)
            history.warnings.append(
                f"The readings of {names} are taken as {meaning}. To overrule that, list the "
                "running totals with --set totalisers=, or give none."
            )
    if resets:
        more = f" and {len(resets) - 3:,} more" * (len(resets) > 3)
        history.warnings.append(f"Totalisers start again: {', '.join(resets[:3])}{more}.")


def _most(hours: Array) -> Array:
    """Months differ by a tenth, and a day of daylight saving by less."""
    return np.asarray(1.15 * np.median(hours))


def _per_hour(plant: Plant, i: int) -> float:
    return (amount_at(plant.meters[i].unit.name) or ("", 1.0))[1]


def _named(plant: Plant, names: tuple[str, ...]) -> list[int]:
    if [name.lower() for name in names] == ["none"]:
        return []
    for name in names:
        if name not in plant.meter_named:
            cause = f"{name!r} is no meter{did_you_mean(name, plant.meter_named)}"
            raise InputError(cause, key="totalisers", where="setting totalisers")
    return [plant.meter_named[name] for name in names]


def _counts_up(history: History, plant: Plant, i: int) -> bool:
    """Whether a meter's readings only rise, but for resets, and are not the flow itself."""
    meter, column = plant.meters[i], history.values[:, i]
    read = column[~np.isnan(column)]
    steps = np.diff(read)
    rises = steps[steps > 0]
    resets = read[1:] < read[:-1] / 2
    falls = (steps < 0) & ~resets
    if not len(rises) or 4 * resets.sum() > len(rises) + 1 or 20 * falls.sum() > len(rises):
        return False
    as_amount = i in history.amounts or is_amount(meter.unit.working)
    if not as_amount and not plant.entries[meter.variable].is_flow:
        return False
    if nominal := abs(np.nan_to_num(plant.nominal[meter.variable])):
        if isinstance(history.clock, Clock) and not is_amount(meter.unit.working):
            hours = float(np.median(hours_until_next(history.clock)))
            nominal *= hours if as_amount else max(hours * _per_hour(plant, i), 1 / _NEAR)
        if read.max() > _NEAR * nominal and np.median(rises) > nominal / _NEAR**3:
            return bool(as_amount or len(rises) >= _SURE_RISES or read.min() > _NEAR**3 * nominal)
        if read.max() <= _NEAR * nominal:
            return False
    if as_amount and len(rises) >= _SURE_RISES:
        return True
    if i in history.amounts:
        raise InputError(
            f"the readings of {meter.name} could be running totals, or the amounts in each period; "
            f"say which with --set totalisers={meter.name} or --set totalisers=none",
            file=history.file,
        )
    if len(rises) >= _SURE_RISES:
        history.warnings.append(
            f"The readings of {meter.name} only rise. If they are running totals, list it with "
            "--set totalisers=."
        )
    return False


def _differenced(totals: Array, periods: Array, unit: float) -> tuple[Array, Array, list[int]]:
    """The rate in each row; the same with the mean rate across gaps; and the rows of resets.

    `unit` is one count of the register, which rolls over at a power of ten or of two.
    """
    rows = np.flatnonzero(~np.isnan(totals))
    read = totals[rows]
    # A counter that drops out and comes back was not reset.
    low = read < np.maximum.accumulate(read) / 2
    starts, stops = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2).T
    kept = np.ones(len(rows), dtype=bool)
    for start, stop in zip(starts, stops, strict=True):
        kept[start:stop] = stop == len(rows) or bool(read[start:stop].any())
    rows, read = rows[kept], read[kept]
    counts, spans = np.diff(read), np.diff(np.cumsum(periods)[rows])
    resets = np.flatnonzero(read[1:] < read[:-1] / 2)
    rates = np.where(read[1:] < read[:-1] / 2, np.nan, counts / spans)
    for k in resets.tolist():
        near = rates[max(k - 1, 0) : k + 2]
        usual = np.nanmean(near) * spans[k] if not np.isnan(near).all() else read[k + 1]
        last = read[k] / unit
        full = np.array([10 ** np.ceil(np.log10(abs(last) + 1)), 2.0**16, 2.0**32]) * unit
        rolled = full[(full > read[k]) & (full - read[k] <= _NEAR * usual)]
        if abs(read[k + 1] - usual) <= _WHOLE * usual:
            rates[k] = read[k + 1] / spans[k]
        elif len(rolled) and read[k] > _NEAR**3 * usual:
            rates[k] = (rolled[0] + counts[k]) / spans[k]
    across = np.full(len(totals), np.nan)
    if len(rates):
        across[rows[0] + 1 : rows[-1] + 1] = np.repeat(rates, np.diff(rows))
    alone = np.isin(np.arange(len(totals)), rows[1:][np.diff(rows) == 1])
    return np.where(alone, across, np.nan), across, rows[resets + 1].tolist()
