"""Brings each meter's readings to the unit in which the balances have its variable."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reboil.core.arrays import Array
from reboil.io.tables import Table, TableFormat
from reboil.io.tables.table import not_understood
from reboil.io.tables.units import (
    Conversion,
    UnitError,
    amount_at,
    conversion,
    converts,
    is_amount,
    is_percent,
    looks_like_unit,
    same_unit,
)
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.plant.table_units import (
    Unit,
    commonest,
    density_in,
    is_level,
    unit_advice,
)
from reboil.reconciliation.readings.historian.levels import stock_from_level

#: A meter's position, the unit of some of its readings, and whether a heading states that.
Stated = tuple[int, str, bool]


def conversions(
    plant: Plant, table: Table, typical: dict[Stated, float], form: TableFormat, amounts: set[int]
) -> dict[Stated, Callable[[Array], Array]]:
    """The conversion for each meter and unit, given the usual size of its readings in that unit.

    Where the plant's table states no unit, its variables take one from the readings. The meters
    of rates that are read as amounts are added to `amounts`.
    """
    units = {stated: _understood(stated, plant, table) for stated in typical}
    groups: dict[str, list[Stated]] = defaultdict(list)
    found: dict[Stated, Callable[[Array], Array]] = {}
    for stated, size in typical.items():
        entry = plant.entries[(meter := plant.meters[stated[0]]).variable]
        if entry.stock and (stock := stock_from_level(meter, units[stated], size, table, form)):
            found[stated] = stock
        else:
            groups[entry.group].append(stated)
    for group, members in groups.items():
        named = {s: units[s] for s in members if units[s] and not _is_share(s, plant)}
        if named and not plant.meters[members[0][0]].unit.working:
            _adopt(plant, group, _unit_for(plant, group, named, typical, table))
            if len(named) < len(members) and not all(
                same_unit(unit, next(iter(named.values()))) for unit in named.values()
            ):
                bare = plant.meters[next(s for s in members if s not in named)[0]]
                table.warnings.append(
                    f"{table.where}: {bare.name} has no unit, and is taken in {bare.unit.name}."
                )
        for stated in members:
            unit, rate = units[stated], amount_at(plant.meters[stated[0]].unit.working)
            if rate and is_amount(unit):
                amounts.add(stated[0])
                unit = f"{unit}/h"
            found[stated] = _conversion(plant, table, stated, unit).__call__
    return found


def _understood(stated: Stated, plant: Plant, table: Table) -> str:
    i, unit, headed = stated
    if not unit or not headed or looks_like_unit(unit) or is_level(unit):
        return unit
    if unit.lower() not in (plant.meters[i].tag.lower(), plant.meters[i].row.label.lower()):
        table.warnings.append(not_understood(table.where, unit, plant.meters[i].name))
    return ""


def _is_share(stated: Stated, plant: Plant) -> bool:
    return is_percent(stated[1]) and not plant.meters[stated[0]].unit.working


def _conversion(plant: Plant, table: Table, stated: Stated, unit: str) -> Conversion:
    meter = plant.meters[stated[0]]
    if not unit:
        return meter.unit.to_working
    if is_percent(unit) and plant.entries[meter.variable].is_flow:
        raise table.error(f"{meter.name} is a flow, and cannot be a percentage", meter.name)
    if _is_share(stated, plant):
        if stated[2]:
            return Conversion(0.01)
        table.warnings.append(
            f"{table.where}: the numbers under {meter.name} are taken as they stand. To divide "
            f"them by 100, write the heading as '{meter.name} (%)'."
        )
        return Conversion()
    try:
        return conversion(unit, meter.unit.working, density_in(meter.row))
    except UnitError as error:
        raise table.error(f"{meter.name}: {unit_advice(error)}", meter.name) from None


def _unit_for(
    plant: Plant, group: str, named: dict[Stated, str], typical: dict[Stated, float], table: Table
) -> str:
    """The model's own unit; else the one that fits the nominal values; else the commonest."""
    if plant.own_model and (declared := plant.unit_in_model(group)):
        return declared
    usual = commonest(named.values())
    others = [unit for unit in dict.fromkeys(named.values()) if not same_unit(unit, usual)]
    if not others:
        return usual

    def misfit(unit: str) -> float:
        ratios: Array = np.array(
            [
                conversion(own, unit)(typical[s])
                / (plant.nominal[plant.meters[s[0]].variable] or np.nan)
                for s, own in named.items()
                if converts(own, unit)
            ]
        )
        ratios = ratios[ratios > 0]
        return round(abs(float(np.median(np.log(ratios)))), 6) if len(ratios) else np.inf

    chosen = min([usual, *(unit for unit in others if converts(unit, usual))], key=misfit)
    table.warnings.append(
        f"{plant.table.where} states no unit, so its numbers and the results are taken in {chosen}."
    )
    return chosen


def _adopt(plant: Plant, group: str, name: str) -> None:
    unit = Unit(name, name)
    for i, meter in enumerate(plant.meters):
        if (entry := plant.entries[meter.variable]).group == group:
            plant.meters[i] = replace(meter, unit=unit)
            plant.entries[meter.variable] = replace(entry, unit=unit)
