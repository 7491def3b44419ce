"""The starting point of a proposal, as JSON data that is keyed by the variables' names.

A small model's start is a table of names and values. A large model's is the same table packed into
two texts, `$names` and `$values`, without loss. Stored studies may also hold a plain list, with a
value for each unknown of the design's own structure.
"""

import base64
import math
import zlib
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.minlp.subproblem.nearby import extended

_MOST_UNPACKED = 40
_NAMES, _VALUES = "$names", "$values"
_MOST_BYTES = 2**30


class StartNames:
    """Writes and reads the starts of one structure.

    Args:
        names: The name of each unknown.
    """

    def __init__(self, names: list[str]) -> None:
        seen: Counter[str] = Counter()
        self._positions: dict[str, int] = {}
        for position, name in enumerate(names):
            # Variables from outside the model can share a name.
            self._positions[f"{name}#{seen[name]}" if seen[name] else name] = position
            seen[name] += 1

    def write(self, values: Array) -> dict[str, Any]:
        """The start that gives the unknowns these values."""
        if len(self._positions) <= _MOST_UNPACKED:
            return dict(zip(self._positions, values.tolist(), strict=True))
        # The leading bytes of the numbers are alike, and compress well when they stand together.
        planes = np.ascontiguousarray(values, dtype="<f8").view(np.uint8).reshape(-1, 8).T
        return {_NAMES: self._packed_names, _VALUES: _packed(planes.tobytes(), level=1)}

    def read(self, start: Any, extend: bool = False) -> Array | None:
        """A start's value for each unknown, or NaN where it has none. None if it has none at all.

        Names that this structure lacks are passed over. With `extend`, an unknown that the start
        lacks gets the value of its namesake at the nearest index.
        """
        if isinstance(start, list | tuple):
            whole = len(start) == len(self._positions) and all(map(_is_number, start))
            return np.array(start, dtype=float) if whole else None
        if not isinstance(start, Mapping):
            return None
        if _NAMES in start:
            try:
                planes = np.frombuffer(_unpacked(start[_VALUES]), dtype=np.uint8).reshape(8, -1)
                numbers = planes.T.copy().view("<f8")[:, 0]
                if start[_NAMES] == self._packed_names and len(numbers) == len(self._positions):
                    return np.where(np.isfinite(numbers), numbers, np.nan)
                start = dict(zip(_names_in(start[_NAMES]), numbers.tolist(), strict=True))
            except (KeyError, TypeError, ValueError, zlib.error):
                return None
        if extend:
            start = extended({str(k): v for k, v in start.items()}, self._positions)
        values = np.full(len(self._positions), np.nan)
        for name, value in start.items():
            if name in self._positions and _is_number(value):
                values[self._positions[name]] = value
        return None if np.isnan(values).all() else values

    @cached_property
    def _packed_names(self) -> str:
        """Each name as its difference from the one before, which repeats as the indices count."""
        names = np.array([name.encode() for name in self._positions], dtype=bytes)
        table = names.view(np.uint8).reshape(len(names), names.itemsize)
        steps = np.diff(table, axis=0, prepend=np.zeros_like(table[:1]))
        return f"{names.itemsize}:{_packed(steps.T.tobytes(), level=6)}"


def _names_in(packed: str) -> list[str]:
    width, _, text = str(packed).partition(":")
    steps = np.frombuffer(_unpacked(text), dtype=np.uint8).reshape(int(width), -1).T
    return [row.tobytes().rstrip(b"\0").decode() for row in steps.cumsum(axis=0, dtype=np.uint8)]


def _packed(data: bytes, level: int) -> str:
    return base64.b64encode(zlib.compress(data, level)).decode()


def _unpacked(text: str) -> bytes:
    return zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
