"""Rows of readings with their standard deviations, from the plant's table or from a history."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.reconciliation.plant.meter_error import Uncertainty
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.plant.stream_table import nonzero_sizes, value_in
from reboil.reconciliation.readings.historian import History
from reboil.reconciliation.readings.historian.validity import remove_sentinels
from reboil.reconciliation.readings.tanks import stocks_as_flows
from reboil.reconciliation.settings import ReconcileSettings

_USUAL_LOADS = 0.4, 5.0


@dataclass(frozen=True)
class Readings:
    """For each meter its reading, or NaN, and that reading's standard deviation, or infinity."""

    values: Array
    sd: Array
    time: str | None
    warnings: list[str]
    #: For each meter, what turned a tank's stock into a flow; 1 for other meters.
    per_stock: Any = 1.0


def readings_in_table(plant: Plant, settings: ReconcileSettings) -> Readings:
    """The column `measured`, and the tanks' `opening` and `closing`."""
    plant.table.require("measured")
    entries = [plant.entries[meter.variable] for meter in plant.meters]
    found = [
        value_in(meter.row[entry.stock or "measured"], entry.is_flow)
        for meter, entry in zip(plant.meters, entries, strict=True)
    ]
    if all(value is None for value in found):
        raise plant.table.error(
            "the column 'measured' is empty; for rows of readings, use --readings", "measured"
        )
    history = History(plant.sources[0], [""], np.array([found], dtype=float))
    written = np.array([[m.unit.shown(history.values[0, i]) for i, m in enumerate(plant.meters)]])
    remove_sentinels(history, plant, settings.missing, written)
    (row,) = readings_in_rows(plant, history, settings)
    return Readings(row.values, row.sd, None, row.warnings, row.per_stock)


def readings_in_rows(
    plant: Plant, history: History, settings: ReconcileSettings
) -> Iterator[Readings]:
    """Each row of the history."""
    meters, size = plant.meters, len(plant.variable_of_meter)
    for i in np.flatnonzero(~np.isnan(history.values).all(axis=0)):
        if meters[i].sd is None:
            raise (
                meters[i].row["sd"].error("a reading needs a standard deviation, such as 0.5 or 2%")
            )
    parts = [meter.sd or Uncertainty() for meter in meters] + [Uncertainty()] * (size - len(meters))
    absolute, of_reading, of_nominal, share, zero = np.array(parts).T
    nominal = plant.nominal[plant.variable_of_meter] - zero
    has_nominal = np.nan_to_num(nominal) != 0
    for i in np.flatnonzero((of_nominal > 0) & ~has_nominal):
        raise meters[i].row["sd"].error("a percentage of the nominal value needs one, in 'flow'")
    fixed = share * (has_nominal & (settings.percent_of == "nominal"))
    absolute = absolute + (of_nominal + fixed) * np.abs(np.nan_to_num(nominal))
    of_reading = of_reading + share - fixed
    _doubt_load(plant, history, np.where(fixed > 0, nominal, np.nan)[: len(meters)])
    varies, padding = of_reading.any(), np.full(size - len(meters), np.nan)
    per_stocks = stocks_as_flows(plant, history, settings)
    for row, (time, per_stock) in enumerate(zip(history.times, per_stocks, strict=False)):
        values, sd = np.concatenate([history.values[row], padding]), absolute
        warnings = [*history.warnings, *history.remarks.get(row, ())]
        if varies:
            sizes = nonzero_sizes(np.where(of_reading > 0, values - zero, nominal))
            sd = np.where(of_reading > 0, absolute + of_reading * sizes, absolute)
            warnings += [
                f"{meters[i].name} reads 0, and a percentage of that makes it exact. Give an "
                "absolute sd, or a nominal flow, if that is not meant."
                for i in np.flatnonzero((values == zero) & (absolute == 0))
            ]
        if history.doubt is not None:
            doubt = np.append(history.doubt[row], np.zeros(len(padding)))
            warnings += [
                f"The mean of {meters[i].name} has gaps while the plant moved; its sd is widened."
                for i in np.flatnonzero((doubt > sd) & ~np.isnan(values))
            ]
            sd = np.hypot(sd, doubt)
        if np.ndim(per_stock):
            values, sd = values * per_stock, sd * per_stock
        yield Readings(values, np.where(np.isnan(values), np.inf, sd), time, warnings, per_stock)


def _doubt_load(plant: Plant, history: History, nominal: Array) -> None:
    """Warn where a bare percentage is taken of a nominal flow that the readings are far from."""
    for meter, size, values in zip(plant.meters, nominal, history.values.T, strict=True):
        loads = np.abs(values[values != 0] / size)
        far = (loads < _USUAL_LOADS[0]) | (loads > _USUAL_LOADS[1])
        if plant.entries[meter.variable].is_flow and far.any():
            history.warnings.append(
                f"{meter.name} reads far from its nominal flow, of which its sd is a percentage. "
                "Check that both are in one unit. For a percentage of the reading, write "
                "'2% of reading', or add --set percent_of=reading."
            )
            return
