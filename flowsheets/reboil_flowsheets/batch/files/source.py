"""Reads a case from TOML, JSON, a workbook or a folder of tables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from reboil import InputError
from reboil.io import Book, read_data
from reboil.plugin import unknown_name
from reboil_flowsheets.batch.files.checks import check_case, require_size
from reboil_flowsheets.batch.files.schema import LISTS, CaseError, CaseFile
from reboil_flowsheets.batch.files.sheets.book import CaseBook
from reboil_flowsheets.batch.files.sheets.constants import CONSTANTS
from reboil_flowsheets.batch.files.sheets.records import case_data
from reboil_flowsheets.batch.settings import BatchSettings


class CaseSource:
    """The checked `contents` of a user's case, the `files` that hold it, and any `warnings`."""

    def __init__(self, path: Path, settings: BatchSettings) -> None:
        self._path, self._book, self._settings = path, None, settings
        self.files: tuple[Path, ...] = (path,)
        self.warnings: list[str] = []
        given = settings.model_dump(include={*CONSTANTS, "plan_start"}, exclude_none=True)
        if Book.is_at(path):
            self._book = CaseBook(path, settings)
            data = case_data(self._book, given, settings.empty_flags)
            self.files, self.warnings = self._book.files, self._book.warnings
        else:
            data = self._parse(settings.encoding)
        with self.blaming():
            self.contents, doubts = check_case({**data, **given})
        self.warnings += [str(self._placed(slip)) for slip in doubts]
        for table in ("changeovers", "outages") if not self.contents.orders else ():
            if getattr(self.contents, table):
                self.warnings.append(f"{path}: the {table} are not used, as there are no orders.")

    @property
    def has_orders(self) -> bool:
        """Whether an order book is to be planned. Naming a product asks for its design alone."""
        return bool(self.contents.orders) and self._settings.product is None

    def recipe(self, product: str | None = None) -> CaseFile:
        """The plant with one product's recipe: by default, the one that the settings name."""
        names = self.contents.product_names
        product = self._settings.product if product is None else product
        if product is None and len(names) > 1:
            raise InputError(
                f"the tasks make {len(names)} products, and there are no orders. Add a table "
                f"'orders', or name one with --set product= ({', '.join(names)})",
                file=self._path,
                key="product",
            )
        if product is not None and product not in names:
            cause = unknown_name("product", product, names) if any(names) else "no task names one"
            raise InputError(cause, where="setting product", key="product")
        case = self.contents.recipe(names[0] if product is None else product)
        if (basis := self._settings.basis_kg) is None:
            return case
        if self.has_orders and len(names) > 1:
            cause = "each product has its own basis, in the table 'products'"
            raise InputError(cause, where="setting basis_kg", key="basis_kg")
        return case.model_copy(update={"basis_kg": basis})

    @contextmanager
    def blaming(self, name: str = "") -> Iterator[None]:
        """Give an error about the case its place in the user's file."""
        try:
            yield
        except InputError as error:
            raise self._placed(error, name) from None

    def _placed(self, error: InputError, name: str = "") -> InputError:
        if self._book and isinstance(error, CaseError):
            cell = self._book.cell(error.table, error.entry, error.key or "")
            if cell is not None:
                return cell.error(error.cause.removeprefix(f"{error.key} "))
        return error if error.file else error.within(name or None, file=self._path)

    def _parse(self, encoding: str | None) -> dict[str, Any]:
        def check(text: str) -> None:
            if self._path.suffix.lower() in (".csv", ".tsv") and not re.search(
                r"^\s*[{[]", text, re.MULTILINE
            ):
                raise InputError(
                    "a case has three tables. Give a workbook, or the folder that holds "
                    "units.csv, tasks.csv and operations.csv"
                )
            # Parsing a file that is far too long would take many seconds.
            for table in LISTS:
                require_size(table, len(re.findall(rf"^\[\[{table}\]\]", text, re.MULTILINE)))

        with self.blaming():
            data, self.warnings = read_data(self._path, encoding, check)
        return data
