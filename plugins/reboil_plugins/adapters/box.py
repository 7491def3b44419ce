"""Any space as the flat list of bounded variables that other libraries expect."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reboil import Design, Encoding, Space

_PROBES = 32


class Variable(NamedTuple):
    """An "integer", a "real" or a "categorical". A categorical's values count from 0."""

    kind: str
    low: float
    high: float


class Box:
    """A variable for each choice of a space, over the widest range that the choice was seen in.

    Where earlier decisions narrow a range, the variable is scaled onto it. So every point of the
    box is a design, and no design is favoured as it would be by clipping.
    """

    def __init__(self, space: Space) -> None:
        self._encoding = encoding = Encoding(space)
        size, rng = len(encoding.kinds), np.random.default_rng(0)
        probes = [encoding.decode_unit(np.full(size, end)) for end in (0.0, 1.0)]
        probes += [space.sample(rng) for _ in range(_PROBES)]
        seen = np.array([encoding.encode(design) for design in probes])
        lows, highs = np.fmin.reduce(seen[:, 1]), np.fmax.reduce(seen[:, 2])
        self.variables = [
            Variable(kind, low, high) if low < high else Variable("real", 0.0, 1.0)
            for kind, low, high in zip(encoding.kinds, lows.tolist(), highs.tolist(), strict=True)
        ]
        self.low = np.array([variable.low for variable in self.variables])
        self.high = np.array([variable.high for variable in self.variables])

    def design(self, point: Iterable[float]) -> Design:
        """The design at a value of each variable."""
        values = np.fromiter(point, float)
        return self._encoding.decode_unit((values - self.low) / (self.high - self.low))
