"""The designs of a sweep, and the stretches of one parameter over which each of them wins."""

from collections.abc import Collection, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from reboil.reporting.values import show_value

Data = Mapping[str, Any]


class Band(NamedTuple):
    """Neighbouring points with one design, or all without one, or all failed."""

    low: Any
    high: Any
    label: str
    points: list[Data]


NO_DESIGN, FAILED = "no feasible design found", "failed"
_LONGEST_LABEL = 48


def has_design(point: Data) -> bool:
    return point["design"] is not None


def identity(design: Data | None, continuous: Collection[str]) -> str | None:
    """What tells a design from another, as text."""
    if design is None:
        return None
    kept = {name: value for name, value in design.items() if name not in continuous}
    return ", ".join(f"{name}={show_value(value, '.12g')}" for name, value in kept.items())


def label(point: Data, data: Data) -> str:
    """The name of a point's band."""
    if point["status"] == "failed":
        return FAILED
    if data["design"] is not None:
        return "feasible" if has_design(point) else "infeasible"
    name = identity(point["design"], data["continuous"])
    return NO_DESIGN if name is None else name or "feasible"


def short_labels(data: Data) -> dict[str, str]:
    """Where a design is too long for a table or a legend, all of them go by a number."""
    names = dict.fromkeys(label(point, data) for point in line(data) if has_design(point))
    if max(map(len, names), default=0) <= _LONGEST_LABEL:
        return {}
    return {name: f"design {number}" for number, name in enumerate(names, 1)}


def line(data: Data) -> list[Data]:
    """All points of a sweep over one parameter, in order."""
    points, name = [*data["points"], *data.get("extra_points", ())], data["over"][0]["name"]
    return sorted(points, key=lambda p: p["values"][name]) if "switches" in data else points


def bands(data: Data) -> list[Band]:
    """A band ends at a located switch, and otherwise at its last point."""
    name, found = data["over"][0]["name"], []
    exact = [s for s in data.get("switches", ()) if s["located"] and not data["over"][0]["whole"]]
    ends = [{switch["between"][side]: switch["at"] for switch in exact} for side in (1, 0)]
    for text, group in groupby(line(data), lambda point: label(point, data)):
        points = list(group)
        low, high = (points[k]["values"][name] for k in (0, -1))
        found.append(Band(ends[0].get(low, low), ends[1].get(high, high), text, points))
    return found
