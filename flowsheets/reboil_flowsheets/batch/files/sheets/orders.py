"""From the rows of an order book's tables to the data that a TOML case holds."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from reboil.io import Cell, Row, list_in
from reboil_flowsheets.batch.files.sheets.book import CaseBook
from reboil_flowsheets.batch.files.sheets.cells import Names, duration, needed, words
from reboil_flowsheets.batch.files.times import clock_hours, date_readings

_ANY = ("any", "all", "*")
_TIMES = {"orders": ("release", "due"), "outages": ("start", "end")}


def labelled_rows(book: CaseBook, table: str, label: Callable[[Row], str] | None) -> list[Row]:
    """A table's rows, noted in the book by their labels, or else by their numbers from 1."""
    rows = book.tables[table].rows if table in book.tables else []
    for number, row in enumerate(rows, start=1):
        row.label = label(row) if label else ""
        if (first := book.rows.setdefault((table, row.label or str(number)), row)) is not row:
            column = "product" if table == "products" else "name"
            raise row[column].error(f"a duplicate: {row.label!r} is also in row {first.number}")
    return rows


def product_data(book: CaseBook) -> list[dict[str, Any]]:
    if "products" in book.tables:
        book.tables["products"].convert("basis_kg", "kg")
    rows = labelled_rows(book, "products", lambda row: needed(row["product"]))
    return [{"product": row.label, "basis_kg": row["basis_kg"].number()} for row in rows]


def order_data(
    book: CaseBook, units: Names, products: Names, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The orders, the changeovers, the outages and the plan's start; nothing without orders."""
    if "orders" not in book.tables:
        return {}
    for name, columns in {**_TIMES, "changeovers": ("hours",)}.items():
        for column in columns if name in book.tables else ():
            book.tables[name].convert(column, "h")
    book.tables["orders"].convert("kg", "kg")
    orders = labelled_rows(book, "orders", lambda row: needed(row["name"]))
    changeovers = labelled_rows(book, "changeovers", None)
    outages = labelled_rows(book, "outages", None)
    start = None if "plan_start" in given else _start(book)
    times = [row[key] for row in orders for key in _TIMES["orders"]]
    times += [row[key] for row in outages for key in _TIMES["outages"]]
    moment = _moment_reader([*filter(None, [start, *times])])
    classes = Names(row["class"].text.lower() for row in book.tables["units"].rows)

    def product(cell: Cell, wildcard: bool = False) -> str | None:
        found = products.find(text := cell.name())
        return found or (text if cell and not (wildcard and text.lower() in _ANY) else None)

    def cleaned(cell: Cell) -> list[str]:
        found: list[str] = []
        for item, quoted in list_in(cell):
            known = [units.find(part) or classes.find(part) for part in (item, *words(item))]
            if not known[0] and item.lower() in _ANY:
                return []
            several = not quoted and not known[0] and known[1:] and all(known[1:])
            found += filter(None, known[1:]) if several else [known[0] or item]
        return found

    return {
        **({"plan_start": moment(start)} if start else {}),
        "orders": [
            {
                "name": row.label,
                "product": product(row["product"]),
                "kg": row["kg"].number(),
                **{key: moment(row[key]) for key in _TIMES["orders"] if row[key]},
            }
            for row in orders
        ],
        "changeovers": [
            {
                **{key: product(row[key], wildcard=True) for key in ("from", "to")},
                "units": cleaned(row["units"]),
                "hours": duration(row["hours"]),
            }
            for row in changeovers
        ],
        "outages": [
            {
                "unit": units.find(name := needed(row["unit"])) or name,
                **{key: moment(row[key]) for key in _TIMES["outages"]},
            }
            for row in outages
        ],
    }


def _start(book: CaseBook) -> Cell | None:
    aliases = dict.fromkeys(("start", "start_date"), "plan_start")
    homes = {cell.row.table.where for cell in book.constants.values()}
    for _, cell, own in book.labelled(["plan_start"], aliases, names=["plan_start"]):
        if cell and (own or cell.row.table.where in homes):
            book.constants["plan_start"] = cell
            return cell
    return None


def _moment_reader(cells: list[Cell]) -> Callable[[Cell], float | datetime]:
    """One date such as 25/3/2027 shows the order of day and month for all."""
    orders = {True, False}
    for cell in cells:
        orders &= date_readings(cell.text).keys() or orders

    def read(cell: Cell) -> float | datetime:
        if not cell or cell.is_number or clock_hours(cell.text) is not None:
            return duration(cell)
        if not (readings := date_readings(cell.name())):
            raise cell.error(f"{cell.text!r} is neither hours nor a date such as 2027-03-01 06:00")
        if len(meanings := sorted({readings[o] for o in orders or readings})) > 1:
            raise cell.error(
                f"{cell.text!r} could be {meanings[0]:%d %B} or {meanings[1]:%d %B}: "
                f"write {meanings[0]:%Y-%m-%d} or {meanings[1]:%Y-%m-%d}"
            )
        return meanings[0]

    return read
