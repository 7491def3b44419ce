"""A text file or a workbook as rows of cells, before any header is known."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reboil.errors import InputError, one_line
from reboil.files import decode, read_bytes

_DELIMITERS = ",;\t|"
_MAX_UNPACKED_BYTES = 256 * 2**20
_MAX_CELLS = 5_000_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060"))
# These would act on a terminal that shows the name.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class Exact(str):
    """A workbook's number, whose decimal mark is known to be a point."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    """One way to read a file: one sheet of it, or its text split at one delimiter."""

    where: str
    #: Each row's number, as an editor or a spreadsheet shows it, and its cells.
    rows: Iterator[tuple[int, list[str]]]
    delimiter: str = ""
    guessed_code_page: bool = False


def grids(path: Path, code_page: str) -> Iterator[Grid]:
    """The ways in which the file might hold a table."""
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or protected Excel file; save it as .xlsx or CSV")
    if raw.startswith(b"PK\x03\x04"):
        yield from _sheets(raw, path)
        return
    text, legacy = decode(raw, path, code_page)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else _DELIMITERS:
        yield Grid(str(path), _split(text, delimiter, path), delimiter, legacy)


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return _CONTROLS.sub("", " ".join(text.split()))


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and _holds_a_row(cells, delimiter, width):
                raise InputError(f"{path}, row {line}: a quotation mark is not closed")
            width = max(width, len(cells))
            yield line, [_tidy(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: not readable as CSV: {error}") from None


def _holds_a_row(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines has swallowed what looks like a row of the table."""
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return width > 2 and any(line.count(delimiter) >= width - 1 for line in lines)


def _sheets(raw: bytes, path: Path) -> Iterator[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(raw))
    except Exception as error:
        raise InputError(f"{path}: not a readable Excel workbook: {one_line(error)}") from None
    for sheet in values.worksheets:
        where = f"{path}, sheet {sheet.title!r}" if len(values.worksheets) > 1 else str(path)
        if sheet.max_row * sheet.max_column > _MAX_CELLS:
            raise InputError(f"{where}: more than the limit of {_MAX_CELLS:,} cells")
        if sheet.sheet_state == "visible":
            yield Grid(where, _sheet_rows(sheet, formulas[sheet.title], where))


def _sheet_rows(sheet: Any, formulas: Any, where: str) -> Iterator[tuple[int, list[str]]]:
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        for cell in cells:
            # A formula that gives empty text is stored with the type "str".
            unknown = cell.value is None and cell.data_type == "n"
            if unknown and formulas[cell.coordinate].data_type == "f":
                raise InputError(
                    f"{where}, cell {cell.coordinate}: the formula has no stored value; "
                    "open the workbook in a spreadsheet and save it"
                )
        yield number, [_as_text(cell.value, cell.number_format) for cell in cells]


def _as_text(value: object, number_format: str) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else _tidy(str(value))
    if "%" not in number_format:
        return Exact(repr(value).removesuffix(".0"))
    sign_is_only_text = "%" not in re.sub(r'"[^"]*"|\\.', "", number_format)
    return Exact(f"{value * (1 if sign_is_only_text else 100):.15g}%")
