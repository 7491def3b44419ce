"""Tells readings from what a historian writes in their place: words, flags and sentinels."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from reboil.core.arrays import Array
from reboil.io.tables import Cell, Table
from reboil.io.tables.headers import plain_heading
from reboil.io.tables.numbers import is_number
from reboil.io.tables.table import NO, TICKS, YES
from reboil.io.tables.texts import ERROR_VALUE, Dated
from reboil.io.tables.units import unit_in
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian.history import History

_NINES = [float("9" * digits) for digits in range(3, 11)]
_LARGEST_INTEGERS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_SENTINELS = (*_NINES, *_LARGEST_INTEGERS, 999.25, 999.9, 999.99, 9999.9, 9999.99, 1e10, 1e20)
_BEYOND_ANY_METER = 1e30
_GOOD = re.compile(
    r"good|(ok|okay|valid|normal|gut|gültig|i\.? ?o|bon|bonne|buen[oa]|buon[oa]|bom|goed|g|nan)\b"
    r"|-+$"
)
_NO_TROUBLE = re.compile(r"no.?(error|fault|failure|alarm)s?$|kein.? (fehler|störung)$")
_BAD = re.compile(
    r"bad|uncertain|question|suspect|invalid|fail|(?<!de)fault|error|stale|off.?line|time.?out"
    r"|no.?data|(?<![a-z])not(?!e)|doubt|poor|schlecht|stör|fehler|ungültig|unsicher|mauvais"
    r"|défaut|\bmal[oa]\b"
)
_SAYS_BAD = re.compile(r"(questionable|flag|bad|invalid|error|fault|fehler|störung|suspect)$")
_SAYS_GOOD = re.compile(r"(good|valid|validity|ok|gültig)$")
_CODE = re.compile(r"-?\d{1,10}(\.0*)?|0x[0-9a-fA-F]{1,8}")
_OPC_GOOD = range(192, 220)
_OPC_OTHERS = (*range(32), *range(64, 96))


def is_error_text(cell: Cell) -> bool:
    """True of `Bad` and `[-11059] No Good Data`, but not of a mistyped number."""
    text = ERROR_VALUE.sub("", cell.text)
    if is_number(text) or isinstance(cell.text, Dated) or unit_in(text.lstrip("0123456789.,+- ")):
        return not re.search(r"\d", text)
    return not re.search(r"\d", text) or bool(re.search(r"[^\W\d]{3}", text))


def are_flags(texts: list[str]) -> bool:
    """Whether a column's cells are mostly the words or the OPC codes for good and bad."""
    if texts and all(text.isdigit() and len(text) <= 3 for text in texts):
        codes = set(map(int, texts))
        return 192 in codes and codes <= {192, 216, *_OPC_OTHERS}
    words = [text.lower() for text in texts if any(map(str.isalpha, text)) and len(text) < 30]
    known = sum(word != "nan" and bool(_GOOD.match(word) or _BAD.match(word)) for word in words)
    return 2 * known > len(texts)


def bad_flags(
    heading: str, flags: Counter[str], table: Table, of_row: bool, good: Collection[str]
) -> set[str]:
    """Which of the flags under a heading say that a value is not to be used.

    A column for the whole row may hold other notes, so only known words count there. `good` are
    the flags that the user has named, if any.
    """
    if good:
        named = {flag.casefold() for flag in good}
        bad = {flag for flag in flags if flag and flag.casefold().removesuffix(".0") not in named}
        if bad == set(flags):
            found = ", ".join(repr(flag) for flag, _ in flags.most_common(5))
            raise table.error(f"no flag is among those of --set good=; there are {found}", heading)
        return bad
    plain = plain_heading(heading)
    codes = {
        flag: int(flag, 16) if "x" in flag else int(float(flag))
        for flag in filter(_CODE.fullmatch, flags)
    }
    truths = {flag: flag.lower() in YES for flag in flags if flag.lower() in (YES | NO) - TICKS}
    words = {flag: flag.lower() for flag in flags if flag and flag not in codes | truths}
    words = {flag: word for flag, word in words.items() if not _NO_TROUBLE.match(word)}
    bad = {flag for flag, word in words.items() if _BAD.search(word)}
    unknown = [flag for flag, word in words.items() if flag not in bad and not _GOOD.match(word)]
    if unknown and of_row:
        table.warnings.append(
            f"Under {heading!r}, flags such as {unknown[0]!r} are not known, and their rows are "
            "used. To leave them out, list the good flags with --set good=."
        )
    elif (commonest := flags.most_common(1)[0][0]) in unknown:
        cause = f"the flag {commonest!r} under {heading!r} is not known"
        raise table.error(f"{cause}; list the good flags, as in --set good={commonest}", heading)
    else:
        bad.update(unknown)
    says_bad = bool(_SAYS_BAD.search(plain))
    if any(code in _OPC_GOOD for code in codes.values()):
        bad |= {flag for flag, code in codes.items() if code not in _OPC_GOOD}
    elif says_bad or (_SAYS_GOOD.search(plain) and set(codes.values()) <= {0, 1, -1}):
        truths |= {flag: bool(code) for flag, code in codes.items()}
    elif len(set(codes.values())) > 1:
        # Some historians write 0 for good and others for bad, and most readings are good.
        usual = codes[max(codes, key=flags.__getitem__)]
        table.warnings.append(
            f"Under {heading!r}, the commonest code, {usual}, is taken to mean good. If it does "
            "not, list the good codes with --set good=."
        )
        bad |= {flag for flag, code in codes.items() if code != usual}
    return bad | {flag for flag, truth in truths.items() if truth == says_bad}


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
