"""Time stamps as historians, spreadsheets and pandas write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

from reboil.io.tables.units import HOURS, unit_in

#: The seconds since 1970 on a stamp's own clock, and that clock's offset from UTC if it is given.
Moment = tuple[float, float | None]

_MANY_STAMPS = 12
_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:([-+])(\d\d):?(\d\d)?$)?"
)
#: How the months' names begin in English, German, French and Spanish.
_MONTHS = (
    *("jan|ene", "feb|f[eé]v", "m[aä]r|mrz", "a[pvb]r", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]"),
)


class AmbiguousDatesError(ValueError):
    """The time between the stamps depends on whether the day or the month comes first."""


def hours_in(text: str) -> float:
    """`90 min` as 1.5."""
    found = re.fullmatch(r"(\d+\.?\d*)? ?([a-zA-Z]+)", text.strip())
    unit = found and unit_in(found[2])
    if not found or unit not in HOURS or not float(found[1] or 1):
        raise ValueError("should be a time with its unit, such as 15min, 8h or 1d")
    return float(found[1] or 1) * HOURS[unit]


def is_stamp(text: str) -> bool:
    """Whether the text is a date or a time, and not merely a number."""
    if len(text) > 50 or re.fullmatch(r"[-+]?\d*[.,]?\d*", text):
        return False
    return _seconds(text, True) is not None or _seconds(text, False) is not None


def seconds_of(stamps: Sequence[str], day_first: bool | None) -> list[float | None]:
    """Each stamp in seconds since 1970 on its own clock, or None where it cannot be read.

    Stamps with an offset are all brought to the clock of the first.
    """
    moments, _ = moments_of(stamps, day_first)
    zone = next((found[1] or 0.0 for found in moments if found), 0.0)
    return [found and found[0] - (found[1] or 0.0) + zone for found in moments]


def moments_of(stamps: Sequence[str], day_first: bool | None) -> tuple[list[Moment | None], bool]:
    """Each stamp as a `Moment`, and whether it is sure which number is the day.

    If it is not, the times between the stamps are the same either way.
    """
    orders = (True, False) if day_first is None else (day_first,)
    meanings = [[_seconds(stamp, order) for stamp in stamps] for order in orders]
    fewest = min(meaning.count(None) for meaning in meanings)
    first, *other = [meaning for meaning in meanings if meaning.count(None) == fewest]
    # Dates with points have the day first wherever they are in use.
    if not other or fewest or first == other[0] or re.match(r"\d+\.\d+\.", stamps[0]):
        return first, True
    if len({a[0] - b[0] for a, b in zip(first, other[0], strict=True) if a and b}) == 1:
        return first, False
    unbroken = [meaning for meaning in (first, other[0]) if _runs_through_midnight(meaning)]
    if len(unbroken) != 1:
        raise AmbiguousDatesError
    return unbroken[0], True


def _runs_through_midnight(moments: list[Moment | None]) -> bool:
    """Whether there are many readings a day, and no day without one."""
    times = sorted({found[0] for found in moments if found})
    steps = [b - a for a, b in pairwise(times)]
    return len(steps) >= _MANY_STAMPS and max(steps) < 86400


def _seconds(text: str, day_first: bool) -> Moment | None:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        return round((_EXCEL_EPOCH - _EPOCH).total_seconds() + days * 86400), None
    if re.fullmatch(r"1\d{9}(\d{3}){0,3}", text):
        return int(text) / 10 ** (len(text) - 10), 0.0
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        offset = moment.utcoffset()
        wall = moment.replace(tzinfo=UTC).timestamp()
        return wall, None if offset is None else offset.total_seconds()
    text, time = text.lower(), 0.0
    zone = 0.0 if re.search(r"\d ?(z|utc|gmt)$", text) else None
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        time = 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
        if clock[5]:
            zone = int(f"{clock[5]}1") * (3600 * int(clock[6]) + 60 * int(clock[7] or 0))
        if not (text := f"{text[: clock.start()]} {text[clock.end() :]}".strip()):
            return time, zone
    date = _date(text, day_first)
    return None if date is None else ((date - _EPOCH).total_seconds() + time, zone)


def _date(text: str, day_first: bool) -> datetime | None:
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]{3,}", text)
    named = [i for word in words for i, start in enumerate(_MONTHS, 1) if re.match(start, word)]
    if len(words) > 3 or len(numbers) + bool(named) != 3:
        return None
    year = numbers.pop(0 if (year_first := len(numbers[0]) == 4) else -1)
    if named:
        month, day = named[-1], int(numbers[0])
    else:
        month, day = map(int, reversed(numbers) if day_first and not year_first else numbers)
    try:
        return datetime(int(year) + 2000 * (len(year) <= 2), month, day)
    except (ValueError, OverflowError):
        return None
