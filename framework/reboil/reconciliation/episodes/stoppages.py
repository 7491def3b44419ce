"""Shutdowns and frozen meters, which show in the readings without any balance."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.io.tables.units import amount_at
from reboil.reconciliation.episodes.series import Series, runs

#: Of a meter's usual flow: what it may show when it has stopped, without and with its noise.
_STOPPED, _STOPPED_AT_MOST = 0.05, 0.25
#: The plant is down when this share of its flow meters have stopped.
_WHOLE_PLANT = 0.8
#: A unit that stops more often than once in so many hours, and than three times, works in batches.
_HOURS_BETWEEN_STOPS, _FEW_STOPS = 240.0, 3
_FEWEST_FROZEN, _FEWEST_TO_LEARN_FROM = 5, 10
#: Of a reading: a smaller difference comes from converting it, and is no digit of its own.
_NO_DIGIT = 1e-11


class Shutdown(NamedTuple):
    start: int
    stop: int
    #: The units that are down. It is empty for a plant without a stream table.
    units: tuple[str, ...]
    whole: bool
    #: The meters that have stopped.
    meters: Mask


class Frozen(NamedTuple):
    start: int
    stop: int
    meter: int


def shutdowns(series: Series) -> list[Shutdown]:
    """The times at which the plant, or units that mostly run, have no flow."""
    plant, values = series.plant, series.values
    flows, stopped = _flow_meters(series), np.zeros(values.shape, dtype=bool)
    for i in flows:
        sizes = np.abs(values[:, i])
        usual = np.nanquantile(sizes, 0.9)
        limit = np.minimum(_STOPPED * usual + 3 * series.sd[:, i], _STOPPED_AT_MOST * usual)
        stopped[:, i] = sizes <= limit
    # A spare line that never runs says nothing about the plant.
    flows = [i for i in flows if np.nanmax(np.abs(values[:, i]) - 4 * series.sd[:, i]) > 0]
    read = ~np.isnan(values)

    def down(meters: list[int], share: float) -> Mask:
        count = read[:, meters].sum(axis=1)
        found = (stopped[:, meters].sum(axis=1) >= share * count) & (count >= 2)
        # Rows that cannot tell, between two that are down, are down too.
        for start, stop in runs((count < 2) & (stopped[:, meters].sum(axis=1) == count)):
            found[start:stop] = start > 0 and stop < len(found) and found[start - 1] & found[stop]
        return np.asarray(found)

    whole = down(flows, _WHOLE_PLANT)
    of_unit: dict[str, list[int]] = defaultdict(list)
    for i in flows:
        entry = plant.entries[plant.meters[i].variable]
        for unit in {entry.source, entry.target} - {""}:
            of_unit[unit].append(i)
    tanks = {entry.source or entry.target for entry in plant.entries if entry.stock}
    hours = series.timeline.hours
    most = max(_FEW_STOPS, 0.0 if hours is None else hours.sum() / _HOURS_BETWEEN_STOPS)
    sections = {}
    for unit in plant.units:
        own = down(of_unit[unit], 1.0)
        if unit not in tanks and 2 * own.sum() < len(own) and len(runs(own & ~whole)) <= most:
            sections[unit] = own
    found = []
    for start, stop in runs(np.logical_or.reduce([whole, *sections.values()])):
        is_whole = bool(whole[start:stop].any())
        units = tuple(unit for unit, own in sections.items() if own[start:stop].any())
        meters = flows if is_whole else [i for unit in units for i in of_unit[unit]]
        if is_whole:
            units = tuple(unit for unit in plant.units if unit not in tanks) or plant.units
        chosen = np.isin(np.arange(values.shape[1]), meters)
        chosen &= 2 * stopped[start:stop].sum(axis=0) >= read[start:stop].sum(axis=0)
        found.append(Shutdown(start, stop, units, is_whole, chosen))
    return found


def _flow_meters(series: Series) -> list[int]:
    plant = series.plant
    read = [i for i in range(len(plant.meters)) if series.read[i] and not series.is_stock[i]]
    if not plant.own_model:
        return [i for i in read if plant.entries[plant.meters[i].variable].is_flow]
    return [i for i in read if amount_at(plant.meters[i].unit.name)] or read


def frozen_meters(series: Series, down: Mask, chance: float) -> Iterator[Frozen]:
    """Runs of one value that the meter's noise and digits make less likely than `chance` in all.

    `down` marks the rows in which the plant is shut down.
    """
    raw, plant = series.timeline.history.values, series.plant
    same = np.diff(raw, axis=0) == 0
    changes = np.abs(np.diff(raw, axis=0)) > 0
    moving = np.asarray(changes[:, ~series.is_stock[: raw.shape[1]]].any(axis=1))
    for i, meter in enumerate(plant.meters):
        entry = plant.entries[meter.variable]
        if entry.stock == "opening" or not same[:, i].any():
            continue
        rows = np.flatnonzero(~np.isnan(raw[:, i]))
        read = raw[rows, i]
        repeats = np.diff(read) == 0
        live = ~down[rows[1:]] & ((read[1:] != 0) | ~repeats)
        found = [(a, b) for a, b in runs(repeats) if live[a:b].any()]
        lengths = np.array([b - a for a, b in found])
        for k in np.flatnonzero(lengths + 1 >= _FEWEST_FROZEN):
            (a, b), others = found[k], np.delete(lengths, k)
            start, stop, length = int(rows[a]), int(rows[b]) + 1, int(live[slice(*found[k])].sum())
            if entry.stock and not _has_flow(series, entry.source, start, stop):
                continue
            # Held or compressed values repeat all the time. Only a far longer run is a fault.
            if len(others) > _FEW_STOPS and length <= 3 * np.quantile(others, 0.75) + 2:
                continue
            if (elsewhere := live.sum() - length) >= _FEWEST_TO_LEARN_FROM:
                repeat = ((repeats & live).sum() - length + 1) / (elsewhere + 2)
            elif 2 * moving[start : stop - 1].sum() > stop - start:
                sd = series.sd[start, i] * (series.timeline.weights[start] if entry.stock else 1.0)
                repeat = _last_digit(meter.unit.shown(read)) / meter.unit.shown_sd(sd)
            else:
                continue
            if repeat < 1 and raw.size * repeat**length < chance:
                yield Frozen(start, stop, i)


def _has_flow(series: Series, tank: str, start: int, stop: int) -> bool:
    """Whether anything flows to or from a tank, whose level may otherwise well stand still."""
    plant = series.plant
    entries = (plant.entries[meter.variable] for meter in plant.meters)
    own = [i for i, e in enumerate(entries) if tank in (e.source, e.target) and not e.stock]
    rows = slice(start + 1, stop)
    flowing = np.abs(series.values[rows, own]) > 4 * series.sd[rows, own]
    return bool(2 * flowing.any(axis=1).sum() > stop - start)


def _last_digit(values: Array) -> float:
    """The largest power of ten that divides all the values."""
    size = float(np.abs(values).max())
    for power in range(int(np.log10(size or 1.0)), -13, -1):
        if np.abs(values - np.round(values, -power)).max() <= _NO_DIGIT * size:
            return float(10.0**power)
    return 0.0
