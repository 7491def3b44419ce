"""Designs as vectors of numbers, for optimizers that move through a box."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reboil.core.spaces.decisions import Axis, Kind, Place
from reboil.core.spaces.space import Design, Space, choices_in, chosen_design

Vector = NDArray[np.float64]

_LAYOUT_SAMPLES = 32


class Encoding:
    """Gives each choice of a space a fixed position in a vector.

    A categorical is its value's index. A sequence is its length and room for its longest form;
    entries that a design does not use are NaN. Choices with a single value get no position.

    Args:
        space: The space whose designs are to be vectors.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        # Bounds are arbitrary functions, so the choices can only be found by trying designs.
        rng = np.random.default_rng(0)
        probes = [
            chosen_design(space, lambda axis: axis.high),
            chosen_design(space, lambda axis: axis.low),
        ]
        probes += [space.sample(rng) for _ in range(_LAYOUT_SAMPLES)]
        axes = [axis for design in probes for axis, _ in choices_in(space, design)[1]]
        free = {axis.place: axis.kind for axis in axes if axis.low < axis.high}
        self._index: dict[Place, int] = {place: i for i, place in enumerate(free)}
        #: "integer", "real" or "categorical" for each entry.
        self.kinds: tuple[Kind, ...] = tuple(free.values())

    def encode(self, design: Mapping[str, Any]) -> tuple[Vector, Vector, Vector]:
        """A design's values, and the lower and upper bounds that hold for them in that design.

        Args:
            design: A design of the space.
        """
        rows = np.full((3, len(self.kinds)), np.nan)
        for axis, value in choices_in(self._space, design)[1]:
            if (i := self._index.get(axis.place)) is not None:
                rows[:, i] = value, axis.low, axis.high
        return rows[0], rows[1], rows[2]

    def decode(self, values: Vector) -> Design:
        """The nearest design to a vector.

        Args:
            values: Each is rounded if need be, and kept within its bounds.
        """
        return self._decode(values, lambda value, axis: value)

    def decode_unit(self, fractions: Vector) -> Design:
        """The design at a point of the unit box.

        Args:
            fractions: Where each choice lies in its range, from 0 (low) to 1 (high).
        """
        return self._decode(fractions, lambda part, axis: axis.low + part * (axis.high - axis.low))

    def _decode(self, vector: Vector, to_value: Callable[[float, Axis], float]) -> Design:
        entries = vector.tolist()

        def choose(axis: Axis) -> float:
            i = self._index.get(axis.place)
            if i is None or entries[i] != entries[i]:
                return axis.low
            value = min(max(to_value(entries[i], axis), axis.low), axis.high)
            return value if axis.kind == "real" else round(value)

        return chosen_design(self._space, choose)
