"""Readings over time."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from reboil.core.arrays import Array


@dataclass
class History:
    """`values` has a row for each of the `times` and a column for each meter; NaN is no reading."""

    file: Path
    times: list[str]
    values: Array
    warnings: list[str] = field(default_factory=list)
    #: The warnings about single rows.
    remarks: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    #: The end of each row's period, if the file gives it.
    ends: list[str] = field(default_factory=list)
    #: The length of each row's period, once rows are averaged.
    hours: Array | None = None
