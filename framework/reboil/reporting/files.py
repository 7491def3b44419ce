"""Writes a report's files into a folder, and replaces only what reboil itself wrote there."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from reboil.core.errors import file_error
from reboil.core.problems.serialization import from_json, to_line
from reboil.io.inputs import digest
from reboil.io.tables import write_csv, write_workbook
from reboil.io.tables.writing import NumberRows
from reboil.reporting.document import Document, Table
from reboil.reporting.page import page

_log = logging.getLogger("reboil")

_RECORD = "report.json"
# A workbook is a hundred times slower to write than CSV, and slow to open.
_MOST_CELLS_IN_A_SHEET = 200_000
_MOST_NUMBERS_IN_A_SHEET = 3_000_000
_MOST_COLUMNS_IN_A_SHEET = 16_000


def write_report(document: Document, folder: Path) -> Path:
    """Write the page and its tables into `folder`, and return the page's path."""
    for gap in (gap for section in document.sections for gap in section.gaps):
        _log.warning("The report is incomplete. %s", gap)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        output = _Output(folder)
        try:
            return _write(document, output)
        finally:
            output.record(document.kept)
    except OSError as error:
        raise file_error(error, "the report cannot be written", folder) from None


def kept_parts(folder: Path) -> Mapping[str, Any]:
    """`Document.kept` of the folder's last report, if that is still to be had."""
    return _part(_own_record(folder)[1], "kept")


def _write(document: Document, output: "_Output") -> Path:
    tables = document.tables
    csv_files = {id(table): _write_table(table, output) for table in tables}
    lines = [*document.headline, ("check", document.check)]
    lines += [("warning", warning) for warning in document.warnings]
    lines += [fact for section in document.sections for fact in section.facts]
    sheets: dict[str, Any] = {"result": ((document.title, document.verdict), lines)}
    for table in tables:
        file = csv_files[id(table)]
        sheets[table.name if table.name not in sheets else file] = _sheet(table, file)
    workbook = output.add("report.xlsx", lambda path: write_workbook(path, sheets))
    html = page(document, csv_files, workbook).encode()
    name = output.add("report.html", lambda path: path.write_bytes(html))
    output.drop_outdated()
    return output.folder / name


def _write_table(table: Table, output: "_Output") -> str:
    stem = re.sub(r"\W+", "-", table.name.lower()).strip("-")[:40] or "table"
    return output.add(f"{stem}.csv", lambda path: write_csv(path, table.header, table.rows))


def _sheet(table: Table, csv_file: str) -> tuple[Any, Any]:
    width = min(len(table.header), _MOST_COLUMNS_IN_A_SHEET)
    is_quick = isinstance(table.rows, NumberRows) and width == len(table.header)
    if is_quick and len(table.rows) * width <= _MOST_NUMBERS_IN_A_SHEET:
        return table.header, table.rows
    most = _MOST_CELLS_IN_A_SHEET // max(width, 1)
    rows = [row[:width] for row in table.rows[:most]]
    if len(table.rows) > most or len(table.header) > width:
        rows.append([f"The table goes on: {csv_file} has all {len(table.rows):,} rows."])
    return table.header[:width], rows


class _Output:
    """A file that is the user's, or that they have edited, stays. Ours then takes a number."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record, record = _own_record(folder)
        self._earlier = dict(_part(record, "files"))
        self._written: dict[str, str | None] = {}

    def add(self, wanted: str, write: Callable[[Path], object]) -> str:
        draft = self.folder / f".{os.getpid()}.{wanted}"
        try:
            draft.unlink(missing_ok=True)
            write(draft)
            new = digest(draft)
            name = next(n for n in _variants(wanted) if self._is_free(n, new))
            draft.replace(self.folder / name)
        finally:
            draft.unlink(missing_ok=True)
        self._written[name] = new
        return name

    def drop_outdated(self) -> None:
        for path in self.folder.iterdir():
            outdated = path.name in self._earlier and path.name not in self._written
            if outdated and path.suffix in (".csv", ".xlsx", ".html") and self._is_ours(path.name):
                path.unlink()
        self._earlier = {}

    def record(self, kept: Mapping[str, Any]) -> None:
        files = {**self._earlier, **self._written}
        text = to_line({"reboil_report": 1, "files": files, "kept": kept})
        draft = self.folder / f".{os.getpid()}.{_RECORD}"
        try:
            draft.write_bytes(text)
            draft.replace(self._record)
        finally:
            draft.unlink(missing_ok=True)

    def _is_free(self, name: str, new: str | None) -> bool:
        path = self.folder / name
        if name in self._written or path.is_symlink():
            return False
        return not path.exists() or self._is_ours(name) or digest(path) == new

    def _is_ours(self, name: str) -> bool:
        return name in self._earlier and digest(self.folder / name) == self._earlier[name]


def _variants(name: str) -> Iterator[str]:
    path = Path(name)
    return (f"{path.stem}-{n}{path.suffix}" if n > 1 else name for n in count(1))


def _own_record(folder: Path) -> tuple[Path, Mapping[str, Any]]:
    """Where the record belongs, past any file of the user's with its name, and what it holds."""
    paths = (folder / name for name in _variants(_RECORD))
    while (path := next(paths)).exists():
        with suppress(OSError, ValueError, TypeError, RecursionError):
            if isinstance(data := from_json(path.read_bytes()), dict) and "reboil_report" in data:
                return path, data
    return path, {}


def _part(record: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return part if isinstance(part := record.get(key), dict) else {}
