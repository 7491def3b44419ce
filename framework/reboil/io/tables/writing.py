"""Writes CSV files and workbooks in which a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

from reboil.core.errors import InputError

Sheet = tuple[Iterable[str], Iterable[Iterable[object]]]

# Excel's own limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL, _LONGEST_TITLE = 1_048_576, 16_384, 32_767, 31
_LARGEST_EXACT = 10**15
_ROWS_THAT_SET_WIDTHS, _NARROWEST, _WIDEST = 200, 8, 60
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


class NumberRows(Sequence[Any]):
    """Rows of one label and many numbers, which are written far faster than other rows.

    Args:
        labels: The first cell of each row.
        numbers: A matrix with the other cells. They are written to nine digits, and NaN is blank.
    """

    def __init__(self, labels: Sequence[str], numbers: Any) -> None:
        self.labels, self.numbers = labels, numbers

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return NumberRows(self.labels[row], self.numbers[row])
        return [self.labels[row], *self.numbers[row].tolist()]

    @cached_property
    def lines(self) -> list[str]:
        """Each row's numbers as text, with a comma before each."""
        template = ",%.9g" * self.numbers.shape[1]
        lines = (template % tuple(row.tolist()) for row in self.numbers)
        return [re.sub("nan|-?inf", "", line) if "n" in line else line for line in lines]


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a new file, with the byte-order mark by which Excel recognises UTF-8.

    Args:
        path: The file, which must not exist.
        header: The headings.
        rows: The cells. A text that looks like a formula is kept from acting as one.
    """
    with path.open("x", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_harmless, header))
        if isinstance(rows, NumberRows):
            pairs = zip(map(csv_field, rows.labels), rows.lines, strict=True)
            file.writelines(f"{label}{line}\r\n" for label, line in pairs)
        else:
            writer.writerows(map(_harmless, row) for row in rows)


def write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """Write a new .xlsx file. None and NaN are blank. Rows that do not fit go on in a new sheet.

    Args:
        path: The file, which must not exist.
        sheets: The header and the rows of each sheet, by its name.
    """
    import xlsxwriter

    content, numbers = io.BytesIO(), dict[str, NumberRows]()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        # Excel keeps this name for itself.
        taken = {"history"}
        for name, (header, rows) in sheets.items():
            headings = list(header)
            if len(headings) > _MOST_COLUMNS:
                raise InputError(f"a sheet holds no more than {_MOST_COLUMNS:,} columns", file=path)
            if isinstance(rows, NumberRows) and 0 < len(rows) < _MOST_ROWS:
                _fill(sheet := book.add_worksheet(_title(name, taken)), headings, iter(()), bold)
                sheet.set_column(0, 0, min(max(map(len, rows.labels)) + 2, _WIDEST))
                numbers[f"xl/worksheets/sheet{len(book.worksheets())}.xml"] = rows
                continue
            for page in _pages(iter(rows)):
                _fill(book.add_worksheet(_title(name, taken)), headings, page, bold)
    with path.open("xb") as file:
        if numbers:
            _copy_with_numbers(content, file, numbers)
        else:
            file.write(content.getbuffer())


def _copy_with_numbers(book: BinaryIO, file: BinaryIO, numbers: Mapping[str, NumberRows]) -> None:
    """Put the rows under their sheets' headers. xlsxwriter would take ten times as long."""
    with ZipFile(book) as old, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            if (rows := numbers.get(name)) is None:
                new.writestr(name, old.read(name))
                continue
            head, end, tail = old.read(name).decode().partition("</sheetData>")
            head = re.sub(r'(<dimension ref="A1:[A-Z]+)1"', rf'\g<1>{len(rows) + 1}"', head)
            with new.open(name, "w") as sheet:
                sheet.write(head.encode())
                for row, (label, line) in enumerate(zip(rows.labels, rows.lines, strict=True), 2):
                    text = escape(_cut(_plain(label), _LONGEST_CELL))
                    cells = line[1:].replace(",", "</v></c><c><v>")
                    cells = f"<c><v>{cells}</v></c>".replace("<c><v></v></c>", "<c/>")
                    first = f'<c t="inlineStr"><is><t>{text}</t></is></c>'
                    sheet.write(f'<row r="{row}">{first}{cells}</row>'.encode())
                sheet.write((end + tail).encode())


def write_example(
    path: Path, name: str, meanings: Mapping[str, str], rows: Iterable[Iterable[object]]
) -> None:
    """Write one table as CSV, or as a workbook with a second sheet on what its columns mean.

    Args:
        path: The file, whose suffix picks the format.
        name: The name of the table's sheet.
        meanings: What each column means, by its heading.
        rows: The cells.
    """
    if path.suffix.lower() == ".csv":
        write_csv(path, meanings, rows)
    else:
        notes = ("column", "meaning"), meanings.items()
        write_workbook(path, {name: (meanings, rows), "notes": notes})


def csv_field(text: str) -> str:
    """A text as `write_csv` writes it."""
    field = str(_harmless(text))
    return '"{}"'.format(field.replace('"', '""')) if re.search('[",\r\n]', field) else field


def _plain(value: object) -> Any:
    """None, a truth value, a number that a spreadsheet holds exactly, or visible text."""
    if type(value) not in (str, float, int) and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else value.__repr__()
    if value is None or (isinstance(value, int) and abs(value) < _LARGEST_EXACT):
        return value
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))


def _harmless(value: object) -> object:
    cell = _plain(value)
    is_text = isinstance(cell, str) and not isinstance(value, int | float)
    return f"'{cell}" if is_text and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _pages(rows: Iterator[Iterable[object]]) -> Iterator[Iterator[Iterable[object]]]:
    yield islice(rows, _MOST_ROWS - 1)
    for first in rows:
        yield chain([first], islice(rows, _MOST_ROWS - 2))


def _title(name: str, taken: set[str]) -> str:
    legal = re.sub(r"[][:*?/\\\s]+", " ", _plain(str(name))).strip("' ") or "sheet"
    title, number = _cut(legal, _LONGEST_TITLE).strip("' "), 1
    while title.lower() in taken:
        number += 1
        title = f"{_cut(legal, _LONGEST_TITLE - len(f' {number}'))} {number}"
    taken.add(title.lower())
    return title


def _cut(text: str, length: int) -> str:
    """Excel counts in UTF-16, where an emoji is two characters."""
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", errors="ignore")


def _fill(sheet: Any, header: list[str], rows: Iterator[Iterable[object]], bold: Any) -> None:
    top = [list(row) for row in islice(rows, _ROWS_THAT_SET_WIDTHS)]
    for column, heading in enumerate(header):
        cells = [heading, *(row[column] for row in top if column < len(row))]
        width = max(len(f"{c:.8g}" if isinstance(c, float) else str(c)) for c in cells)
        sheet.set_column(column, column, min(max(width + 2, _NARROWEST), _WIDEST))
    sheet.freeze_panes(1, 0)
    for column, heading in enumerate(header):
        _write_text(sheet, 0, column, _plain(str(heading)), bold)
    for number, row in enumerate(chain(top, rows), start=1):
        for column, cell in enumerate(map(_plain, row)):
            if isinstance(cell, str):
                _write_text(sheet, number, column, cell)
            elif isinstance(cell, bool):
                sheet.write_boolean(number, column, cell)
            elif cell is not None:
                sheet.write_number(number, column, cell)


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    if len(text) > _LONGEST_CELL // 2 and _cut(text, _LONGEST_CELL) != text:
        text = _cut(text, _LONGEST_CELL - 1) + "\N{HORIZONTAL ELLIPSIS}"
    if text:
        sheet.write_string(row, column, text, *style)
