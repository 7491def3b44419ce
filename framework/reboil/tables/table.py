"""A table with a header, whose cells know their place."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Literal

from pydantic import field_validator

from reboil.errors import InputError
from reboil.options import Options
from reboil.tables.grids import Exact, Grid, grids
from reboil.tables.numbers import Mark, marks_in, readings

_ROWS_ABOVE_THE_HEADER = 50
_YES = {"yes", "y", "true", "t", "x", "1", "1.0", "1,0", "✓", "✔", "ja", "oui", "si", "sí", "wahr"}
_NO = {"no", "n", "false", "f", "0", "0.0", "0,0", "nein", "non", "falsch"}
_NOTHING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "nan", "null", "none"}


class TableFormat(Options):
    """What a table's file may leave ambiguous."""

    decimal: Literal["auto", "point", "comma"] = "auto"
    """The decimal mark, for a table in which no number shows it."""
    encoding: str | None = None
    """The code page of a file that is not Unicode; by default cp1252."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii", errors="replace")
        except (LookupError, UnicodeError):
            raise ValueError("is no known encoding, such as cp1250 or cp1252") from None
        return name


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell's text. It is false when empty, or when it holds a dash or `n/a`."""

    text: str
    row: "Row"
    column: str

    def __bool__(self) -> bool:
        return self.text.lower() not in _NOTHING

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.row.place}, column {self.column}: {cause}")

    def flag(self) -> bool:
        if self and self.text.lower() not in _YES | _NO:
            raise self.error(f"{self.text!r} should be yes, no or empty")
        return self.text.lower() in _YES

    def number(self) -> float:
        if not self.text:
            raise self.error("a number is needed, and the cell is empty")
        return self._parse(self.text)

    def amount(self) -> tuple[float, bool]:
        """The number, and whether it is a share: `2%` gives (0.02, True)."""
        if self.text.endswith("%"):
            return self._parse(self.text[:-1].rstrip()) / 100, True
        return self.number(), False

    def _parse(self, text: str) -> float:
        meanings = readings(text)
        if not meanings:
            raise self.error(f"{self.text!r} is not a number")
        mark = "point" if isinstance(self.text, Exact) else self.row.table.mark
        values = {meanings[mark]} if mark in meanings else set(meanings.values())
        if len(values) > 1:
            raise self.error(
                f"{self.text!r} could be {meanings['point']:.10g} or {meanings['comma']:.10g}; "
                "say which with --set decimal=point or --set decimal=comma"
            )
        if not math.isfinite(value := values.pop()):
            raise self.error(f"{self.text!r} is too large")
        return value


@dataclass(slots=True)
class Row:
    """`row[column]` is an empty cell where the table has no such column."""

    table: "Table" = field(repr=False)
    number: int
    texts: dict[str, str]
    #: What the row is about, for messages.
    label: str = ""

    @property
    def place(self) -> str:
        return f"{self.table.where}, row {self.number}" + (f" ({self.label})" if self.label else "")

    def __getitem__(self, column: str) -> Cell:
        return Cell(self.texts.get(column, ""), self, column)


@dataclass
class Table:
    """The rows below a header. `columns` are those that the reader asked for."""

    where: str
    header_row: int
    columns: list[str]
    #: The other headings, as they are written.
    ignored: list[str]
    rows: list[Row] = field(default_factory=list)
    mark: Mark | None = None
    warnings: list[str] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}, row {self.header_row}: {cause}")

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns:
                found = ", ".join([*self.columns, *map(repr, self.ignored)])
                raise self.error(f"the column {column!r} is missing; the header has {found}")


def plain_heading(text: str) -> str:
    """`Max SD (kg/h)` as `max_sd`."""
    without_unit = re.sub(r"\s*(\([^()]*\)|\[[^][]*\]|%)$", "", text)
    return re.sub(r"[\s_-]+", "_", without_unit.lower().strip("#* ")).strip("_")


def read_table(
    path: Path,
    columns: Collection[str] | Callable[[str], str | None],
    form: TableFormat,
    names: Collection[str] = (),
    joined: Collection[str] = (),
) -> Table:
    """The table under the row that has most of the `columns`, in a CSV, TSV or Excel file.

    `columns` may be a function from a heading to its column, if any. The columns in `names` hold
    no numbers, so they say nothing about the decimal mark. Those in `joined` may be there more
    than once, as a date and a time are.
    """

    def column_of(heading: str) -> str | None:
        if callable(columns):
            return columns(heading)
        return plain if (plain := plain_heading(heading)) in columns else None

    best: tuple[int, Grid, list[tuple[int, list[str]]]] | None = None
    for grid in grids(path, form.encoding or "cp1252"):
        top = list(islice(grid.rows, _ROWS_ABOVE_THE_HEADER))
        for i, (_, cells) in enumerate(top):
            score = len(set(map(column_of, cells)) - {None})
            if score > (best[0] if best else 0):
                best = score, grid, top[i:]
    if best is None:
        wanted = "" if callable(columns) else f", such as {', '.join(list(columns)[:4])}"
        raise InputError(f"{path}: no row names the columns{wanted}")
    _, grid, ((header_row, headings), *top) = best
    keys = [column_of(heading) for heading in headings]
    ignored = [text for text, key in zip(headings, keys, strict=True) if text and not key]
    table = Table(grid.where, header_row, list(dict.fromkeys(filter(None, keys))), ignored)
    for key, count in Counter(keys).items():
        if key and count > 1 and key not in joined:
            raise table.error(f"the column {key!r} is there twice")
    table.rows = list(_rows(table, keys, headings, [*top, *grid.rows], grid.delimiter))
    if not table.rows:
        raise table.error("there are no rows below the header")
    table.mark = _mark(table, grid, names) if form.decimal == "auto" else form.decimal
    if grid.guessed_code_page and form.encoding is None:
        table.warnings.append(
            f"{path} is not Unicode, and was read as cp1252. If names look wrong, give its code "
            "page with --set encoding=NAME."
        )
    return table


def _rows(
    table: Table,
    keys: list[str | None],
    headings: list[str],
    lines: list[tuple[int, list[str]]],
    delimiter: str,
) -> Iterator[Row]:
    in_percent = [key for key, text in zip(keys, headings, strict=True) if key and "%" in text]
    for number, cells in lines:
        texts: dict[str, str] = {}
        for key, text in zip(keys, cells, strict=False):
            if key:
                texts[key] = f"{texts[key]} {text}".strip() if key in texts else text
        for key in in_percent:
            if readings(text := texts.get(key, "")):
                texts[key] = type(text)(f"{text}%")
        remark = bool(cells) and cells[0].startswith("#") and not any(cells[1:2])
        if not any(texts.values()) or remark or cells == headings:
            continue
        row = Row(table, number, texts)
        if delimiter and any(cells[len(keys) :]):
            raise InputError(
                f"{row.place}: {len(cells)} cells under {len(keys)} headings; "
                f"put a cell that holds {delimiter!r} in quotation marks"
            )
        yield row


def _mark(table: Table, grid: Grid, names: Collection[str]) -> Mark | None:
    texts = {
        text
        for row in table.rows
        for column, text in row.texts.items()
        if column not in names and not isinstance(text, Exact)
    }
    marks = marks_in(texts)
    if not marks and grid.delimiter != ";" and not any("," in text for text in texts):
        return "point"
    return marks.pop() if len(marks) == 1 else None
