"""The details of a model's result as the tables of a report."""

from collections.abc import Mapping
from typing import Any

from reboil.core.problems.picture import Records
from reboil.minlp.results.diagram import shared_prefix
from reboil.minlp.results.summary import design_text


def report_tables(details: Mapping[str, Any]) -> dict[str, Records]:
    units = details.get("units", {})

    def with_units(key: str) -> list[dict[str, Any]]:
        rows = [{"name": name, "value": value} for name, value in details.get(key, {}).items()]
        has_units = any(row["name"] in units for row in rows)
        return [row | {"unit": units.get(row["name"], "")} for row in rows] if has_units else rows

    runners_up = [
        {**other["objectives"], "design": design_text(other["design"], units)}
        for other in details.get("alternatives", ())
    ]
    tables: dict[str, Records] = {
        "conflict": details.get("conflict", ()),
        "streams": _stream_table(details.get("streams", [])),
        "binding constraints": details.get("binding", ()),
        "next best designs": runners_up,
    }
    for key in ("inner_design", "outputs", "expressions", "variables"):
        tables[key] = with_units(key)
    return {name: rows for name, rows in tables.items() if rows}


def _stream_table(streams: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A column for each stream, as IDAES lays it out."""
    start = len(shared_prefix(streams))
    labels = dict.fromkeys(label for stream in streams for label in stream["values"])
    ends = [
        {"quantity": end} | {s["stream"][start:]: (s[end] or "")[start:] for s in streams}
        for end in ("from", "to")
    ]
    values = [
        {"quantity": label} | {s["stream"][start:]: s["values"].get(label) for s in streams}
        for label in labels
    ]
    return ends + values if streams else []
