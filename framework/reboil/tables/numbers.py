"""Numbers written with either decimal mark, with or without thousands separators."""

import re
from collections.abc import Iterable
from typing import Literal

Mark = Literal["point", "comma"]


def _pattern(decimal: str, separator: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{separator} '’]\d{{3}})+"  # noqa: RUF001
    lakhs = rf"|[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"
    mantissa = rf"(?:\d+|{groups}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eE][-+]?\d+)?")


_FORMS: dict[Mark, tuple[re.Pattern[str], dict[int, str | None]]] = {
    "point": (_pattern(".", ","), dict.fromkeys(map(ord, ", '’"))),  # noqa: RUF001
    "comma": (_pattern(",", "."), {**dict.fromkeys(map(ord, ". '’")), ord(","): "."}),  # noqa: RUF001
}
_CURRENCY = re.compile(r"^([-+]?)[$€£¥] ?|[ ]?[$€£¥]$")


def readings(text: str) -> dict[Mark, float]:
    """What `text` means under each decimal mark that makes it a number."""
    text = _CURRENCY.sub(lambda sign: sign[1] or "", text.replace("\N{MINUS SIGN}", "-"))
    return {
        mark: float(text.translate(cleaning))
        for mark, (pattern, cleaning) in _FORMS.items()
        if pattern.fullmatch(text)
    }


def marks_in(texts: Iterable[str]) -> set[Mark]:
    """The decimal marks that some of these numbers can only have been written with."""
    found = (readings(text.removesuffix("%").rstrip()) for text in texts)
    return {next(iter(meanings)) for meanings in found if len(meanings) == 1}
