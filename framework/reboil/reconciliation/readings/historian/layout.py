"""What each column of an export holds: a time, a meter's value, or the quality of that."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

from reboil.core.errors import did_you_mean
from reboil.io.tables import Table
from reboil.io.tables.grids import column_letters
from reboil.io.tables.headers import Header, folded, plain_heading, split_heading
from reboil.io.tables.numbers import is_number
from reboil.io.tables.units import is_percent, looks_like_unit, unit_in
from reboil.io.times import is_stamp
from reboil.reconciliation.readings.historian.headings import (
    QUALITIES,
    QUALITY_OF,
    TIME,
    UNIT_LABEL,
)

_END = re.compile(r"^(end|stop|to$|until)|_end$")
_ROWS_SAMPLED, _MOST_NAMED = 20, 10


@dataclass
class Series:
    """The columns of one meter in the wide form, or of all meters in the long form."""

    name: str
    value: int
    unit: str = ""
    #: Whether the unit stands in the heading, and not in a row of its own.
    headed: bool = True
    time: tuple[int, ...] = ()
    qualities: list[int] = field(default_factory=list)


@dataclass
class Layout:
    header: Header
    table: Table
    series: list[Series]
    #: The position in the grid of the first row of readings.
    body: int
    end: tuple[int, ...] = ()
    #: In the long form, the columns that give each row's meter and unit.
    tag: int | None = None
    unit: int | None = None
    #: The meters that read flows, those that read tanks over time, and those that the file has.
    flows: set[str] = field(default_factory=set)
    stocks: set[str] = field(default_factory=set)
    names_read: set[str] = field(default_factory=set)

    def quality_kind(self, column: int) -> str:
        """The word for a column of flags, without its meter's name."""
        found = re.search(rf"{QUALITIES}(?=(\.\d+)?$)", plain_heading(self.header.headings[column]))
        return found[0] if found else "quality"


def layout_of(header: Header, known: list[str]) -> Layout:
    """The layout under a header. `known` are the meters' names, for hints."""
    grid, keys = header.grid, list(header.keys)
    table = Table(grid.where, header.row, [], [], file=grid.file)
    below = [cells for _, cells in grid.top[header.index + 1 :][:_ROWS_SAMPLED]]
    meters = [(i, key) for i, key in enumerate(keys) if key and not key.startswith(" ")]
    is_long = " tag" in keys and " value" in keys and not meters
    if is_long:
        meters = [(keys.index(" value"), "value")]
    for name, count in Counter(name for _, name in meters).items():
        if count > 1:
            raise table.error(f"the column {name!r} is there twice", name)
    if not meters:
        raise table.error(
            "no column is named after a meter, and none holds their names; for the long form, "
            "name the columns with --set tag_column=, time_column= and value_column="
        )
    times = _time_columns(header, below, is_long)
    if not times:
        raise table.error("the column 'time' is missing; name it with --set time_column=", "time")
    end = tuple(i for i in times if _END.search(plain_heading(header.headings[i])))
    starts = [i for i in times if i not in end] or times
    series = [Series(name, i, _stated_unit(header, i, name)) for i, name in meters]
    _give_times(series, starts, below)
    used = {*times, *(s.value for s in series), *_give_qualities(series, keys)}
    layout = Layout(header, table, series, header.index + 1, end if starts != times else ())
    if is_long:
        layout.tag, layout.unit = (
            keys.index(" tag"),
            keys.index(" unit") if " unit" in keys else None,
        )
        used |= {i for i in (layout.tag, layout.unit) if i is not None}
    else:
        _read_preamble(layout)
    absent = set() if is_long else set(known) - {s.name for s in series}
    everything = [cells for _, cells in grid.top[header.index + 1 :]]
    unused = [
        f"{text!r}{did_you_mean(text, absent)}" if text else f"column {column_letters(i)}"
        for i, text in enumerate(header.headings)
        if i not in used and not _is_index(i, text) and (text or _column(everything, i))
    ]
    if unused:
        more = f" and {len(unused) - _MOST_NAMED:,} more" * (len(unused) > _MOST_NAMED)
        table.warnings.append(
            f"These columns of {grid.file} are not used: {', '.join(unused[:_MOST_NAMED])}{more}. "
            "If one holds quality flags, name it with --set quality_column= and good=."
        )
    return layout


def _is_index(i: int, heading: str) -> bool:
    """Whether it is the column of row numbers that pandas writes."""
    return i == 0 and heading in ("", "Unnamed: 0")


def _stated_unit(header: Header, i: int, name: str) -> str:
    """The qualifier in a heading, unless it is the index in the variable's own name."""
    heading = header.headings[i]
    if header.keys[i] in header.units_below:
        return split_heading(heading)[1] if folded(heading) != folded(name) else ""
    return "" if folded(heading) == folded(name) else header.units[i]


def _column(rows: list[list[str]], i: int) -> list[str]:
    return [cells[i] for cells in rows if i < len(cells) and cells[i]]


def _time_columns(header: Header, below: list[list[str]], is_long: bool) -> list[int]:
    """Those headed as times; else those that hold times; else a first column of any labels."""
    keys = header.keys
    free = [i for i, key in enumerate(keys) if key is None or (key == " tag" and not is_long)]
    stamped = [i for i in free if any(map(is_stamp, _column(below, i)))]
    if named := [i for i, key in enumerate(keys) if key == TIME]:
        # A time for each tag may have a heading only the first time.
        return sorted(named + [i for i in stamped if not header.headings[i]])
    labels = free[:1] == [0] and _column(below, 0)
    counts = labels and all(text.isdigit() for text in labels)
    is_label = labels and (counts or not header.headings[0] or not all(map(is_number, labels)))
    return stamped or ([0] if is_label else [])


def _give_times(series: list[Series], columns: list[int], below: list[list[str]]) -> None:
    """A date and a time side by side are one stamp. Each meter takes the stamp beside it."""
    runs = [
        tuple(i for _, i in run) for _, run in groupby(enumerate(columns), lambda p: p[1] - p[0])
    ]
    for n, run in enumerate(runs):
        texts = ["".join(_column(below, i)[-1:]) for i in run]
        # Two whole stamps, such as local time and UTC, are not joined.
        if all(":" in text and len(text) > 12 and "00:00:00" not in text for text in texts[:2]):
            runs[n] = run[:1]
    if len(runs) == 2 and runs[0][0] < series[0].value and runs[1][0] > series[-1].value:
        runs = [runs[0] + runs[1]]
    leading = runs[0][0] < series[0].value
    for own in series:
        before = [run for run in runs if run[0] < own.value]
        own.time = before[-1] if leading else runs[min(len(before), len(runs) - 1)]


def _give_qualities(series: list[Series], keys: list[str | None]) -> list[int]:
    """A bare `Quality` is of the meter before it, or of the whole row if it is the only one."""
    by_name, bare = {own.name: own for own in series}, keys.count(" quality")
    used = []
    for i, key in enumerate(keys):
        if key == " quality":
            before = [own for own in series if own.value < i][-1:]
            owners = series if bare == 1 or not before else before
        elif (
            key and key.startswith(QUALITY_OF) and (name := key.removeprefix(QUALITY_OF)) in by_name
        ):
            owners = [by_name[name]]
        else:
            continue
        used.append(i)
        for own in owners:
            own.qualities.append(i)
    return used


def _read_preamble(layout: Layout) -> None:
    """Take the units from the rows around the header, and move past the descriptions."""
    top, index = layout.header.grid.top, layout.header.index
    clock = layout.series[0].time[0]
    # Above time stamps, a named row of numbers gives the meters' spans or the like.
    stamped = any(map(is_stamp, _column([cells for _, cells in top[index:]], clock)))
    for position in range(max(index - 3, 0), len(top)):
        cells = top[position][1]
        label = "".join(_column([cells], clock))
        own = [(s, text) for s in layout.series for text in _column([cells], s.value)]
        if position > index:
            figures = any(is_number(text) for _, text in own)
            if re.search(r"\d", label) or (figures and not (stamped and label)):
                return
            layout.body = position + 1
        units = sum(bool(unit_in(text)) or is_percent(text) for _, text in own)
        labelled = UNIT_LABEL.fullmatch(folded(label))
        if position != index and (labelled or 2 * units >= len(own) > 0):
            for series, text in own:
                if (
                    text.strip("-")
                    and not looks_like_unit(series.unit)
                    and not is_percent(series.unit)
                ):
                    series.unit, series.headed = text.strip("[]()"), False
