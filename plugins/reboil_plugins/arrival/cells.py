"""Cells: the states that a sweep treats as one."""

import numpy as np
from numpy.typing import NDArray

from reboil.plugin import Array, Indices

Keys = NDArray[np.int64]

# A process that creeps up to its goal moves less and less, and would never leave a plain cell.
# So cells are also cut by the logarithm of the distance, in rings this many cell sizes wide.
_RING_WIDTH = 3.0
#: Of a time: how far a sum of durations may be off by rounding.
TIME_ROUNDING = 1e-9


class Grid:
    """Boxes of `size` times the span of each coordinate, at a random offset.

    Up to the time `timed_until`, each `window` of time has cells of its own.
    """

    def __init__(
        self,
        spans: Array,
        size: float,
        near: float,
        rng: np.random.Generator,
        window: float,
        timed_until: float,
    ) -> None:
        self._window, self._timed_until = window, timed_until
        self._scales = 1 / (size * np.append(spans, _RING_WIDTH))
        self._offsets = rng.random(len(self._scales))
        self._mixers = rng.integers(2**62, size=len(self._scales)) * 2 + 1
        self._near = near

    def keys(self, coordinates: Array, distances: Array, times: Array) -> Keys:
        """A hash of the cell of each state."""
        keys = np.ones(len(distances), dtype=np.int64)
        if self._timed_until:
            windows = np.minimum(times, self._timed_until + self._window) / self._window
            keys = (keys + (windows + TIME_ROUNDING).astype(np.int64)) * self._mixers[-1]
        rows = (*coordinates, np.log(distances + self._near))
        for row, scale, offset, mixer in zip(
            rows, self._scales, self._offsets, self._mixers, strict=True
        ):
            keys += np.floor(row * scale + offset).astype(np.int64)
            keys *= mixer
        return keys


class CellTable:
    """Numbers by key, for whole arrays at once. It forgets the few keys that collide."""

    def __init__(self, expected: int) -> None:
        bits = min((8 * expected).bit_length(), 22)
        self._shift = 64 - bits
        self._keys = np.zeros(2**bits, dtype=np.int64)
        self._numbers = np.full(2**bits, -1, dtype=np.int32)

    def put(self, keys: Keys, numbers: Indices) -> None:
        slots = keys >> self._shift
        self._keys[slots], self._numbers[slots] = keys, numbers

    def get(self, keys: Keys) -> Indices:
        """The number of each key, or -1."""
        slots = keys >> self._shift
        return np.where(self._keys[slots] == keys, self._numbers[slots], -1)
