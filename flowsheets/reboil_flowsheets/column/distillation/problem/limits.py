"""Limits on the products: purities by mole or by mass, and recoveries."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from reboil import InputError
from reboil.io import quantity_in
from reboil.plugin import Array

Product = Literal["top", "bottom"]
Basis = Literal["mole", "mass", "recovery"]

_LIMIT = re.compile(r"(?P<sense>>=|<=|≥|≤|>|<)?\s*(?P<number>[\d.,]+(?:e-?\d+)?)\s*(?P<rest>.*)")
_WORD = re.compile(r"%|ppm|[a-z]+|\S")
_SCALES = {"%": 1e-2, "percent": 1e-2, "ppm": 1e-6}
_BASES: dict[str, Basis] = {
    **dict.fromkeys(("mol", "mole", "molar"), "mole"),
    **dict.fromkeys(("wt", "w", "mass", "weight"), "mass"),
    **dict.fromkeys(("recovery", "recovered"), "recovery"),
}
_FORMS = 'write it like ">= 0.99", ">= 99.5 wt%", "<= 50 ppm" or ">= 98% recovery"'
#: Nearer to 0 or 1 than this, a limit is lost in the rounding of the balances.
_FINEST = 1e-9
#: A margin levels off at about the logarithm of this, where traces no longer matter.
_MARGIN_FLOOR = 1e-3
#: A limit counts as just met within this margin, which is a relative error in its impurity.
MARGIN_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Limit:
    """A limit on one chemical's share of a product, or on the share of it that goes there."""

    product: Product
    component: int
    label: str
    at_least: bool
    value: float
    basis: Basis

    @property
    def wants_distillate(self) -> bool:
        """Whether drawing more distillate helps to meet it."""
        if self.basis == "recovery":
            return self.at_least == (self.product == "top")
        return self.product == "bottom"

    @property
    def subject(self) -> str:
        if self.basis == "recovery":
            return f"the recovery of {self.label} at the {self.product}"
        return f"the {self.basis} fraction of {self.label} at the {self.product}"

    def __str__(self) -> str:
        return f"{self.subject} {'>=' if self.at_least else '<='} {self.value:.10g}"

    def shares(self, molar_masses: Array) -> Array:
        """Two rows of weights on the top's and then the bottom's flows: the part, and the rest."""
        weights, side = np.zeros((2, 2, len(molar_masses))), int(self.product == "bottom")
        if self.basis == "recovery":
            weights[0, side, self.component] = weights[1, 1 - side, self.component] = 1
        else:
            own = np.arange(len(molar_masses)) == self.component
            weights[:, side] = np.array([own, ~own]) * (molar_masses if self.basis == "mass" else 1)
        return weights.reshape(2, -1)

    def attained(self, flows: Array, molar_masses: Array) -> float:
        part, rest = self.shares(molar_masses) @ flows
        return float(part / (part + rest))

    def margin(self, flows: Array, molar_masses: Array) -> float:
        """Positive where these product flows are within the limit."""
        within, beyond = self.odds(molar_masses) @ flows
        return float(np.log(within / beyond))

    def odds(self, molar_masses: Array) -> Array:
        """Two rows of weights, whose sums are equal at the limit. The first is larger within it.

        The logarithm of their ratio is the limit's margin.
        """
        shares, floor = self.shares(molar_masses), _MARGIN_FLOOR * min(self.value, 1 - self.value)
        at_limit = np.array([[self.value], [1 - self.value]])
        rows = (shares + floor * shares.sum(axis=0)) / (at_limit + floor)
        return np.asarray(rows if self.at_least else rows[::-1])


def read_limit(written: Any) -> tuple[bool, float, Basis]:
    """Whether a limit is a lower one, its value as a fraction, and its basis."""
    parts = _LIMIT.fullmatch(str(written).strip().lower())
    words = (
        [w for w in _WORD.findall(parts["rest"]) if w not in ("by", "fraction")] if parts else []
    )
    bases = {_BASES[word] for word in words if word in _BASES}
    scales = [_SCALES[word] for word in words if word in _SCALES]
    if not parts or len(bases) > 1 or len(scales) > 1 or set(words) - {*_BASES, *_SCALES}:
        raise InputError(f"{written!r} is no limit: {_FORMS}")
    value = float(f"{quantity_in(parts['number'], 'fraction') * math.prod(scales):.14g}")
    if not _FINEST <= value <= 1 - _FINEST:
        hint = "a percentage needs its sign" if value > 1 else "no column gives a perfect split"
        raise InputError(f"{written!r} must lie between {_FINEST:g} and 1 - {_FINEST:g}: {hint}")
    if not parts["sense"] and value <= 0.5:
        raise InputError(f'{written!r} could be the least or the most: start it with ">=" or "<="')
    return parts["sense"] not in ("<=", "≤", "<"), value, bases.pop() if bases else "mole"


def with_number(written: Any, number: Any) -> Any:
    """A limit with another fraction in it. Anything but a bare number replaces it whole."""
    if isinstance(written, list) and written:
        return [with_number(written[0], number), *written[1:]]
    try:
        value = float(number)
    except (TypeError, ValueError):
        return number
    at_least, _, basis = read_limit(written)
    return f"{'>=' if at_least else '<='} {value!r} {basis}"
