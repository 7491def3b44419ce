"""Reads a stream table: an entry for each flow, fraction or model variable, and a meter a row."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array
from reboil.io.tables import Cell, Row, Table, TableFormat, read_table
from reboil.io.tables.units import same_unit
from reboil.reconciliation.plant.meter_error import (
    Uncertainty,
    either,
    require_ordinary,
    uncertainty,
)
from reboil.reconciliation.plant.table_units import TableUnits, Unit, working_units

_NAMES = ("stream", "from", "to", "component", "variable", "tag", "tank")
_REQUESTS = (
    *("required", "max_sd", "max_residual_sd", "estimability", "installed"),
    *("bias", "detectable", "max_shift", "max_undetected_shift"),
)
_COLUMNS = (
    *(*_NAMES, "flow", "nominal", "cost", "sd", "half_width_95", "measured", *_REQUESTS),
    *("unit", "density", "span", "sd_of", "reversible", "opening", "closing"),
    *("capacity", "height", "strapping"),
)
_ALIASES = {
    **{f"stream_{word}": "stream" for word in ("name", "id", "no", "number")},
    **{"from_unit": "from", "to_unit": "to", "variable_name": "variable", "sd_95": "half_width_95"},
    **dict.fromkeys(("tag_name", "tagname", "meter_tag", "tag_no", "instrument_tag"), "tag"),
    **dict.fromkeys(("units", "uom", "eng_units", "engineering_units", "unit_of_measure"), "unit"),
    **dict.fromkeys(("full_scale", "range", "fs", "urv"), "span"),
    **{"opening_stock": "opening", "closing_stock": "closing", "strapping_table": "strapping"},
}
_MAX_VARIABLES = 5000


@dataclass(frozen=True)
class Entry:
    """One variable of a plant, with the rows of the table that name it.

    Attributes:
        name: The stream's name, `stream.component`, `tank.opening`, or the model's own name.
        stream: The stream. It is empty for a model's variable, as `source` and `target` are.
        component: The component, if the variable is a fraction.
        source: The unit that the stream leaves, or empty for the surroundings.
        target: The unit that it enters.
        nominal: The nominal value in the unit of the balances, if the table gives one.
        unit: The user's unit of measure.
        stock: `opening` or `closing` for a tank's stock, which counts as a flow in or out.
        rows: Its rows, one for each meter.
    """

    name: str
    stream: str
    component: str
    source: str
    target: str
    nominal: float | None
    unit: Unit
    stock: str
    rows: list[Row] = field(repr=False)

    @property
    def row(self) -> Row:
        """The first of its rows."""
        return self.rows[0]

    @property
    def is_flow(self) -> bool:
        """Whether it is the total flow of a stream."""
        return bool(self.stream) and not self.component

    @property
    def group(self) -> str:
        """A key that is the same for variables which the balances need in one unit."""
        return _Named(self.row, self.name, self.stream, self.component, self.stock).group

    def cell(self, column: str) -> Cell:
        """The cell of a column that may be filled in any of the variable's rows.

        Args:
            column: The column. Rows that give it different values are refused.
        """
        return _agreed([row[column] for row in self.rows])


@dataclass(frozen=True)
class Meter:
    """One row of the table: an instrument that reads a variable, or could be bought to do so.

    Attributes:
        name: Its tag, or else the variable's name.
        tag: Its tag, or empty.
        variable: The variable's position among the entries.
        row: Its row.
        sd: Its standard deviation in the unit of the balances, if the row gives one.
        unit: The unit of measure in which it reads.
    """

    name: str
    tag: str
    variable: int
    row: Row = field(repr=False)
    sd: Uncertainty | None
    unit: Unit


class _Named(NamedTuple):
    """What a row is about."""

    row: Row
    name: str
    stream: str = ""
    component: str = ""
    stock: str = ""

    @property
    def group(self) -> str:
        """The same for variables that must be in one unit."""
        own = self.stock or not self.stream
        return self.name if own else f".{self.component}" if self.component else ""


def read_entries(
    path: Path,
    form: TableFormat,
    in_model: Callable[[str], bool] | None,
    unit_in_model: Callable[[str], str],
) -> tuple[Table, list[Entry], list[Meter]]:
    """The table, its variables and its meters.

    `in_model` says whether the user's model, if there is one, has a variable of that name.
    """
    table = _read(path, form, in_model)
    units = TableUnits(table)
    if table.ignored:
        table.warnings.append(f"These columns are not used: {', '.join(table.ignored)}.")
    named = [found for row in table.rows for found in _named(row, in_model is not None)]
    own = [units.of_row(n.row, bool(n.component), bool(n.stock)) for n in named]
    stated: dict[str, list[str]] = defaultdict(list)
    for found, unit in zip(named, own, strict=True):
        stated[found.group].append(units.of_stock(found.row, unit) if found.stock else unit)
    working = working_units(stated, unit_in_model if in_model else None)
    position = {name: i for i, name in enumerate(dict.fromkeys(n.name for n in named))}
    firsts: dict[str, _Named] = {}
    of_variable: dict[str, list[Meter]] = defaultdict(list)
    meters: dict[str, Meter] = {}
    for found, unit in zip(named, own, strict=True):
        row, siblings = found.row, of_variable[found.name]
        if not unit and not found.component:
            _require_unit(row, stated[found.group])
        how = units.convert(row, unit, working[found.group], not found.component, bool(found.stock))
        if (tag := row["tag"].name()) and found.stock:
            tag = f"{tag}.{found.stock}"
        sd = uncertainty(row, how.to_working.offset)
        meter = Meter(tag or found.name, tag, position[found.name], row, sd, how)
        _refuse_duplicate(meter, meters.get(meter.name), position, found)
        firsts.setdefault(found.name, found)
        siblings.append(meters.setdefault(meter.name, meter))
    return table, [_entry(firsts[name], of_variable[name]) for name in position], [*meters.values()]


def require_size(table: Table, variables: int) -> None:
    if variables > _MAX_VARIABLES:
        raise table.error(f"{variables:,} variables are past the limit of {_MAX_VARIABLES:,}")


def nonzero_sizes(values: Array) -> Array:
    """What percentages are taken of. A zero counts as a millionth of the smallest other value.

    Args:
        values: The nominal values or the readings, along the last axis.
    """
    sizes = np.abs(values)
    least = np.where(sizes > 0, sizes, np.inf).min(axis=-1, keepdims=True, initial=np.inf)
    return np.where(sizes == 0, 1e-6 * np.where(np.isfinite(least), least, 1.0), sizes)


def value_in(cell: Cell, is_flow: bool) -> float | None:
    """A nominal value or a reading. Only a flow cannot be a percentage."""
    if not cell:
        return None
    value, relative = cell.amount()
    if is_flow and relative:
        raise cell.error(f"a flow cannot be a percentage: {cell.text}")
    require_ordinary(cell, value)
    return value


def _read(path: Path, form: TableFormat, in_model: Callable[[str], bool] | None) -> Table:
    def is_record(row: Row) -> bool:
        # A single word is rather a misspelt variable than a note.
        name = row["variable"].text
        lone_word = " " not in name and list(filter(None, row.texts.values())) == [name]
        return in_model is not None and (lone_word or in_model(name))

    limit = _MAX_VARIABLES, "streams or variables"
    table = read_table(
        path, _COLUMNS, form, _NAMES, aliases=_ALIASES, is_record=is_record, limit=limit
    )
    if not in_model and "variable" in table.columns and "stream" not in table.columns:
        raise table.error("a table of variables needs their balances: give --model MODEL.py")
    table.require(*(["variable"] if in_model else ["stream", "from", "to"]))
    if "half_width_95" not in table.columns:
        table.require("sd")
    table.refuse_misspelt(("component", *_REQUESTS))
    return table


def _named(row: Row, of_model: bool) -> Iterator[_Named]:
    if not of_model and row["tank"].name() and not (row["from"].name() or row["to"].name()):
        row.label = row["stream"].name() or row["tank"].name()
        for stock in ("opening", "closing"):
            yield _Named(row, f"{row.label}.{stock}", f"{row.label}.{stock}", "", stock)
        return
    naming = row["variable" if of_model else "stream"]
    if not (naming.name() or naming.text):
        raise naming.error("the name is missing")
    stream, component = ("", "") if of_model else (str(naming.text), row["component"].name())
    row.label = f"{stream}.{component}" if component else str(naming.text)
    yield _Named(row, row.label, stream, component)


def _require_unit(row: Row, others: list[str]) -> None:
    """Among several units, a number without one could be in any."""
    cells = (row[key] for key in ("measured", "flow", "nominal", "sd", "half_width_95", "max_sd"))
    first = next(filter(None, others), "")
    if first and any(cell and "%" not in cell.text for cell in cells):
        for other in filter(None, others):
            if not same_unit(first, other):
                raise row["unit"].error(f"the unit is missing; others are in {first} and {other}")


def _refuse_duplicate(
    meter: Meter, namesake: Meter | None, position: dict[str, int], found: _Named
) -> None:
    if namesake:
        what = "component" if found.component else "stream" if found.stream else "variable"
        raise meter.row["tag" if meter.tag else what].error(
            f"a duplicate: {meter.name!r} is also in row {namesake.row.number}"
            + "; for several meters on it, give each row a tag" * (not meter.tag)
        )
    if position.get(meter.name, meter.variable) != meter.variable:
        raise meter.row["tag"].error(f"{meter.tag!r} is also the name of another variable")


def _entry(found: _Named, meters: list[Meter]) -> Entry:
    rows, nominal = [meter.row for meter in meters], None
    if found.stock:
        tank = found.row["tank"].name()
        source, target = ("", tank) if found.stock == "opening" else (tank, "")
    else:
        cell = _agreed([either(row, "flow", "nominal") for row in rows])
        nominal = value_in(cell, bool(found.stream) and not found.component)
        source, target = (
            _agreed([row[end] for row in rows]).name() if found.stream else ""
            for end in ("from", "to")
        )
    what = found.name, found.stream, found.component, source, target
    return Entry(*what, nominal, meters[0].unit, found.stock, rows)


def _agreed(cells: list[Cell]) -> Cell:
    """The first cell that is filled. The others must say the same, or nothing."""
    first, *others = [cell for cell in cells if cell] or cells[:1]
    for cell in others:
        if not _same_value(first, cell):
            raise cell.error(f"{cell.text!r} differs from {first.text!r} in row {first.row.number}")
    return first


def _same_value(first: Cell, second: Cell) -> bool:
    try:
        (a, a_is_share), (b, b_is_share) = first.amount(), second.amount()
    except ValueError:
        return "".join(first.text.lower().split()) == "".join(second.text.lower().split())
    # Converted values differ by their rounding.
    close = 0.0 if first.row.conversions == second.row.conversions else 5e-3
    return a_is_share == b_is_share and abs(a - b) <= close * abs(a)
