"""The episodes, the balance and the reconciled rows of a series, as a report's tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.io.tables.writing import NumberRows
from reboil.reconciliation.results.estimates import Corrections, as_arrays
from reboil.reconciliation.results.result import ReconciledRows
from reboil.reconciliation.results.series_text import half_width, place, plant_lines, when
from reboil.reporting.document import Table

_WIDTH = "95 % +/-"
_FIGURES = ("measured", "reconciled", _WIDTH)
_OF_A_UNIT = ("in", "out", "stock_change", "imbalance", "loss")
#: More lines than this would take longer to write than all the rest, and the JSON has them.
_MOST_LINES = 12_000


def episodes_table(results: ReconciledRows) -> Table:
    header = ["kind", "where", "start", "end", "ongoing", "size", _WIDTH, "unit"]
    rows = [
        [
            *(e.kind, ", ".join(map(place, e.causes)) or ", ".join(e.where)),
            *(when(e.start), when(e.end), e.ongoing, e.size, half_width(e.size_sd), e.unit),
            e.next_meter,
        ]
        for e in results.episodes
    ]
    return Table("episodes", [*header, "next_meter"], rows, on_page=False)


def period_tables(results: ReconciledRows) -> Iterator[Table]:
    balance = results.balance
    if plant := balance.get("plant"):
        rows = [[*line[:3], half_width(line[3]), plant["unit"]] for line in plant_lines(plant)]
        yield Table("plant", ["", *_FIGURES, "unit"], rows)
    rows = [
        [name, t.basis, t.measured, t.reconciled, half_width(t.sd), t.unit, _percent(t.filled)]
        for name, t in results.totals.items()
    ]
    yield Table("totals", ["variable", "basis", *_FIGURES, "unit", "filled, %"], rows)
    for name, (header, lines) in _PARTS.items():
        if rows := list(lines(balance)):
            yield Table(name, header, rows)


def day_tables(results: ReconciledRows) -> Iterator[Table]:
    if len(days := results.days) < 2:
        return
    if "plant" in days[0]:
        rows = [[day["date"], day["hours"], *_unit_figures(day["plant"])] for day in days]
        yield Table("plant by day", ["date", "hours", *_UNIT_HEADER], rows)
    names = list(results.totals)
    totals = [[day["totals"][name]["reconciled"] for name in names] for day in days]
    header = ["date", *(_headed(name, results.totals[name].unit) for name in names)]
    numbers = NumberRows([day["date"] for day in days], np.array(totals, dtype=float))
    yield Table("reconciled by day", header, numbers, on_page=False)
    parts = {"totals": (["variable", *_FIGURES, "unit"], _totals), **_PARTS}
    for name, (header, lines) in parts.items():
        if 0 < len(list(lines(days[0]))) * len(days) <= _MOST_LINES:
            rows = [[day["date"], *line] for day in days for line in lines(day)]
            yield Table(f"{name} by day", ["date", *header], rows, on_page=False)


def reconciled_table(results: ReconciledRows) -> Iterator[Table]:
    """A column for each variable, with the values that allow for the episodes."""
    if solved := next((result for result in results if result.ok), None):
        header = ["time", *(_headed(name, e.unit) for name, e in solved.variables.items())]
        rows = NumberRows([result.time or "" for result in results], reconciled(results))
        yield Table("reconciled", header, rows, on_page=False)


def reconciled(results: ReconciledRows) -> Array:
    """A row for each time and a column for each variable."""
    values = np.full((len(results), max(len(r.variables) for r in results)), np.nan)
    for row, result in enumerate(results):
        if isinstance(result.with_episodes, Corrections) and result.with_episodes:
            values[row] = result.with_episodes.columns[0]
        elif result.ok:
            values[row] = as_arrays(result.variables).columns[2]
    return values


def _headed(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 2)


def _figures(total: Mapping[str, Any]) -> list[Any]:
    return [total["measured"], total["reconciled"], half_width(total["sd"])]


def _unit_figures(unit: Mapping[str, Any]) -> list[Any]:
    return [*(unit[key] for key in _OF_A_UNIT), half_width(unit["loss_sd"] or None), unit["unit"]]


def _totals(balance: Mapping[str, Any]) -> Iterator[list[Any]]:
    for name, total in balance["totals"].items():
        yield [name, *_figures(total), total["unit"]]


def _units(balance: Mapping[str, Any]) -> Iterator[list[Any]]:
    for name, unit in balance.get("units", {}).items():
        yield [name, *_unit_figures(unit), ", ".join(unit.get("shared_with", ()))]


def _tanks(balance: Mapping[str, Any]) -> Iterator[list[Any]]:
    for name, tank in balance["tanks"].items():
        yield from ([name, stock, *_figures(own), own["unit"]] for stock, own in tank.items())


def _components(balance: Mapping[str, Any]) -> Iterator[list[Any]]:
    for component, streams in balance.get("components", {}).items():
        for stream, own in streams.items():
            shares = own.get("recovery"), half_width(own.get("recovery_sd"))
            flow = own["reconciled"], half_width(own["sd"]), own["unit"]
            yield [component, stream, *flow, *map(_percent, shares)]


_UNIT_HEADER = [*_OF_A_UNIT, _WIDTH, "unit"]
_PARTS = {
    "units": (["name", *_UNIT_HEADER, "imbalance shared with"], _units),
    "tanks": (["tank", "stock", *_FIGURES, "unit"], _tanks),
    "components": (
        ["component", "stream", *_FIGURES[1:], "unit", "recovery, %", f"its {_WIDTH}"],
        _components,
    ),
}
