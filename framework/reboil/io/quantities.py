"""Reads a number with its unit from one piece of text, such as `2 bar`."""

import re

from reboil.core.errors import InputError
from reboil.io.tables.numbers import readings
from reboil.io.tables.units import UnitError, conversion

_QUANTITY = re.compile(r"([-+\u2212]?[\d.,']+(?:[eE][-+]?\d+)?)\s*(.*)")


def quantity_in(text: str, unit: str) -> float:
    """The value of a text such as `2 bar` or `90 kmol/h`. Raises `InputError` if it has none.

    Args:
        text: A number, and perhaps its unit. A point is always the decimal mark.
        unit: The unit of the value, which is also that of a bare number.
    """
    parts = _QUANTITY.fullmatch(text.strip())
    if not parts or not (meanings := readings(parts[1])):
        raise InputError(f"{text!r} should be a number, with or without a unit such as {unit}")
    if "," in parts[1] and len(set(meanings.values())) > 1:
        raise InputError(f"the comma in {text!r} could be a decimal mark: write it without one")
    number = next(iter(meanings.values()))
    try:
        return float(conversion(parts[2] or unit, unit)(number))
    except UnitError as error:
        raise InputError(str(error)) from None
