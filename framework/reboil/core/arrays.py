"""Numbers, and the kinds of NumPy array that pass between the framework and its plugins."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Real numbers.
Array = NDArray[np.float64]
#: Which of some items are chosen.
Mask = NDArray[np.bool_]
#: Positions in another array.
Indices = NDArray[np.intp]


def is_finite_number(value: Any) -> bool:
    """Whether a value of any type is one finite real number. A truth value is none."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
