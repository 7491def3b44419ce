"""The rows of an export as numbers, read in one pass and without a record for each cell."""

import re
import sys
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import nan
from operator import itemgetter

from reboil.io.tables import Row, TableFormat
from reboil.io.tables.body import SUMMARY, passed_over, uncomputed
from reboil.io.tables.numbers import is_number, marks_in
from reboil.io.tables.reading import settle_mark
from reboil.io.tables.texts import Exact, Uncomputed
from reboil.io.tables.units import is_percent
from reboil.io.times import is_stamp
from reboil.reconciliation.readings.historian.layout import Layout, Series
from reboil.reconciliation.readings.historian.validity import is_error_text

_FEWEST_SAMPLED, _MOST_SAMPLED = 5_000, 500_000
#: Lines of numbers such as 12.345, of which more say no more about the decimal mark.
_THREE_DECIMALS = re.compile(r"(?:-?[1-9]\d{0,2}\.\d{3}\n)*")


class Body:
    """`numbers` has a value for each series in each row, and `texts` the other columns in use."""

    def __init__(self, layout: Layout, form: TableFormat) -> None:
        self._layout, self._table = layout, layout.table
        self._stamps = list(dict.fromkeys(own.time for own in layout.series))
        self._pick = itemgetter(*(own.value for own in layout.series), 0)
        others = {layout.tag, layout.unit, *(i for s in layout.series for i in s.qualities)}
        self.texts: dict[int, list[str]] = {i: [] for i in others if i is not None}
        self.times: dict[tuple[int, ...], list[str]] = {
            columns: [] for columns in filter(None, [*self._stamps, layout.end])
        }
        self.numbers, self.lines = array("d"), array("l")
        #: The row, the series and the text of each cell that holds words.
        self.words: list[tuple[int, int, str]] = []
        self._skipped: list[tuple[int, str]] = []
        self._settle_mark(form)
        self._skipped.clear()
        for number, cells in self._rows():
            self.numbers.extend(self._values(number, cells))
            self.lines.append(number)
            for i, texts in self.texts.items():
                texts.append(sys.intern(str(cells[i])))
            for columns, stamps in self.times.items():
                stamps.append(sys.intern(_stamp(cells, columns)))
        if self._skipped:
            self._table.warnings.append(passed_over(self._table.where, self._skipped))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        layout, grid = self._layout, self._layout.header.grid
        width, headings = len(layout.header.keys), grid.top[layout.header.index][1]
        stamped = False
        for number, cells in islice(grid.lines(), layout.body, None):
            if len(cells) != width:
                if grid.delimiter and any(cells[width:]) and not cells[0].startswith("#"):
                    raise Row(self._table, number, {}).error(
                        f"{len(cells)} cells under {width} headings; "
                        f"put a cell that holds {grid.delimiter!r} in quotation marks"
                    )
                cells += [""] * (width - len(cells))
            label = next(filter(None, (_stamp(cells, columns) for columns in self._stamps)), "")
            if label[:1].isdigit() and not label.endswith("%") and cells[0][:1] != "#":
                stamped = stamped or is_stamp(label)
                yield number, cells
            elif cells[: len(headings)] != headings and not cells[0].startswith("#"):
                if self._is_reading(label, cells, stamped):
                    yield number, cells
                elif (first := next(filter(None, cells))).strip("-=_+| "):
                    self._skipped.append((number, first))

    def _is_reading(self, label: str, cells: list[str], stamped: bool) -> bool:
        """Unlike `Std Dev`, or `Exported by the lab on 2 March`. Rows may be named `Monday`."""
        if is_stamp(label):
            return True
        figures = any(map(is_number, self._pick(cells)[:-1]))
        if SUMMARY.match(label or next(filter(None, cells))) or label.endswith("%"):
            return False
        return figures and not (stamped and label and not re.search(r"\d", label))

    def _settle_mark(self, form: TableFormat) -> None:
        """From the first rows, or as many more as it takes to show a decimal mark."""
        table, names = self._table, [own.name for own in self._layout.series]
        table.columns, shown, seen = names, False, 0
        for number, cells in self._rows():
            texts, seen = self._pick(cells)[:-1], seen + len(names)
            marked = [t for t in texts if ("," in t or "." in t) and not isinstance(t, Exact)]
            is_known = len(table.rows) * len(names) > _FEWEST_SAMPLED
            if marked and not (is_known and _THREE_DECIMALS.fullmatch("\n".join([*marked, ""]))):
                table.rows.append(Row(table, number, dict(zip(names, texts, strict=True))))
                shown = shown or bool(marks_in(marked))
            is_workbook = not self._layout.header.grid.delimiter
            if seen > (_FEWEST_SAMPLED if shown or is_workbook else _MOST_SAMPLED):
                break
        settle_mark(table, form, self._layout.header.grid.delimiter, names)
        table.rows = []

    def _values(self, number: int, cells: list[str]) -> list[float]:
        texts, mark = self._pick(cells)[:-1], self._table.mark
        joined = "\n".join(texts)
        if "_" not in joined and (mark == "point" or "." not in joined):
            plain = joined.replace(",", ".").split("\n") if mark == "comma" else texts
            with suppress(ValueError):
                return list(map(float, plain))
        else:
            plain = ["?"] * len(texts)
        values = []
        for i, text in enumerate(plain):
            try:
                values.append(float(text) if text else nan)
            except ValueError:
                values.append(self._value(number, cells, i, self._layout.series[i]))
        return values

    def _value(self, number: int, cells: list[str], i: int, series: Series) -> float:
        text = cells[series.value]
        if isinstance(text, Uncomputed):
            raise uncomputed(self._layout.header.grid, text)
        label = _stamp(cells, series.time)
        if not (cell := Row(self._table, number, {series.name: text}, label)[series.name]):
            return nan
        if is_error_text(cell):
            self.words.append((len(self.lines), i, sys.intern(str(text[:100]))))
            return nan
        value, is_share = cell.amount()
        if is_share and series.name in self._layout.stocks:
            series.unit = "%"
            return value * 100
        if is_share and series.name in self._layout.flows:
            raise cell.error(f"a flow cannot be a percentage: {text}")
        return value * 100 if is_share and series.headed and is_percent(series.unit) else value


def _stamp(cells: list[str], columns: tuple[int, ...]) -> str:
    if len(columns) == 1:
        return str(cells[columns[0]])
    *first, last = [cells[i] for i in columns if cells[i]] or [""]
    # A workbook's date has a time of midnight, which the next column replaces.
    return " ".join([*(text.removesuffix(" 00:00:00") for text in first), last])
