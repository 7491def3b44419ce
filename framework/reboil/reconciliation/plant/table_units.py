"""Brings the numbers of a stream table to the units in which the balances are written."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from reboil.io.tables import Row, Table
from reboil.io.tables.table import not_understood
from reboil.io.tables.units import (
    Conversion,
    DensityError,
    UnitError,
    conversion,
    converts,
    is_percent,
    looks_like_unit,
    unit_in,
)
from reboil.reconciliation.plant.meter_error import qualifier

_VALUES = ("measured", "flow", "nominal")
_STOCKS = ("opening", "closing", "capacity")
_UNCERTAINTIES = ("sd", "half_width_95")
_LIMITS = ("max_sd", "max_residual_sd", "bias", "max_shift", "max_undetected_shift")
#: Differences, to which a unit's offset does not apply.
_DIFFERENCES = (*_UNCERTAINTIES, *_LIMITS, "span")
_FRACTION = "fraction"


class Unit(NamedTuple):
    """The unit in which the user gives a variable.

    Attributes:
        name: That unit as it is written, or empty if none is stated.
        working: The unit of the variable in the balances, or empty.
        to_working: The conversion from the first to the second.
    """

    name: str = ""
    working: str = ""
    to_working: Conversion = Conversion()

    def shown(self, value: Any) -> Any:
        """A value in the user's unit.

        Args:
            value: The value in the balances.
        """
        return self.to_working.undo(value)

    def shown_sd(self, sd: Any) -> Any:
        """A standard deviation, or another difference, in the user's unit.

        Args:
            sd: The difference in the balances.
        """
        return sd / self.to_working.factor


class TableUnits:
    """The units that a table states, in its column `unit` and in its header."""

    def __init__(self, table: Table) -> None:
        self._table = table
        texts = [row["unit"].text for row in table.rows if row["unit"]]
        if texts and not any(map(looks_like_unit, texts)):
            # It names the part of the plant, then.
            table.columns.remove("unit")
            table.ignored.append("unit")
        self._of_columns: dict[str, str] = {}
        for column, text in table.units.items():
            self._read_heading(column, text)

    def of_row(self, row: Row, is_fraction: bool = False, is_stock: bool = False) -> str:
        """The unit of the row's variable, or empty."""
        if "unit" in self._table.columns and row["unit"]:
            return str(row["unit"].text)
        columns = _STOCKS if is_stock else () if is_fraction else (*_VALUES, *_DIFFERENCES)
        return next(filter(None, map(self._of_columns.get, columns)), "")

    def of_stock(self, row: Row, own: str) -> str:
        """The unit of a tank's stock. For a row that is in levels, it is the capacity's."""
        if not is_level(own):
            return own
        if not row["capacity"] or "capacity" not in self._of_columns:
            raise row["tank"].error(
                f"a level in {own} needs the stock of the full tank, in a column such as "
                "'capacity (m3)'. With a strapping table, give the row's sd and unit as a stock"
            )
        return self._of_columns["capacity"]

    def convert(self, row: Row, own: str, working: str, is_flow: bool, is_stock: bool) -> Unit:
        """Have the row's cells give their numbers in the `working` unit."""
        if not own:
            return Unit(working if working != _FRACTION else "", working)
        density = density_in(row)
        if is_stock and is_level(own):
            to_stock = Conversion(row["capacity"].number() / full_level(row, own))
            row.conversions = dict.fromkeys(("opening", "closing", *_DIFFERENCES), to_stock)
            return Unit(own, working, to_stock)
        headed = self._of_columns if is_flow else {}
        if is_stock:
            headed = {
                key: unit
                for key, unit in self._of_columns.items()
                if key == "capacity" or converts(unit, own)
            }
        conversions = {}
        for column in ("unit", *_VALUES, *_STOCKS, *_DIFFERENCES):
            if column == "unit" or row[column]:
                # A row's own unit overrules the heading of its reading, but not of other columns.
                overruled = column == "measured" and "unit" in self._table.columns and row["unit"]
                stated = own if overruled else headed.get(column, own)
                try:
                    found = conversion(stated, working, density)
                except UnitError as error:
                    place = column if column in self._table.columns else self._column_of(own)
                    raise row[place].error(unit_advice(error)) from None
                conversions[column] = Conversion(found.factor) if column in _DIFFERENCES else found
        row.conversions = conversions
        return Unit(own, working, conversions["unit"])

    def _column_of(self, unit: str) -> str:
        return next((key for key, text in self._of_columns.items() if text == unit), "unit")

    def _read_heading(self, column: str, text: str) -> None:
        unit = unused = text
        if column in _DIFFERENCES:
            found = qualifier(text)
            unit = unused = found.rest
            if column not in _UNCERTAINTIES and (found.coverage or found.basis):
                unit, unused = "", text
        if looks_like_unit(unit) and not is_percent(unit):
            if column in (*_VALUES, *_STOCKS, *_DIFFERENCES):
                self._of_columns[column] = unit
        elif unused and not is_percent(unit) and unused.lower() not in ("-", "yes/no", "y/n"):
            self._table.warnings.append(not_understood(self._table.where, unused, column))


def density_in(row: Row) -> tuple[float, str] | None:
    """The row's density, which is in kg/m3 unless its heading says otherwise."""
    if not (cell := row["density"]):
        return None
    if (value := cell.number()) <= 0:
        raise cell.error(f"must be positive, not {cell.text}")
    return value, row.table.units.get("density") or "kg/m3"


def is_level(unit: str) -> bool:
    """Whether a tank's reading in this unit is a level, and not a stock."""
    return is_percent(unit) or unit_in(unit) in ("m", "cm", "mm", "ft") or unit in ("in", "inch")


def full_level(row: Row, unit: str) -> float:
    """The level at which a tank holds its `capacity`."""
    if row["capacity"].number() <= 0:
        raise row["capacity"].error(f"must be positive, not {row['capacity'].text}")
    if is_percent(unit):
        return 100.0
    if not row["height"] or row["height"].number() <= 0:
        raise row["height"].error(f"a level in {unit} needs the level of the full tank here")
    try:
        return float(conversion(row.table.units.get("height") or "m", unit)(row["height"].number()))
    except UnitError as error:
        raise row["height"].error(str(error)) from None


def unit_advice(error: UnitError) -> str:
    needs_density = isinstance(error, DensityError)
    return f"{error}" + ": give it in a column 'density' of the stream table" * needs_density


def commonest(units: Iterable[str]) -> str:
    """The unit that is stated most often. A mass goes before a volume, as only mass is kept."""
    stated = [unit for unit in units if unit]
    counts = Counter(unit_in(unit) or unit for unit in stated)
    if len(counts) > 1:
        masses = [unit for unit in stated if converts(unit, "kg/s") or converts(unit, "kg")]
        stated = masses or stated
    return max(stated, key=lambda unit: counts[unit_in(unit) or unit], default="")


def working_units(
    stated: Mapping[str, list[str]], of_model: Callable[[str], str] | None
) -> dict[str, str]:
    """For each group of variables that must share a unit, the one that the balances use.

    A group is a model's variable, the flows (""), a component's fractions, or a tank's stock.
    """
    working = {}
    for group, units in stated.items():
        unit = commonest(units)
        if unit and of_model:
            unit = of_model(group) or unit
        elif unit and group.startswith(".") and converts(unit, _FRACTION):
            unit = _FRACTION
        working[group] = unit
    return working
