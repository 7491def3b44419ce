"""Turns a tank's level into its stock, through its capacity or its strapping table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from reboil.core.arrays import Array
from reboil.io.tables import Table, TableFormat, read_table
from reboil.io.tables.units import UnitError, conversion, is_percent
from reboil.reconciliation.plant.stream_table import Meter
from reboil.reconciliation.plant.table_units import density_in, full_level, is_level, unit_advice

_STOCKS = dict.fromkeys(("volume", "mass", "content", "contents", "inventory"), "stock")
#: Of the strapping table's range: a gauge's noise may take it so far past an end.
_PAST_THE_END = 0.02
_FULLEST_PERCENT = 110.0


def stock_from_level(
    meter: Meter, unit: str, typical: float, table: Table, form: TableFormat
) -> Callable[[Array], Array] | None:
    """From readings in `unit` to the stock in the balances' unit; None if they are stocks already.

    `typical` is the usual size of those readings, and `table` their file, for messages.
    """
    row, name = meter.row, meter.name.rpartition(".")[0]
    if is_level(meter.unit.name) and not unit:
        return None
    if row["strapping"] and (not unit or is_level(unit)):
        return _strapped(meter, unit, table, form)
    capacity = meter.unit.shown(row["capacity"].number()) if row["capacity"] else 0.0
    if not unit and typical <= _FULLEST_PERCENT < capacity:
        cause = f"{name} could be a level or a stock; give its unit"
        raise table.error(f"{cause}, as in '{name} (%)'", name)
    if not is_level(unit):
        return None
    if not row["capacity"]:
        raise row.error(
            f"{name} reads a level in {unit}; give the stock of the full tank in a column "
            "'capacity', or the file of its strapping table in a column 'strapping'"
        )
    return partial(np.multiply, row["capacity"].number() / full_level(row, unit))


def _strapped(
    meter: Meter, unit: str, readings: Table, form: TableFormat
) -> Callable[[Array], Array]:
    row = meter.row
    path = (row.table.file or Path()).parent / row["strapping"].text
    own = TableFormat(decimal=form.decimal, encoding=form.encoding)
    table = read_table(path, ("tank", "level", "stock"), own, ("tank",), aliases=_STOCKS)
    table.require("level", "stock")
    rows = [r for r in table.rows if r["tank"].name() in ("", row["tank"].name())]
    if len(rows) < 2:
        raise table.error(f"the tank {row['tank'].name()} needs two levels or more")
    points = sorted((r["level"].amount()[0], r["stock"].number()) for r in rows)
    levels, stocks = np.array(points).T
    if (np.diff(levels) <= 0).any() or (np.diff(stocks) < 0).any():
        raise table.error("each level must come once, and the stock must rise with it")
    stated = table.units.get("level", "")
    if is_percent(stated) or rows[0]["level"].amount()[1]:
        levels, stated = 100 * levels, "%"
    try:
        if unit and stated and not (is_percent(unit) and is_percent(stated)):
            levels = conversion(stated, unit)(levels)
        to_working = meter.unit.to_working
        if (of_stock := table.units.get("stock")) and meter.unit.working:
            to_working = conversion(of_stock, meter.unit.working, density_in(row))
    except UnitError as error:
        raise table.error(unit_advice(error)) from None
    readings.warnings += table.warnings

    def stock(level: Array) -> Array:
        room = _PAST_THE_END * (levels[-1] - levels[0])
        outside = (level < levels[0] - room) | (level > levels[-1] + room)
        if outside.any():
            readings.warnings.append(
                f"{int(outside.sum()):,} levels of {meter.name}, such as {level[outside][0]:g}, "
                f"are outside {path.name}, and are taken as no reading."
            )
        return np.where(outside, np.nan, to_working(np.interp(level, levels, stocks)))

    return stock
