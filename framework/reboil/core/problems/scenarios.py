"""Ranges of uncertain values and listed scenarios, and the sets of values that stand for them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from reboil.core.arrays import is_finite_number
from reboil.core.errors import InputError

#: Values by the name of what is uncertain.
Values = dict[str, float]

#: The key of a problem's settings that holds what is asked about scenarios.
SCENARIO_SETTING = "$scenarios"
#: The key of a result's details whose items are shown at the top level of its JSON.
SCENARIO_DETAILS = "$scenarios"

#: With more ranges than this, only their ends are combined, and not their nominal values.
MOST_WITH_NOMINAL = 3


@dataclass(frozen=True)
class Ranges:
    """The range of each uncertain quantity.

    Attributes:
        ends: Its lowest and its highest value, by its name.
        relative: The names whose range was given in per cent of the nominal value.
    """

    ends: dict[str, tuple[float, float]]
    relative: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.ends)

    def corners(self, nominal: Mapping[str, float]) -> list[Values]:
        """Every combination of the ends, and of the nominal values too if the ranges are few."""
        levels = []
        for name, (low, high) in self.ends.items():
            inside = len(self) <= MOST_WITH_NOMINAL and low <= nominal[name] <= high
            levels.append(sorted({low, high, nominal[name] if inside else low}))
        return [dict(zip(self.ends, row, strict=True)) for row in itertools.product(*levels)]

    def samples(self, count: int) -> list[Values]:
        """The first points of the Halton sequence, which spread evenly inside the ranges."""
        from scipy.stats import qmc  # It takes half a second to import.

        if not self.ends:
            return []
        shares = qmc.Halton(len(self), scramble=False).random(count + 1)[1:].tolist()
        return [
            {n: a + s * (b - a) for (n, (a, b)), s in zip(self.ends.items(), row, strict=True)}
            for row in shares
        ]

    def __str__(self) -> str:
        return ", ".join(f"{n} from {a:g} to {b:g}" for n, (a, b) in self.ends.items())

    def description(self) -> str:
        """What the corners cover."""
        nominal = " and the nominal value" * (len(self) <= MOST_WITH_NOMINAL)
        combined = ", in every combination" * (len(self) > 1)
        return f"{self}, at both ends{nominal}{combined}, but not the values between"


def read_ranges(
    ranges: Any,
    name_of: Callable[[Any], str] = str,
    nominal_of: Callable[[str], float | None] = lambda name: None,
) -> Ranges:
    """Check a user's mapping of uncertain quantities to their ranges.

    Args:
        ranges: The mapping, or None. A range is (low, high), "LOW:HIGH", or such as "20%".
        name_of: Gives the name of a key, and raises InputError if it cannot be uncertain.
        nominal_of: Gives the nominal value for a name, if it has one.
    """
    if not isinstance(ranges or {}, Mapping):
        raise InputError("uncertain must map the name of each value to its range")
    found, relative = {}, set()
    for key, given in (ranges or {}).items():
        name, ends = name_of(key), given
        if isinstance(given, str) and given.strip().endswith("%"):
            ends = _around(name, nominal_of(name), given)
            relative.add(name)
        elif isinstance(given, str):
            ends = [number_in(part) for part in given.split(":")]
        pair = isinstance(ends, Sequence) and len(ends) == 2 and all(map(is_finite_number, ends))
        if not pair or ends[0] > ends[1]:
            form = "LOW:HIGH or such as 20%" if isinstance(given, str) else "(low, high)"
            raise InputError(f"the range of {name} must be {form}, not {given!r}")
        found[name] = (float(ends[0]), float(ends[1]))
    return Ranges(found, frozenset(relative))


def number_in(text: str) -> float | None:
    """The finite number that a text is, if it is one."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def rounded(value: float) -> float:
    """Without the last digits of a sum or product, so that 20 % below 0.1 is 0.08."""
    return float(f"{value:.13g}")


def _around(name: str, nominal: float | None, text: str) -> list[float]:
    percent = number_in(text.strip().removesuffix("%").removeprefix("±").removeprefix("+-"))
    if percent is None or percent < 0 or text.strip().startswith("+") != ("+-" in text):
        return []
    if not nominal:
        lacking = "is nominally 0" if nominal == 0 else "has no nominal value"
        raise InputError(f"{name} {lacking}, so {text} of it is no range: give LOW:HIGH")
    return sorted(rounded(nominal * (1 + sign * percent / 100)) for sign in (-1, 1))


def read_scenarios(scenarios: Any, name_of: Callable[[Any], str] = str) -> dict[str, Values]:
    """Check a user's mapping of scenarios' names to their values.

    Args:
        scenarios: The mapping, or None.
        name_of: Gives the name of a key, and raises InputError if it cannot be uncertain.
    """
    if not isinstance(scenarios or {}, Mapping):
        raise InputError("scenarios must map the name of each scenario to its values")
    found = {}
    for name, values in (scenarios or {}).items():
        if not isinstance(values, Mapping) or not all(map(is_finite_number, values.values())):
            raise InputError(f"scenario {name!r} must map names to numbers, not {values!r}")
        found[str(name)] = {name_of(key): float(value) for key, value in values.items()}
    return found


def values_text(values: Mapping[str, float]) -> str:
    """The values as the name of a scenario, such as `UA 45000, feed 1.05`."""
    return ", ".join(f"{name} {value:.6g}" for name, value in values.items())
