"""The tolerances that several stages share, each with what it is relative to and why."""

from typing import Any

import numpy as np

#: Absolute, for values up to 1: how far a fixed value may lie outside its bounds. Pyomo's writers
#: accept as much.
FIXED_SLACK = 1e-8

#: Of the sum of the sizes of its parts: a reduced cost below this is their rounding error, as an LP
#: solver's multipliers have about nine good digits.
CANCELLED = 1e-9

# Absolute, and of the upper bound. Plain Ipopt relaxes every bound by the first.
_POSITIVE, _POSITIVE_SHARE = 1e-8, 1e-10


def means_positive(lower: Any, upper: Any) -> Any:
    """Whether a lower bound only keeps a value from zero, as in the range from 1e-12 to 100."""
    negligible = lower <= np.minimum(_POSITIVE, _POSITIVE_SHARE * upper)
    return (lower > 0) & negligible & np.isfinite(upper)
