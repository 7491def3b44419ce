"""Results and their histories as pandas objects."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from reboil.reporting.history import history

if TYPE_CHECKING:
    from reboil.core.results.result import Result


def history_frame(result: "Result") -> pd.DataFrame:
    columns, records = history(result, result.problem.space.decisions)
    index = pd.RangeIndex(1, len(records) + 1, name="number")
    return pd.DataFrame(records, index=index, columns=columns)


def result_series(result: "Result") -> pd.Series:
    data = result.to_dict()
    del data["details"]
    for table in ("front", "scenarios"):
        data.pop(table, None)
    return pd.Series(dict(_flatten(data)), dtype=object)


def _flatten(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
