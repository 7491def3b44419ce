"""A table with a header, whose cells know their place."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from reboil.core.errors import InputError
from reboil.io.tables.headers import plain_heading
from reboil.io.tables.numbers import Mark, is_number, readings, without_percent
from reboil.io.tables.texts import ERROR_VALUE, NOTHING, Dated, Exact
from reboil.io.tables.units import (
    Conversion,
    UnitError,
    conversion,
    looks_like_unit,
    same_unit,
    unit_in,
)

#: Marks that people set or leave out, where they would write both words.
TICKS = frozenset("x✓✔☑✅")
# With TRUE and FALSE as Excel saves them in other languages.
YES = TICKS | {
    *("yes", "y", "true", "t", "ja", "j", "oui", "si", "sí", "sì", "sim", "tak", "да", "是"),
    *("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "prawda", "истина"),
}
NO = {
    *("no", "n", "false", "f", "nein", "nee", "nej", "non", "não", "nie", "нет", "否", "☐"),
    *("falsch", "faux", "falso", "onwaar", "falskt", "fałsz", "ложь"),
}
_LONGEST_SHOWN = 400
_TON = re.compile(r"^tons?\b", re.IGNORECASE)


def _clipped(text: str) -> str:
    half = _LONGEST_SHOWN // 2
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:half]} ... {text[-half:]}"


def not_understood(where: str, qualifier: str, column: str) -> str:
    return (
        f"{where}: {qualifier!r} in the heading of {column} is not understood, and the column is "
        "read without it."
    )


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell's text. It is false when empty, or when it holds a dash or `n/a`.

    Attributes:
        text: The text, on one line and without outer spaces.
        row: The row that it is in.
        column: Its column.
    """

    text: str
    row: "Row"
    column: str

    def __bool__(self) -> bool:
        return self.text.lower() not in NOTHING

    @property
    def is_number(self) -> bool:
        """Whether it holds a number or a percentage."""
        return is_number(self.text)

    @property
    def is_tick(self) -> bool:
        """Whether it holds a mark such as `x`, beside which an empty cell means no."""
        return self.text.lower()[:1] in TICKS

    def remark(self, cause: str) -> str:
        """A warning that names this cell.

        Args:
            cause: What there is to say.
        """
        return f"{self.row.place}, column {self.column}: {_clipped(cause)}"

    def error(self, cause: str) -> InputError:
        """An error that names this cell.

        Args:
            cause: What is wrong.
        """
        return self.row.error(cause, self.column)

    def name(self) -> str:
        """The text, or none for a dash. `Na` is a name."""
        self._refuse_error_value()
        return str(self.text) if self or self.text.isalpha() else ""

    def flag(self) -> bool:
        """Yes or no, however that is written. An empty cell is no."""
        word = self.text.lower().rstrip(".\ufe0f")
        numbers = set(readings(word).values())
        if word in YES or numbers == {1}:
            return True
        if not self or word in NO or numbers == {0}:
            return False
        self._refuse_error_value()
        raise self.error(f"{self.text!r} should be yes, no or empty")

    def number(self) -> float:
        """The number, in the unit that `Table.convert` asked for, if it was called."""
        if not self.text:
            raise self.error("a number is needed, and the cell is empty")
        value = self._parse(self.text)
        convert = self.row.conversions and self.row.conversions.get(self.column)
        if not convert or convert == Conversion():
            return value
        # 800 L must not come out a little above 0.8 m3.
        return float(f"{round(convert(value), 9) if convert.offset else convert(value):.13g}")

    def amount(self) -> tuple[float, bool]:
        """The number, and whether it is a share: `2%` gives (0.02, True)."""
        if (bare := without_percent(self.text)) != self.text:
            return self._parse(bare) / 100, True
        return self.number(), False

    def part(self, text: str) -> "Cell":
        """A piece of the text, at the same place.

        Args:
            text: The piece.
        """
        return self if text == self.text else Cell(text, self.row, self.column)

    def _parse(self, text: str) -> float:
        meanings = readings(text)
        if not meanings:
            self._refuse_error_value()
            raise self.error(f"{self.text!r} is not a number{self._advice()}")
        table = self.row.table
        mark = None if self.column in table.unsettled else table.mark
        mark = "point" if isinstance(self.text, Exact) else mark
        values = {meanings[mark]} if mark in meanings else set(meanings.values())
        if len(values) > 1:
            raise self.error(
                f"{self.text!r} could be {meanings['point']:.10g} or {meanings['comma']:.10g}; "
                "say which with --set decimal=point or --set decimal=comma"
            )
        if not math.isfinite(value := values.pop()):
            raise self.error(f"{self.text!r} is too large")
        return value

    def _advice(self) -> str:
        if isinstance(self.text, Dated):
            return ": the spreadsheet has taken it for a date or a time; type it again as a number"
        unit = self.text.lstrip("0123456789.,+- ")
        if unit != "%" and unit_in(unit) and is_number(self.text.removesuffix(unit).rstrip()):
            return f": put the unit in the heading, as in '{self.column} ({unit})'"
        return ""

    def _refuse_error_value(self) -> None:
        if ERROR_VALUE.fullmatch(self.text):
            raise self.error(f"the spreadsheet has left the error {self.text} here")


@dataclass(slots=True)
class Row:
    """One row of a table. `row[column]` is an empty cell where the table has no such column.

    Attributes:
        table: The table that it is in.
        number: Its number, as an editor or a spreadsheet shows it.
        texts: The text in each column.
        label: What the row is about, for messages. The reader of the table may set it.
        conversions: For each column whose numbers are converted, how.
    """

    table: "Table" = field(repr=False)
    number: int
    texts: dict[str, str]
    label: str = ""
    conversions: dict[str, Conversion] | None = None

    @property
    def place(self) -> str:
        """The file, the row and its label, as a message gives them."""
        about = f" ({_clipped(self.label)})" if self.label else ""
        return f"{self.table.where}, row {self.number}{about}"

    def error(self, cause: str, column: str | None = None) -> InputError:
        """An error that names this row.

        Args:
            cause: What is wrong.
            column: The column at fault, if there is one.
        """
        where = f"{self.place}, column {column}" if column else self.place
        return InputError(
            _clipped(cause), file=self.table.file, row=self.number, column=column, where=where
        )

    def __getitem__(self, column: str) -> Cell:
        return Cell(self.texts.get(column, ""), self, column)


@dataclass
class Table:
    """The rows below a header.

    Attributes:
        where: The file and the sheet, as a message gives them.
        header_row: The header's number.
        columns: The columns that the reader asked for, and that are there.
        ignored: The other headings, as they are written.
        units: The unit or other qualifier that the header gives a column, as it is written.
        rows: The rows that hold data.
        mark: The decimal mark, if it is known.
        warnings: What the user should be told about the reading.
        file: The file.
        unsettled: The columns for which `mark` is only a guess, and must not be relied on.
    """

    where: str
    header_row: int
    columns: list[str]
    ignored: list[str]
    units: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    mark: Mark | None = None
    warnings: list[str] = field(default_factory=list)
    file: Path | None = None
    unsettled: frozenset[str] = frozenset()

    def error(self, cause: str, column: str | None = None) -> InputError:
        """An error that names the header.

        Args:
            cause: What is wrong.
            column: The column at fault, if there is one.
        """
        where = f"{self.where}, row {self.header_row}"
        return InputError(
            _clipped(cause), file=self.file, row=self.header_row, column=column, where=where
        )

    def convert(self, column: str, unit: str = "", unit_column: str = "") -> str:
        """Have a column's cells give their numbers in one unit, and return that unit.

        Numbers that have no unit stay as they are. A unit that cannot be converted is refused.

        Args:
            column: The column. The table need not have it.
            unit: The unit that is wanted; by default the first that the table states.
            unit_column: A column that may give each row's unit, in place of the header.
        """
        headed = self.units.get(column, "")
        if headed.strip("-") and not looks_like_unit(headed):
            self.warnings.append(not_understood(self.where, headed, column))
        for row in self.rows if column in self.columns else ():
            own = row[unit_column].text if row[unit_column] else headed * looks_like_unit(headed)
            if not own or not row[column]:
                continue
            if unit and not same_unit(own, unit) and (metric := _TON.sub("t", own)) != own:
                own, remark = metric, f"{self.where}: a ton is taken as 1,000 kg."
                self.warnings += [remark] * (remark not in self.warnings)
            try:
                found = conversion(own, unit := unit or own)
            except UnitError as error:
                raise row[column].error(str(error)) from None
            row.conversions = {**(row.conversions or {}), column: found}
        return unit

    def require(self, *columns: str) -> None:
        """Refuse a table that lacks one of these columns.

        Args:
            columns: The columns.
        """
        for column in columns:
            if column not in self.columns:
                found = ", ".join([*self.columns, *map(repr, self.ignored)])
                raise self.error(
                    f"the column {column!r} is missing; the header has {found}", column
                )

    def refuse_misspelt(self, optional: Iterable[str]) -> None:
        """Refuse a heading that is nearly one of these: to pass over it would drop what it says.

        Args:
            optional: The columns that may be left out.
        """
        absent = [column for column in optional if column not in self.columns]
        for heading in self.ignored:
            if close := get_close_matches(plain_heading(heading), absent, n=1, cutoff=0.85):
                raise self.error(
                    f"unknown column {heading!r}: write {close[0]!r}, or a name less like it",
                    heading,
                )
