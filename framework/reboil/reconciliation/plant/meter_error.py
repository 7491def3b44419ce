"""A meter's uncertainty: what its percentage is of, and how many standard deviations it spans."""

import re
from statistics import NormalDist
from typing import Any, NamedTuple

from reboil.io.tables import Cell, Row
from reboil.io.tables.lists import range_in

#: Standard deviations in a 95 % half-width, rounded as in VDI 2048.
COVERAGE_95 = 1.96

_SMALLEST, _LARGEST = 1e-30, 1e30
_SIGN_OF_A_DEVIATION = re.compile(r"^(±|\+/?-|<=?|≤) ?")
_BASES = {
    "reading": r"readings?|rdg|rd|rate|measured(?: value)?|measurement|actual|o\.r\.?|mv",
    "nominal": r"nominal(?: value| flow)?|design(?: flow)?",
    "span": r"span|f\.?s\.?[dr]?|full[ _-]?scale|range|ur[lv]|o\.f\.s\.?",
}
_BASIS = re.compile(
    r"(?:of )?(?:the )?\b(?:{})(?!\w)".format("|".join(f"(?P<{k}>{v})" for k, v in _BASES.items())),
    re.IGNORECASE,
)
_COVERAGE = re.compile(
    r"(?:at )?(?:(?P<level>[5-9]\d(?:[.,]\d+)?) ?%(?: ?(?:confidence|conf\.?|c\.?[il]\.?"
    r"|level|interval|half[ -]?width|coverage)(?!\w))*"
    r"|k ?= ?(?P<k>[1-9](?:[.,]\d+)?)"
    r"|(?P<sigmas>[1-9](?:[.,]\d+)?)[ -]?(?:\N{GREEK SMALL LETTER SIGMA}|sigmas?|sd|s)(?!\w))",
    re.IGNORECASE,
)
_SAYS_NOTHING_MORE = re.compile(
    r"±|\+/-|\b(?:abs(?:olute)?|rel(?:ative)?|or)\b\.?|(?<!\w)(?:%|percent\b|pct\b)|[,;()]",
    re.IGNORECASE,
)


class Amount(NamedTuple):
    """A deviation, absolute or as a share of the variable's value.

    Attributes:
        value: The deviation, or the share.
        relative: Whether it is a share.
    """

    value: float
    relative: bool

    def of(self, size: float) -> float:
        """The absolute deviation.

        Args:
            size: The variable's value.
        """
        return self.value * abs(size) if self.relative else self.value


class Uncertainty(NamedTuple):
    """A meter's standard deviation, as a sum of parts.

    Attributes:
        absolute: The part that is constant, which includes any share of the span.
        of_reading: The share of the reading.
        of_nominal: The share of the nominal value.
        share: A share that does not say what it is of.
        zero: The value at which the user's scale starts, which is not 0 for Celsius.
    """

    absolute: float = 0.0
    of_reading: float = 0.0
    of_nominal: float = 0.0
    share: float = 0.0
    zero: float = 0.0

    @property
    def relative(self) -> bool:
        """Whether it vanishes with the variable."""
        return not self.absolute

    def of(self, size: Any) -> Any:
        """The standard deviation of a meter that reads the nominal value.

        Args:
            size: That value.
        """
        shares = self.of_reading + self.of_nominal + self.share
        return self.absolute + (shares * abs(size - self.zero) if shares else 0.0)


class Qualifier(NamedTuple):
    """What stands in brackets after the heading of an uncertainty."""

    #: `reading`, `nominal`, `span`, or empty.
    basis: str
    #: The standard deviations in the stated figure, or None.
    coverage: float | None
    #: The other words, which may be a unit.
    rest: str


def qualifier(text: str) -> Qualifier:
    """`% of span, 95 %` as its parts."""
    coverage = None
    if found := _COVERAGE.search(text):
        number = float(found[found.lastgroup or 0].replace(",", "."))
        if not found["level"]:
            coverage = number
        else:
            coverage = COVERAGE_95 if number == 95 else NormalDist().inv_cdf(0.5 + number / 200)
    text = _COVERAGE.sub(" ", text)
    basis = named.lastgroup if (named := _BASIS.search(text)) else ""
    rest = _SAYS_NOTHING_MORE.sub(" ", _BASIS.sub(" ", text, count=1))
    return Qualifier(basis or "", coverage, " ".join(rest.split()).strip("/ "))


def deviation(cell: Cell) -> Amount | None:
    """A positive standard deviation, or a limit on one; None for an empty cell.

    Args:
        cell: A number or a percentage, perhaps after a sign such as ±.
    """
    if not cell:
        return None
    amount = Amount(*cell.part(_SIGN_OF_A_DEVIATION.sub("", cell.text)).amount())
    if amount.value <= 0:
        raise cell.error(f"must be positive, not {cell.text}")
    require_ordinary(cell, amount.value)
    return amount


def require_ordinary(cell: Cell, value: float) -> None:
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise cell.error(f"{cell.text} is outside {_SMALLEST:g} to {_LARGEST:g}")


def uncertainty(row: Row, zero: float) -> Uncertainty | None:
    """The row's `sd` or `half_width_95`, such as `0.5`, `2%` or `1% of reading + 0.1% of span`."""
    if not (cell := either(row, "sd", "half_width_95")):
        return None
    heading = qualifier(row.table.units.get(cell.column, ""))
    coverage = heading.coverage or (1.0 if cell.column == "sd" else COVERAGE_95)
    parts = dict.fromkeys(("absolute", "reading", "nominal", "span", ""), 0.0)
    terms = re.split(r"(?<=[^eE±\s]) ?\+(?![/-]) ?", cell.text)
    for term in terms if len(terms) > 1 else [cell.text]:
        number, sign, words = term.partition("%")
        own = qualifier(words)
        named = bool(words) and not own.rest
        amount = deviation(cell.part(number + sign if named else term))
        if amount is None:
            raise cell.error(f"{cell.text!r} is not a number")
        basis = own.basis or _basis_in(row["sd_of"]) or heading.basis
        if basis and not amount.relative and heading.basis and len(terms) == 1:
            raise cell.error(f"the heading makes this a share of the {basis}: write it with %")
        parts[basis if amount.relative else "absolute"] += amount.value / (own.coverage or coverage)
    absolute = parts["absolute"] + (parts["span"] * _span(row, cell) if parts["span"] else 0.0)
    return Uncertainty(absolute, parts["reading"], parts["nominal"], parts[""], zero)


def either(row: Row, usual: str, other: str) -> Cell:
    if row[usual] and row[other]:
        raise row[other].error(f"give {usual} or {other}, not both")
    return row[other] if row[other] else row[usual]


def _basis_in(cell: Cell) -> str:
    if cell and not qualifier(cell.text).basis:
        raise cell.error(f"{cell.text!r} should be reading, nominal or span")
    return qualifier(cell.text).basis


def _span(row: Row, sd: Cell) -> float:
    """The width of the meter's range, from `200` or `50 to 250`."""
    if not (cell := row["span"]):
        raise sd.error(
            "a percentage of the span needs the meter's span: give it in a column 'span'"
        )
    ends = None if cell.is_number else range_in(cell)
    width = ends[1] - ends[0] if ends else cell.number()
    if width <= 0:
        raise cell.error(f"must be positive, not {cell.text}")
    require_ordinary(cell, width)
    return width
