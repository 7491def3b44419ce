"""From the rows of the tables to the data that a TOML case holds."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from reboil.io import Cell, Row, Table, list_in
from reboil_flowsheets.batch.files.schema import FULL_VACUUM, TRANSFER, task_label
from reboil_flowsheets.batch.files.sheets.book import CaseBook
from reboil_flowsheets.batch.files.sheets.cells import (
    Names,
    duration,
    full_vacuum,
    level,
    needed,
    quantity,
    span,
    terms,
    words,
)
from reboil_flowsheets.batch.files.sheets.columns import FLAGS, RANGES
from reboil_flowsheets.batch.files.sheets.constants import read_constants
from reboil_flowsheets.batch.files.sheets.orders import labelled_rows, order_data, product_data

_NO_PREDECESSOR = ("none", "start", "[]")


def case_data(book: CaseBook, given: Mapping[str, Any], empty_flags: str) -> dict[str, Any]:
    units, tasks = book.tables["units"], book.tables["tasks"]
    pressures = [r[k] for r in (*units.rows, *tasks.rows) for k in ("pressure", "pressure_min")]
    vacuum = full_vacuum(_convert(units, tasks), pressures)
    unit_names = Names(r.label for r in labelled_rows(book, "units", lambda r: needed(r["name"])))
    products = product_data(book)
    product_names = Names(
        [row["product"] for row in products] or [r["product"].text for r in tasks.rows]
    )

    def product(row: Row) -> str | None:
        return (
            (product_names.find(text := row["product"].name()) or text) if row["product"] else None
        )

    recipes: dict[str | None, list[Row]] = {}
    for row in labelled_rows(book, "tasks", lambda r: task_label(product(r), needed(r["name"]))):
        recipes.setdefault(product(row), []).append(row)
    task_names = {key: Names(row["name"].name() for row in rows) for key, rows in recipes.items()}
    classes = _classes(book, _terms_of(units, "class"))
    known_operations = Names([*classes, TRANSFER])
    fitted, asked = _terms_of(units, "attachments"), _terms_of(tasks, "needs")
    attachments, linings = fitted | asked, _terms_of(units, "lining")
    # `condenser stirrer` is two attachments if both also stand alone somewhere.
    several = {item for item in attachments if set(words(item)) <= attachments - {item}}
    flags = {flag: _flag_reader(tasks, flag, empty_flags) for flag in FLAGS}
    data = {
        **read_constants(book, given),
        **order_data(book, unit_names, product_names, given),
        "products": products,
        "operations": classes,
        "units": [
            {
                **{key: needed(row[key]) for key in ("name", "class", "lining")},
                "volume": quantity(row["volume"]),
                "volume_min": quantity(row["volume_min"]) if row["volume_min"] else 0.0,
                "floor": quantity(row["floor"]),
                **{key: _limits(row, key, tasks) for key in RANGES},
                "attachments": terms(row["attachments"], asked - several, attachments),
                "to": unit_names.listed(row["to"]),
            }
            for row in units.rows
        ],
        "tasks": [
            {
                "product": product(row),
                "name": row["name"].name(),
                "operation": known_operations.find(text := needed(row["operation"])) or text,
                "hours": duration(row["hours"]),
                **{key: quantity(row[key]) for key in ("volume", "volume_min") if row[key]},
                **{key: _condition(row, key, vacuum) for key in RANGES},
                "holds": _holds(row["holds"]),
                "scaling": row["scaling"].name().lower() if row["scaling"] else "constant",
                "linings": terms(row["linings"], linings, ()) if _is_choosy(row) else [],
                "needs": terms(row["needs"], fitted - several, attachments),
                **{flag: read(row[flag]) for flag, read in flags.items()},
                "after": _after(row["after"], task_names[product(row)], recipes[product(row)]),
            }
            for row in tasks.rows
        ],
    }
    for key, rows in recipes.items():
        _doubt_empty_predecessors(rows, [task for task in data["tasks"] if task["product"] == key])
    return data


def _holds(cell: Cell) -> str | None:
    word = cell.name().lower()
    return "neither" if word in ("none", "no", "nothing") else word if cell else None


def _terms_of(table: Table, column: str) -> set[str]:
    return {item.lower() for row in table.rows for item, _ in list_in(row[column])}


def _is_choosy(row: Row) -> bool:
    return row["linings"].text.lower() not in ("any", "all", "*")


def _classes(book: CaseBook, known: set[str]) -> dict[str, list[str]]:
    """An operation may have one row for all its classes, or a row for each."""
    classes: dict[str, list[str]] = {}
    for row in book.tables["operations"].rows:
        row.label = needed(row["operation"])
        listed = terms(row["classes"], known, ())
        # The built-in operation may be listed for completeness.
        if listed or row.label.lower() != TRANSFER:
            book.rows.setdefault(("operations", row.label), row)
            classes.setdefault(row.label, []).extend(listed)
    return classes


def _range(row: Row, key: str, vacuum: float) -> list[float | None]:
    """From one column or two. An empty end is None."""
    ends = row[f"{key}_min"], row[f"{key}_max"]
    if row[key]:
        if any(ends):
            raise row[key].error(f"give {key} or {key}_min and {key}_max, not both")
        return list(span(row[key], vacuum))
    low, high = (level(end, vacuum) if end else None for end in ends)
    if low is not None and high is not None and low > high:
        raise ends[0].error(f"{low:g} is above {key}_max, which is {high:g}")
    return [low, high]


def _limits(row: Row, key: str, tasks: Table) -> list[float | None]:
    """A unit's range. An empty cell is no limit, but a column that tasks need must be there."""
    columns = key, f"{key}_min", f"{key}_max"
    absent = key not in row.table.columns and not set(columns[1:]) <= set(row.table.columns)
    if absent and any(task[column] for task in tasks.rows for column in columns):
        row.table.require(*columns[1:])
    return _range(row, key, -math.inf)


def _condition(row: Row, key: str, vacuum: float) -> list[float]:
    """What a task needs: nothing, one value, or a range."""
    cell = row[key]
    single = (
        cell.is_number
        or cell.text.lower() in FULL_VACUUM
        or not re.search(r"\S(?:\.\.|[^\w.])\D*\d", cell.text)
    )
    if cell and single and not (row[f"{key}_min"] or row[f"{key}_max"]):
        return [level(cell, vacuum)] * 2
    ends = [end for end in _range(row, key, vacuum) if end is not None]
    return ends * 2 if len(ends) == 1 else ends


def _flag_reader(tasks: Table, flag: str, empty_flags: str) -> Callable[[Cell], bool]:
    """An empty cell means yes, as a key left out does. Beside ticks alone, it means no."""
    filled = [row[flag] for row in tasks.rows if row[flag]]
    only_yes = bool(filled) and all(cell.flag() for cell in filled)
    only_ticks = only_yes and all(cell.is_tick for cell in filled)

    def read(cell: Cell) -> bool:
        if cell:
            return cell.flag()
        if empty_flags != "auto":
            return empty_flags == "yes"
        # A transfer has no use for the flags, so there they are left empty.
        if not only_yes or cell.row["operation"].text.lower() == TRANSFER:
            return True
        if only_ticks:
            return False
        raise cell.error(
            "an empty cell could mean yes or no here, as other rows say yes and none says no. "
            "Fill it in, or say which with --set empty_flags=yes or --set empty_flags=no"
        )

    return read


def _after(cell: Cell, names: Names, rows: list[Row]) -> list[str] | None:
    if not names.find(cell.text):
        if cell.text.lower() in _NO_PREDECESSOR:
            return []
        if not cell.text:
            return None
        if not cell:
            if cell.row is rows[0] or all(row["after"].text == cell.text for row in rows):
                return None
            if any(not row["after"].text for row in rows[1:]):
                return []
            raise cell.error(
                f"{cell.text!r} could mean two things: write none to start a branch, "
                "or leave the cell empty to follow the task above"
            )
    return names.listed(cell)


def _doubt_empty_predecessors(rows: list[Row], records: list[dict[str, Any]]) -> None:
    """Someone who names the task above in most rows may mean `none` by an empty cell."""
    spelt_out = sum(task["after"] == [above["name"]] for above, task in pairwise(records))
    empty = [row["after"] for row in rows[1:] if not row["after"].text]
    if 0 < len(empty) < spelt_out:
        cause = "an empty cell is taken to mean the task above. To start a branch, write none."
        rows[0].table.warnings.append(empty[0].remark(cause))


def _convert(units: Table, tasks: Table) -> str:
    """Bring durations to hours, and all else to the first unit that is stated for it.

    Returns the unit of the pressures, if any is stated.
    """
    unit = ""
    for table in (units, tasks):
        # A least volume is in the unit of the volume beside it, unless it has its own.
        if "volume_min" in table.columns:
            table.units.setdefault("volume_min", table.units.get("volume", ""))
    tasks.convert("hours", "h", "hours_unit")
    for key in ("volume", *RANGES):
        columns = [
            (t, column) for t in (units, tasks) for column in (key, f"{key}_min", f"{key}_max")
        ]
        unit = ""
        for table, column in columns:
            unit = table.convert(column, unit, f"{key}_unit")
    return unit
