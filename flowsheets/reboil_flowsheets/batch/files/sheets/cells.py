"""Quantities, ranges and lists as people type them into one cell."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from reboil import InputError
from reboil.io import Cell, Row, Table, list_in, range_in
from reboil_flowsheets.batch.files.schema import FULL_VACUUM
from reboil_flowsheets.batch.files.times import clock_hours

_ATMOSPHERE_IN_BAR = 1.01325
_FROM_VACUUM = re.compile(
    r"\[?(?:f\.?v\.?|full vacuum) *(?:to|\.{2,3}|[;,/~…\N{EN DASH}-]| ) *(.+?)\]?", re.I
)
_BETWEEN_WORDS = re.compile(r"(?: (?:or|and|&|\+) |[ /])+")


def needed(cell: Cell) -> str:
    if not (text := cell.name()):
        raise cell.error("this is needed, and the cell is empty")
    return text


def quantity(cell: Cell, whole: bool = False) -> float:
    value = cell.number()
    if whole and value != int(value):
        raise cell.error(f"should be a whole number, not {cell.text}")
    return int(value) if whole else value


def duration(cell: Cell) -> float:
    """Hours, as a number or as on a clock."""
    if (hours := clock_hours(cell.text)) is None:
        return cell.number()
    if (change := (cell.row.conversions or {}).get(cell.column)) and change.factor != 1:
        raise cell.error(
            f"{cell.text!r} reads as hours and minutes, but the column has another unit"
        )
    return hours


def full_vacuum(unit: str, pressures: Iterable[Cell]) -> float:
    """What `FV` means for a task: 0, but -1 bar where pressures are gauge."""
    if unit:
        table = Table("", 0, ["pressure"], [], {"pressure": "bar"})
        table.rows.append(Row(table, 0, {"pressure": "0"}))
        with suppress(InputError):
            table.convert("pressure", unit)
            if zero := table.rows[0]["pressure"].number():
                return round(zero / _ATMOSPHERE_IN_BAR, 1)
    # In an unknown gauge unit, only a vessel that says FV is sure to stand it.
    negative = any(re.match(r"\[?[-\N{MINUS SIGN}]\.?\d", cell.text) for cell in pressures)
    return -math.inf if negative else 0.0


def level(cell: Cell, vacuum: float) -> float:
    """A temperature or a pressure, where `FV` stands for `vacuum`."""
    is_vacuum = cell.column.startswith("pressure") and cell.text.lower() in FULL_VACUUM
    return vacuum if is_vacuum else cell.number()


def span(cell: Cell, vacuum: float) -> list[float]:
    if cell.column == "pressure" and (found := _FROM_VACUUM.fullmatch(cell.text)):
        return [vacuum, cell.part(found[1]).number()]
    if (ends := range_in(cell)) is None:
        raise cell.error(
            f"{cell.text!r} should be a range such as '5 to 140', or two columns, "
            f"{cell.column}_min and {cell.column}_max"
        )
    return list(ends)


def words(item: str) -> list[str]:
    return list(filter(None, _BETWEEN_WORDS.split(item)))


class Names:
    """Names that a cell may refer to, in any letter case that leaves no doubt."""

    def __init__(self, names: Iterable[str]) -> None:
        own = {name: name for name in names}
        spellings: dict[str, list[str]] = {}
        for name in own:
            spellings.setdefault(name.casefold(), []).append(name)
        self._known: Mapping[str, str] = {
            **{fold: alike[0] for fold, alike in spellings.items() if len(alike) == 1},
            **own,
        }

    def find(self, text: str) -> str | None:
        return self._known.get(text) or self._known.get(text.casefold())

    def listed(self, cell: Cell) -> list[str]:
        """Known names may also stand between spaces. Unknown ones are left for the check."""
        if whole := self.find(cell.text):
            return [whole]
        names: list[str] = []
        for item, quoted in list_in(cell):
            parts = [item] if quoted or self.find(item) else words(item)
            parts = parts if any(map(self.find, parts)) else [item]
            names += [self.find(part) or part for part in parts]
        return names


def terms(cell: Cell, matched: Collection[str], others: Collection[str]) -> list[str]:
    """A list of classes, linings or attachments, which may have spaces in them.

    `matched` are those that it will be held against, and `others` any that stand alone elsewhere.
    """
    found: list[str] = []
    for item, quoted in list_in(cell):
        parts = words(item.lower())
        if quoted or item.lower() in matched or len(parts) < 2:
            found.append(item)
        elif all(part in matched or part in others for part in parts):
            found += parts
        else:
            found.append(item)
            if any(part in matched for part in parts):
                advice = "Put commas between several, or quotation marks around one."
                cell.row.table.warnings.append(cell.remark(f"{item!r} is taken as one. {advice}"))
    return found
