"""The numbers that hold for the whole case. Each stands beside or below its label, on any sheet."""

from collections.abc import Mapping
from typing import Any

from reboil import InputError
from reboil_flowsheets.batch.files.sheets.book import CaseBook
from reboil_flowsheets.batch.files.sheets.cells import quantity

CONSTANTS = ("basis_kg", "transfer_hours", "max_parallel", "max_series", "max_staggered")
_UNITS = {"basis_kg": "kg", "transfer_hours": "h"}
_ALIASES = {"basis": "basis_kg", "transfer_time": "transfer_hours"}


def read_constants(book: CaseBook, given: Mapping[str, Any]) -> dict[str, Any]:
    """The case's name, and the constants that the settings have not `given`."""
    found = list(book.labelled(("name", *CONSTANTS), _ALIASES, names=["name"]))
    data: dict[str, Any] = {}
    replaced = "basis_kg" if "products" in book.tables else None
    for key in (key for key in CONSTANTS if key not in given and key != replaced):
        cells = [(cell, own) for label, cell, own in found if label == key]
        choices = [cell for cell, own in cells if own] or [cell for cell, _ in cells]
        if not choices and key == "max_staggered":
            continue
        if not choices:
            raise InputError(
                f"{key} is missing. Write it in a table named 'plant', with its value in the next "
                f"cell, or give it with --set {key}=",
                file=book.path,
                key=key,
            )
        first, *others = [cell for cell in choices if cell.is_number] or choices
        for cell in (first, *others) if key in _UNITS else ():
            cell.row.table.convert(cell.column, _UNITS[key])
        data[key] = quantity(first, whole=key.startswith("max"))
        for other in others:
            if other.number() != data[key]:
                raise other.error(f"differs from {first.text} in {first.row.place}")
        book.constants[key] = first
    homes = {cell.row.table.where for cell in book.constants.values()}
    names = (
        cell.name()
        for label, cell, own in found
        if label == "name" and (own or cell.row.table.where in homes)
    )
    return {"name": next(names, ""), **data}
