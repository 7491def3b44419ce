"""Tells readings from what a historian writes in their place: words, flags and sentinels."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from reboil.core.arrays import Array
from reboil.io.tables import Cell
from reboil.io.tables.headers import plain_heading
from reboil.io.tables.numbers import is_number
from reboil.io.tables.texts import ERROR_VALUE, Dated
from reboil.io.tables.units import unit_in
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian.matrix import History

_NINES = [float("9" * digits) for digits in range(3, 11)]
_LARGEST_INTEGERS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_SENTINELS = (*_NINES, *_LARGEST_INTEGERS, 999.25, 999.9, 999.99, 9999.9, 9999.99, 1e10, 1e20)
_BEYOND_ANY_METER = 1e30
_GOOD = re.compile(r"good|(ok|valid|normal|gut|bon|g|nan)\b|-+$")
_NO_TROUBLE = re.compile(r"no.?(error|fault|failure|alarm)s?$")
_BAD = re.compile(
    r"bad|uncertain|question|suspect|invalid|fail|(?<!de)fault|error|stale|off.?line|time.?out"
    r"|no.?data|(?<![a-z])not(?!e)|doubt|poor|schlecht"
)
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_OPC_GOOD = range(192, 220)


def is_error_text(cell: Cell) -> bool:
    """True of `Bad` and `[-11059] No Good Data`, but not of a mistyped number."""
    text = ERROR_VALUE.sub("", cell.text)
    if is_number(text) or isinstance(cell.text, Dated) or unit_in(text.lstrip("0123456789.,+- ")):
        return not re.search(r"\d", text)
    return not re.search(r"\d", text) or bool(re.search(r"[^\W\d]{3}", text))


def bad_flags(heading: str, flags: Counter[str], warnings: list[str], of_row: bool) -> set[str]:
    """Which of the flags under a heading say that a value is not to be used.

    A column for the whole row may hold other notes, so only known words count there.
    """
    plain = plain_heading(heading)
    codes = {flag: int(float(flag)) for flag in flags if re.fullmatch(r"-?\d{1,10}(\.0*)?", flag)}
    truths = {flag: _TRUTH[flag.lower()] for flag in flags if flag.lower() in _TRUTH}
    words = {flag: flag.lower() for flag in flags if flag and flag not in codes | truths}
    bad = {
        flag
        for flag, word in words.items()
        if not _NO_TROUBLE.match(word) and (_BAD.search(word) or not (of_row or _GOOD.match(word)))
    }
    says_bad = plain.endswith(("questionable", "flag"))
    if says_bad or plain.endswith(("good", "valid")):
        truths |= {flag: bool(code) for flag, code in codes.items()}
        codes = {}
    bad |= {flag for flag, truth in truths.items() if truth == says_bad}
    if any(code in _OPC_GOOD for code in codes.values()):
        return bad | {flag for flag, code in codes.items() if code not in _OPC_GOOD}
    if len(set(codes.values())) > 1:
        # Some historians write 0 for good and others for bad, and most readings are good.
        good = codes[max(codes, key=flags.__getitem__)]
        warnings.append(f"Under {heading!r}, the commonest code, {good}, is taken to mean good.")
        bad |= {flag for flag, code in codes.items() if code != good}
    return bad


def remove_sentinels(
    history: History, plant: Plant, missing: Collection[float], written: Array
) -> None:
    """Take out numbers such as -9999, unless the meter could well read that.

    `written` has the values as they stand in the file.
    """
    doubtful = np.isin(np.abs(written), _SENTINELS)
    found = (np.abs(written) >= _BEYOND_ANY_METER) | np.isin(written, list(missing))
    usable = ~(doubtful | found | np.isnan(written))
    for i in np.flatnonzero(doubtful.any(axis=0)).tolist():
        rows = np.flatnonzero(doubtful[:, i])
        values, nominal = history.values[rows, i], plant.nominal[plant.meters[i].variable]
        if usable[:, i].any() or np.nan_to_num(nominal):
            own = history.values[usable[:, i], i]
            typical = np.append(own, nominal) if np.nan_to_num(nominal) else own
            low, high = typical.min(), typical.max()
            room = max(abs(low), abs(high))
            found[rows, i] |= (values < low - room) | (values > high + 2 * room)
        else:
            largest = np.abs(history.values[usable]).max(initial=0.0) or np.inf
            found[rows, i] |= (np.abs(values) > 20 * largest) | (values < -2 * largest)
    for row, i in np.argwhere(found).tolist():
        remark(history, row, f"{written[row, i]:.10g} in the column {plant.meters[i].name}")
    history.values[found] = np.nan


def remark(history: History, row: int, what: str) -> None:
    history.remarks[row].append(f"{what} is taken as no reading.")
