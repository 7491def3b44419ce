"""Which columns of an export hold times, tags, readings and flags: by heading, or by content."""

import re
from collections.abc import Callable, Mapping

from reboil.io.tables.headers import Columns, Header, folded, plain_heading, split_heading
from reboil.io.tables.numbers import is_number
from reboil.io.tables.units import is_percent, unit_in
from reboil.io.times import is_stamp
from reboil.reconciliation.readings.historian.validity import are_flags
from reboil.reconciliation.settings import ReconcileSettings

# No meter's name, as names are stripped of spaces.
TIME, QUALITY_OF = " time", " quality of "
_TIME = r"(?:time_?(?:stamp)?|date(?:_?(?:/|&|and)?_?time)?)"
_TIMES = re.compile(
    rf"(?:(?:start|end|begin|local|utc|sample|event)_?)?(?:{_TIME}|ts|zeit(?:stempel)?|datum"
    r"|uhrzeit|heure|fecha|hora)(?:_?(?:start|end|utc|local))?(?:\.\d+)?"
)
QUALITIES = (
    r"(?:data_|opc_?)?"
    r"(?:qual(?:ity)?|status|questionable|(?:is_?)?good|valid(?:ity)?|flag|q)"
)
_VALUES = (
    r"value|val|pv|cv|reading|measured|measurement|avg|average|mean|snapshot"
    r"|wert|messwert|valeur|valor"
)
_SUFFIX = re.compile(
    rf"(.+?)[_.:/|]+(?:(?P<value>{_VALUES})|(?P<quality>{QUALITIES})|(?P<time>{_TIME}))"
)
UNIT_LABEL = re.compile(r"(eng(ineering)?_?)?units?(_of_measure)?|uom|eu|einheit")
_LONG = {
    "tag": r"(tag|point|pi_point|item|sensor|meter|signal|variable|stream)_?(name|id)?|name",
    "value": _VALUES,
    "quality": QUALITIES,
    "unit": UNIT_LABEL.pattern,
}
_KINDS = ("tag", "time", "value", "unit", "quality")
_LIKE_QUALITY = re.compile("qual|status|valid|güte|zustand")

Finder = Callable[[str], str | None]


def name_finder(names: Mapping[str, str]) -> Finder:
    """From a heading, or a tag in any letter case, to the name that it stands for."""
    whole, without_index = (_unique(names, spelling) for spelling in (folded, plain_heading))

    def find(text: str) -> str | None:
        if text in names:
            return names[text]
        # PI puts the server before the tag.
        text = text.rpartition("\\")[2]
        plain, unit = split_heading(text)
        # `flow[2]` is no unit of `flow[1]`.
        name = whole.get(folded(text)) or whole.get(plain)
        return name or (without_index.get(plain) if not unit or unit_in(unit) else None)

    return find


def columns_of(find: Finder, settings: ReconcileSettings) -> Columns:
    """What to look for in a header of either form. A heading that the user names goes first."""
    named = _named(settings)
    keys = {folded(name): f" {kind}" for kind, name in named.items()}

    def column_of(heading: str) -> str | None:
        if key := keys.get(folded(heading)) or keys.get(plain_heading(heading)):
            return key
        return None if (key := usual(heading)) in keys.values() else key

    def usual(heading: str) -> str | None:
        if name := find(heading):
            return name
        plain = plain_heading(heading)
        if _TIMES.fullmatch(plain):
            return TIME
        if (parts := _SUFFIX.fullmatch(plain)) and (name := find(parts[1])):
            return name if parts["value"] else QUALITY_OF + name if parts["quality"] else TIME
        long = (
            key for key, pattern in _LONG.items() if re.fullmatch(rf"({pattern})(\.\d+)?", plain)
        )
        return next((f" {key}" for key in long), None)

    return Columns(column_of, names=[TIME, " tag"], joined=[TIME])


def by_values(
    header: Header, columns: Columns, find: Finder, settings: ReconcileSettings
) -> Header:
    """The header, with a meaning for the columns whose cells show what their headings do not."""
    header = _above_the_rows(header, columns, find)
    grid, keys = header.grid, header.keys
    for kind, name in _named(settings).items():
        if f" {kind}" not in keys:
            found = ", ".join(repr(text) for text in header.headings if text)
            raise grid.error(f"{kind}_column={name} is not among the headings {found}", header.row)
    below = [cells for _, cells in grid.top[header.body :]]
    cells = [[row[i] for row in below if i < len(row) and row[i]] for i in range(len(keys))]
    is_long = all(not key or key.startswith(" ") for key in keys)
    if is_long and not settings.tag_column:
        free = [i for i, key in enumerate(keys) if key in (None, " tag")]
        named = {i: sum(bool(find(text)) for text in cells[i]) for i in free}
        if any(named.values()):
            keys[:] = [None if key == " tag" else key for key in keys]
            keys[max(named, key=named.__getitem__)] = " tag"
    for i, heading in enumerate(header.headings):
        if keys[i] is not None:
            continue
        like_quality = is_long and _LIKE_QUALITY.search(heading.lower())
        if not settings.quality_column and (like_quality or are_flags(cells[i])):
            owner = None if is_long else _meter_in(heading, find)
            keys[i] = QUALITY_OF + owner if owner else " quality"
        elif is_long and " unit" not in keys and _are_units(cells[i]):
            keys[i] = " unit"
    if is_long and " tag" in keys and " value" not in keys:
        _find_the_values(header, cells)
    return header


def _named(settings: ReconcileSettings) -> dict[str, str]:
    return {kind: name for kind in _KINDS if (name := getattr(settings, f"{kind}_column"))}


def _above_the_rows(header: Header, columns: Columns, find: Finder) -> Header:
    """A row of the long form names a meter, and so can pass for a header of the wide form."""
    grid, meters = header.grid, [i for i, key in enumerate(header.keys) if key and key[0] != " "]

    def is_data(cells: list[str]) -> bool:
        return any(is_number(text) or is_stamp(text) for text in cells)

    if len(meters) != 1 or not is_data(grid.top[header.index][1]):
        return header
    (column,) = meters
    if not any(find("".join(cells[column:][:1])) for _, cells in grid.top[header.index + 1 :]):
        return header
    for index in reversed(range(header.index)):
        if not is_data(headings := grid.top[index][1]) and sum(map(bool, headings)) > 2:
            found = columns.match(headings)
            keys, units = [key for key, _ in found], [unit for _, unit in found]
            return Header(grid, index, index + 1, headings, keys, units)
    raise grid.error("the rows have no header; add one, such as tag,time,value", header.row)


def _meter_in(heading: str, find: Finder) -> str | None:
    """The meter whose name begins or ends a heading, such as `FI2 QSTATUS`."""
    gaps = list(re.finditer(r"[ _.:/|-]+", heading))
    parts = [heading[: gap.start()] for gap in reversed(gaps)] + [heading[g.end() :] for g in gaps]
    return next(filter(None, map(find, parts)), None)


def _are_units(texts: list[str]) -> bool:
    units = sum(len(text) > 1 and bool(unit_in(text) or is_percent(text)) for text in texts)
    return 2 * units > len(texts)


def _find_the_values(header: Header, cells: list[list[str]]) -> None:
    numeric = [
        i
        for i, texts in enumerate(cells)
        if header.keys[i] is None
        and header.headings[i]
        and 2 * sum(map(is_number, texts)) > len(texts)
    ]
    numeric = [i for i in numeric if re.search(_VALUES, folded(header.headings[i]))] or numeric
    if len(numeric) != 1:
        found = " or ".join(repr(header.headings[i]) for i in numeric) or "no column"
        raise header.grid.error(
            f"the readings could be under {found}; name their heading with --set value_column=",
            header.row,
        )
    header.keys[numeric[0]] = " value"
    header.units[numeric[0]] = split_heading(header.headings[numeric[0]])[1]


def _unique(names: Mapping[str, str], spelling: Callable[[str], str]) -> dict[str, str]:
    meant: dict[str, set[str]] = {}
    for text, name in names.items():
        meant.setdefault(spelling(text), set()).add(name)
    return {spelt: min(found) for spelt, found in meant.items() if spelt and len(found) == 1}
