"""The tables of a case in a workbook or a folder, and the cell that each value came from."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reboil import InputError
from reboil.io import Book, Cell, Row, Table, TextFormat
from reboil.plugin import one_line
from reboil_flowsheets.batch.files.sheets.columns import OPTIONAL_SPECS, PLANT_NAMES, SPECS

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
#: Sheets for people to read, and what a report may have left in the same folder.
_NO_INPUT = {
    *("notes", "readme", "read_me", "cover", "help", "instructions", "about"),
    *("report", "result", "results", "summary", "evaluations", "front", "blocks", "alternatives"),
    *("occupation", "timetable", "faults", "campaigns", "unit_schedule", "tables"),
}
#: A column `hold` or `products` may mean something else, so it gets a warning and no error.
_LIKE_OTHER_WORDS = ("product", "holds", "staggered")
#: A sheet holds a table if it has one within so many rows and columns.
_CORNER = 50
#: A sheet's name, whether it is hidden, and the cells in that corner.
_Sheet = tuple[str, bool, list[Any]]


class CaseBook(Book):
    def __init__(self, path: Path, form: TextFormat) -> None:
        advice = "`reboil template batch-plant` writes an example"
        super().__init__(path, form, SPECS, PLANT_NAMES, advice)
        self.path = path
        #: The rows by their table and name, and the constants by their key.
        self.rows: dict[tuple[str, str], Row] = {}
        self.constants: dict[str, Cell] = {}
        self._present = dict(_parts(path))
        self._empty: set[str] = set()
        self._add("orders", form)
        if "orders" in self.tables or any(row["product"] for row in self.tables["tasks"].rows):
            self._add("products", form)
        for name in ("changeovers", "outages") if "orders" in self.tables else ():
            self._add(name, form)
        for name, spec in {**SPECS, **OPTIONAL_SPECS}.items():
            if name != "operations" and (table := self.tables.get(name)):
                optional = (key for key in spec.columns if not key.endswith("_unit"))
                if name in SPECS:
                    optional = (key for key in optional if key not in _LIKE_OTHER_WORDS)
                table.refuse_misspelt(key for key in optional if not _is_split(key, table))

    @property
    def warnings(self) -> list[str]:
        tables = [*self.tables.values(), *(cell.row.table for cell in self.constants.values())]
        found = [warning for table in tables for warning in table.warnings]
        return list(dict.fromkeys([*found, *self._unused({table.where for table in tables})]))

    def cell(self, table: str, entry: str, key: str) -> Cell | None:
        if not table:
            return self.constants.get(key)
        row = self.rows.get((table, entry))
        return None if row is None else row[key]

    def _add(self, name: str, form: TextFormat) -> None:
        spec = OPTIONAL_SPECS[name]
        if not (called := {name, *spec.sheets} & set(self._present.values())):
            return
        try:
            book = Book(self.path, form, {name: spec})
        except InputError as error:
            if "no rows below the header" not in error.cause:
                raise
            self._empty |= called
            return
        self.tables[name] = book.tables[name]
        self.files = tuple(dict.fromkeys((*self.files, *book.files)))

    def _unused(self, read: set[str]) -> Iterator[str]:
        for where, name in self._present.items():
            used = any(place == where or place.startswith(f"{where}, ") for place in read)
            if used or name in _NO_INPUT | PLANT_NAMES | self._empty:
                continue
            table = next((t for t, s in OPTIONAL_SPECS.items() if name in (t, *s.sheets)), None)
            if table is None or table in self.tables:
                known = ", ".join([*SPECS, "plant", *OPTIONAL_SPECS])
                yield f"{where} is not used. A case has the tables {known}."
            else:
                why = "no task names a product" if table == "products" else "there are no orders"
                yield f"{where} is not used, as {why}."


def _parts(path: Path) -> Iterator[tuple[str, str]]:
    """The files of a folder or the sheets of a workbook: each one's place, and its plain name."""
    if path.is_dir():
        files = (f for f in sorted(path.iterdir()) if f.suffix.lower() in _TABLE_SUFFIXES)
        yield from ((str(f), _plain(f.stem)) for f in files if not f.name.startswith((".", "~$")))
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = list(_new_sheets(path) if zipfile.is_zipfile(path) else _old_sheets(path))
    except Exception as error:  # The libraries meet a damaged file with errors of every kind.
        cause = f"not a readable Excel workbook ({one_line(error)}). Save it again as .xlsx"
        raise InputError(cause, file=path) from None
    for name, hidden, top in sheets if len(sheets) > 1 else ():
        is_table = sum(sum(cell not in (None, "") for cell in row) > 1 for row in top) > 1
        if (is_table and not hidden) or _plain(name) in OPTIONAL_SPECS:
            yield f"{path}, sheet {name!r}", _plain(name)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.lower()).strip("_")


def _new_sheets(path: Path) -> Iterator[_Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, keep_links=False)
    for sheet in book.worksheets:
        top = sheet.iter_rows(max_row=_CORNER, max_col=_CORNER, values_only=True)
        yield sheet.title, sheet.sheet_state != "visible", list(top)


def _old_sheets(path: Path) -> Iterator[_Sheet]:
    import xlrd

    for sheet in xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO()
    ).sheets():
        top = [sheet.row_values(row) for row in range(min(sheet.nrows, _CORNER))]
        yield sheet.name, bool(sheet.visibility), top


def _is_split(key: str, table: Table) -> bool:
    """Whether this range is given in its other form: as one column, or as two."""
    return f"{key}_min" in table.columns or key.rpartition("_")[0] in table.columns
