"""Reads a table with a row for each scenario."""

import re
from collections.abc import Collection
from pathlib import Path

from reboil.core.errors import InputError, unknown_name
from reboil.core.problems.scenarios import Values
from reboil.io.tables import Cell, Row, Table, TableFormat, read_table
from reboil.io.tables.headers import plain_heading, split_heading
from reboil.io.tables.units import looks_like_unit, same_unit
from reboil.scenarios.request import NAME_HEADINGS, WEIGHT_HEADINGS
from reboil.scenarios.source.parameters import Parameters

_NAME, _WEIGHT = "scenario", "weight"
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_SUM = re.compile(r"(grand |sub-? ?)?(totals?|sum)\b", re.IGNORECASE)
_QUALIFIER = re.compile(r"\s*(\([^()]*\)|\[[^][]*\]|%)$")


def read_scenario_table(
    path: Path, parameters: Parameters, form: TableFormat
) -> tuple[dict[str, tuple[float, Values]], list[str]]:
    """The weight and the values of each scenario by its name, and any doubts about the file."""
    reader = _Reader(path, parameters, form)
    return reader.scenarios(), reader.table.warnings


class _Reader:
    def __init__(self, path: Path, parameters: Parameters, form: TableFormat) -> None:
        self._path, self._parameters, self._form = path, parameters, form
        self._folded = {name.lower(): name for name in parameters.names}
        self.table = table = self._read()
        unknown = [
            heading
            for heading in table.ignored
            if plain_heading(heading) not in _REMARKS and not re.fullmatch("column [A-Z]+", heading)
        ]
        self._label = next((h for h in table.columns if self._role(h) == _NAME), None)
        if unknown:
            self._read_texts(unknown)
        self._weight = self._weight_column()
        others = (h for h in self.table.columns if h not in (self._label, self._weight, *unknown))
        self._columns = {heading: self._parameter(heading) for heading in others}
        if not self._columns:
            known = ", ".join(parameters.names[:5]) or "there are none"
            raise self.table.error(f"no column names a parameter of the model ({known})")
        if len(set(self._columns.values())) < len(self._columns):
            names = list(self._columns.values())
            raise self.table.error(f"the column {max(names, key=names.count)!r} is there twice")

    def scenarios(self) -> dict[str, tuple[float, Values]]:
        found: dict[str, tuple[float, Values]] = {}
        in_percent = {h for h, name in self._columns.items() if self._convert(h, name) == "%"}
        blank: list[Cell] = []
        for number, row in enumerate(self.table.rows, 1):
            row.label = name = row[self._label].name() if self._label else ""
            if (name := name or str(number)) in found:
                raise row.error(f"the name {name!r} is there twice", self._label)
            values = {}
            for heading, key in self._columns.items():
                values[key] = self._value(row[heading], key, heading in in_percent)
                blank += [] if row[heading] else [row[heading]]
            found[name] = self._weight_in(row), values
        if blank:
            more = f" So do {len(blank) - 1} more." * (len(blank) > 1)
            self.table.warnings.append(
                blank[0].remark(f"empty, so it has its nominal value.{more}")
            )
        return found

    def _read(self, texts: Collection[str] = ()) -> Table:
        def column(heading: str) -> str | None:
            known = heading in texts or self._role(heading) or self._name_in(heading)
            return heading if known else None

        def is_record(row: Row) -> bool:  # "Max. load" and "Average" are names like any other.
            first = next(filter(None, row.texts.values()))
            return not _SUM.match(first) and any(row[h].is_number for h in row.texts)

        names = [*texts, *(f(h) for h in NAME_HEADINGS for f in (str, str.title, str.upper))]
        try:
            return read_table(self._path, column, self._form, names, is_record=is_record)
        except InputError as error:
            if not error.cause.startswith("no row names the columns"):
                raise
            known = ", ".join(self._parameters.names[:5]) or "there are none"
            raise InputError(
                f"no row has the name of a parameter of the model ({known})", file=self._path
            ) from None

    def _read_texts(self, unknown: list[str]) -> None:
        """A column without numbers names or describes the scenarios. Any other is a mistake."""
        self.table = table = self._read(unknown)
        for heading in unknown:
            numbers = [row[heading].is_number for row in table.rows if row[heading]]
            if numbers and all(numbers):
                known = [*self._parameters.names, _NAME, _WEIGHT]
                raise table.error(unknown_name("parameter", _bare(heading), known), heading)
            if any(numbers) and heading != table.columns[0]:
                raise table.error(
                    unknown_name("parameter", heading, self._parameters.names), heading
                )
            distinct = len({row[heading].text for row in table.rows}) == len(table.rows)
            self._label = self._label or (heading if numbers and distinct else None)

    def _role(self, heading: str) -> str | None:
        plain = plain_heading(heading)
        if plain in WEIGHT_HEADINGS:
            return _WEIGHT
        return _NAME if plain in NAME_HEADINGS else None

    def _name_in(self, heading: str) -> str | None:
        """The model's name in a heading, which may end in a unit."""
        for text in (heading, _bare(heading)):
            if text.lower() in self._folded and text not in self._parameters.names:
                return self._folded[text.lower()]
            if text and self._parameters.exists(text):
                return text
        return None

    def _weight_column(self) -> str | None:
        """A model may have a parameter that is itself called weight."""
        headings = [h for h in self.table.columns if self._role(h) == _WEIGHT]
        own = [h for h in headings if self._name_in(h) not in self._parameters.names]
        if len(own) > 1:
            raise self.table.error(f"both {own[0]!r} and {own[1]!r} give the weights", own[1])
        if headings and not own:
            other = next(h for h in WEIGHT_HEADINGS if h != plain_heading(headings[0]))
            raise self.table.error(
                f"{headings[0]!r} could be the model's parameter or the scenarios' weights: "
                f"give the weights in a column called {other!r}",
                headings[0],
            )
        return own[0] if own else None

    def _parameter(self, heading: str) -> str:
        try:
            return self._parameters[self._name_in(heading) or heading].name
        except InputError as error:
            raise self.table.error(error.cause, heading) from None

    def _convert(self, heading: str, name: str) -> str:
        """Have a column give its numbers in the model's unit, and return that."""
        table, unit = self.table, self._parameters[name].unit
        stated = table.units.pop(heading, "")
        if heading.lower() == name.lower():  # What is in its brackets is an index.
            stated = stated.removeprefix(split_heading(heading)[1]).lstrip(", ")
        if stated == "%" and unit != "%":
            table.warnings.append(f"{table.where}: {heading} is read as a share, so 5 % is 0.05.")
        elif stated.strip("-") and unit and not same_unit(stated, unit):
            table.units[heading] = stated
            if not looks_like_unit(stated):
                raise table.error(f"{stated!r} is no known unit; {name} is in {unit}", heading)
            table.convert(heading, unit)
        elif looks_like_unit(stated) and not unit:
            table.warnings.append(
                f"{table.where}: {name} has no unit in the model, so its numbers in {stated} are "
                "taken as they are."
            )
        return unit

    def _value(self, cell: Cell, name: str, in_percent: bool) -> float:
        parameter = self._parameters[name]
        if not cell and parameter.nominal is not None:
            return parameter.nominal
        if parameter.whole and (parameter.lower, parameter.upper) == (0, 1) and not cell.is_number:
            return float(cell.flag())
        value, is_share = cell.amount()
        if (
            is_share
            and "%" not in cell.column
            and not in_percent
            and abs(parameter.nominal or 0) > 1
        ):
            raise cell.error(f"{cell.text!r} is a share: give the value of {name} itself")
        value *= 100 if is_share and in_percent else 1
        try:
            parameter.check(value)
        except InputError as error:
            raise cell.error(error.cause) from None
        return value

    def _weight_in(self, row: Row) -> float:
        if self._weight is None:
            return 1.0
        if (weight := row[self._weight].amount()[0]) < 0:
            raise row[self._weight].error(f"a weight cannot be negative, and this is {weight:g}")
        return weight


def _bare(heading: str) -> str:
    return _QUALIFIER.sub("", heading)
