"""Durations and dates as people write them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta

_DURATION = re.compile(
    r"(?:(\d+) days?, |1900-01-(\d\d) )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
)
_CLOCK = re.compile(r"[ T,]+(\d{1,2}):([0-5]\d)(?::([0-5]\d))? ?(?:([ap])m)?$", re.IGNORECASE)
_NUMBERED = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
_OTHER_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def clock_hours(text: str) -> float | None:
    """`8:30` as 8.5. A workbook gives 30:00 as `1 day, 6:00:00` or as a day of January 1900."""
    if not (found := _DURATION.fullmatch(text.strip())):
        return None
    days, day, hours, minutes, seconds = (float(part or 0) for part in found.groups())
    return 24 * (days + day) + hours + minutes / 60 + seconds / 3600


def as_datetime(value: date) -> datetime:
    """A date alone is the midnight at which that day begins."""
    return value if isinstance(value, datetime) else datetime.combine(value, time())


def date_readings(text: str) -> dict[bool, datetime]:
    """What a text may mean, by whether the day is taken to come before the month."""
    if re.match(r"\d{4}-", text):
        with suppress(ValueError):
            return dict.fromkeys((True, False), datetime.fromisoformat(text))
    offset = timedelta()
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
        if hour > 24:
            return {}
        offset = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    return {day_first: day + offset for day_first, day in _days(text)}


def _days(text: str) -> Iterator[tuple[bool, datetime]]:
    if found := _NUMBERED.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        year += 2000 * (year < 100)
        for day_first in (True, False):
            # Dates with points have the day first wherever they are in use.
            day, month = (first, second) if day_first or found[2] == "." else (second, first)
            with suppress(ValueError):
                yield day_first, datetime(year, month, day)
        return
    for form in _OTHER_FORMS:
        with suppress(ValueError):
            moment = datetime.strptime(" ".join(re.split(r"[ ,./-]+", text)), form)
            yield from ((True, moment), (False, moment))
            return


def hours_between(start: datetime, moment: datetime) -> float:
    """Where only one of the two has a time zone, both are taken to be on one clock."""
    if (start.tzinfo is None) != (moment.tzinfo is None):
        start, moment = start.replace(tzinfo=None), moment.replace(tzinfo=None)
    return (moment - start) / timedelta(hours=1)
