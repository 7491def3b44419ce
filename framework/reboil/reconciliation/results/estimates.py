"""The estimates of one row, kept as arrays: a record for each would fill the memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import isfinite
from typing import Any, Self

from reboil.reconciliation.records import Corrected, Estimate

FIGURES = ("measured", "measured_sd", "reconciled", "sd", "half_width_95", "z")
LABELS = ("unit", "tag", "variable")
_NAN = float("nan")


@dataclass(frozen=True, eq=False)
class Legend:
    """What the rows of a series have in common."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    #: For each name, the values of `LABELS`.
    labels: tuple[tuple[str, str, str], ...]

    @cached_property
    def position(self) -> dict[str, int]:
        return _positions(self.names)


@lru_cache(maxsize=16)
def _positions(names: tuple[str, ...]) -> dict[str, int]:
    """Rows with gaps have legends of their own, and thousands of those share the names."""
    return {name: i for i, name in enumerate(names)}


#: Equal legends are one object, which others can use as a key.
legend = lru_cache(maxsize=256)(Legend)


class Estimates(Mapping[str, Estimate]):
    """`columns` has an array for each of `FIGURES`, with NaN for none."""

    __slots__ = ("columns", "legend")

    def __init__(self, legend: Legend, columns: Sequence[Any]) -> None:
        self.legend, self.columns = legend, columns

    def __getitem__(self, name: str) -> Estimate:
        i = self.legend.position[name]
        a, b, c, d, e, z = (float(c[i]) if isfinite(c[i]) else None for c in self.columns)
        return Estimate(a, b, c, d, e, self.legend.kinds[i], z, *self.legend.labels[i])

    def __iter__(self) -> Iterator[str]:
        return iter(self.legend.names)

    def __len__(self) -> int:
        return len(self.legend.names)

    def __repr__(self) -> str:
        return repr(dict(self))


class Corrections(Mapping[str, Corrected]):
    """`columns` has the values and their standard deviations."""

    __slots__ = ("columns", "names")

    def __init__(self, names: tuple[str, ...], columns: Sequence[Any]) -> None:
        self.names, self.columns = names, columns

    @classmethod
    def of(cls, records: Mapping[str, Mapping[str, Any]]) -> Self:
        import numpy as np

        columns = [[row[key] for row in records.values()] for key in ("reconciled", "sd")]
        return cls(_named(tuple(records)).names, [*np.array(columns, dtype=float)])

    def __getitem__(self, name: str) -> Corrected:
        i = _positions(self.names)[name]
        return Corrected(*(float(c[i]) if isfinite(c[i]) else None for c in self.columns))

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return repr(dict(self))


def _named(names: tuple[str, ...]) -> Legend:
    return legend(names, (), ())


def as_records(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, Any]]:
    """The estimates as JSON data."""
    return {
        name: {
            **{key: getattr(e, key) for key in FIGURES[:-1]},
            **{"class": e.kind, "z": e.z},
            **{key: text for key in LABELS if (text := getattr(e, key))},
        }
        for name, e in estimates.items()
    }


def from_records(records: Mapping[str, Mapping[str, Any]]) -> Estimates:
    import numpy as np

    rows = records.values()
    labels = tuple((r.get("unit", ""), r.get("tag", ""), r.get("variable", "")) for r in rows)
    columns = np.array([[row.get(key, _NAN) for row in rows] for key in FIGURES], dtype=float)
    return Estimates(legend(tuple(records), tuple(r["class"] for r in rows), labels), [*columns])


def as_arrays(estimates: Mapping[str, Estimate]) -> Estimates:
    return estimates if isinstance(estimates, Estimates) else from_records(as_records(estimates))
