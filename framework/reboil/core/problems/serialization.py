"""Designs and evaluations as plain data, and as lines of JSON for study folders and workers."""

import copy
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from reboil.core.problems.evaluation import Evaluation

_SCALARS = frozenset({str, int, float, bool, type(None)})
# JSON has no word for infinity or NaN, and a resumed optimizer must be told what the first was.
_FLOAT_TAG = "$float"

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def copy_design(value: Any) -> Any:
    """As `copy.deepcopy`, and ten times quicker on plain data."""
    kind = type(value)
    if kind is dict:
        return {k: v if type(v) in _SCALARS else copy_design(v) for k, v in value.items()}
    if kind is list:
        return [item if type(item) in _SCALARS else copy_design(item) for item in value]
    return copy.deepcopy(value)


def as_json(value: Any, non_finite: Callable[[float], Any] = lambda number: None) -> Any:
    """Plain data that any JSON parser reads: no NaN, no arrays, no other objects."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item, non_finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, non_finite) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else non_finite(value)
    return value if isinstance(value, str | int | None) else str(value)


def tagged(value: Any) -> Any:
    """As `as_json`, with infinity and NaN kept in a form that `from_json` restores."""
    return as_json(value, lambda number: {_FLOAT_TAG: str(number)})


def to_line(value: Any) -> bytes:
    """One line of strict JSON, in ASCII."""
    try:
        text = _encode(value)
    except (TypeError, ValueError):
        text = _encode(tagged(value))
    return f"{text}\n".encode()


def from_json(text: bytes) -> Any:
    return json.loads(text, object_hook=_untag if _FLOAT_TAG.encode() in text else None)


def _untag(record: dict[str, Any]) -> Any:
    is_tag = len(record) == 1 and record.get(_FLOAT_TAG) in ("inf", "-inf", "nan")
    return float(record[_FLOAT_TAG]) if is_tag else record


def add_evaluation(record: dict[str, Any], evaluation: Evaluation) -> dict[str, Any]:
    """Put an evaluation's fields in `record`, leaving out the empty ones."""
    record["status"] = evaluation.status
    if len(evaluation.objectives):
        record["objectives"] = evaluation.objectives
    if evaluation.violation:
        record["violation"] = evaluation.violation
    if evaluation.reason:
        record["reason"] = evaluation.reason
    if len(evaluation.constraints):
        record["constraints"] = evaluation.constraints
    if evaluation.details:
        record["details"] = evaluation.details
    return record


def read_evaluation(record: Mapping[str, Any]) -> Evaluation:
    return Evaluation(
        record["status"],
        tuple(map(float, record.get("objectives", ()))),
        float(record.get("violation", 0.0)),
        str(record.get("reason", "")),
        dict(record.get("details", ())),
        tuple(map(float, record.get("constraints", ()))),
    )
