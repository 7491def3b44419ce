"""Writes one row of a long series as JSON or CSV, without a record for each variable."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from pydantic import TypeAdapter

from reboil.io.tables.writing import csv_field
from reboil.reconciliation.records import Corrected, Estimate
from reboil.reconciliation.results.estimates import FIGURES, LABELS, Corrections, as_arrays
from reboil.reconciliation.results.result import Reconciliation, record, verdicts

#: The place of a figure in a template. No name holds it once that is written as JSON or CSV.
_SLOT = "\0"
_KEPT_COLUMNS = 24
_Labels = tuple[tuple[str, str, str], ...]


class RowWriter:
    """Keeps the texts of the last few columns, since most rows share their deviations."""

    def __init__(self) -> None:
        self._texts: dict[int, tuple[Any, list[str], bool]] = {}
        self._templates: dict[tuple[Any, str], tuple[Any, Any, list[str]]] = {}

    def json(self, result: Reconciliation) -> str:
        return (
            f"{json.dumps(verdicts(result), allow_nan=False)[:-1]}, "
            f'"variables": {self._estimates(result.variables, "variables")}, '
            f'"meters": {self._estimates(result.meters, "meters")}, '
            f'"without_suspects": {self._corrections(result.without_suspects)}, '
            f'"with_episodes": {self._corrections(result.with_episodes)}}}'
        )

    def csv(self, result: Reconciliation) -> str:
        """The same lines as `result_tables` gives for one row."""
        if not result.variables:
            return ""
        arrays, corrected = as_arrays(result.variables), result.without_suspects
        legend, blank = arrays.legend, [""] * len(arrays)
        suspects = result.suspect_variables
        *figures, z = (self._text(column, "") for column in arrays.columns)
        without = blank
        if isinstance(corrected, Corrections) and corrected:
            without = self._text(corrected.columns[0], "")
        columns = [
            [csv_field(result.time or "")] * len(arrays),
            *(*figures, legend.kinds, z),
            ["yes" * (name in suspects) for name in legend.names] if suspects else blank,
            without,
        ]
        return _filled(self._template(_csv_template, "variables", legend), columns)

    def _estimates(self, estimates: Mapping[str, Estimate], part: str) -> str:
        if not estimates:
            return "{}"
        arrays = as_arrays(estimates)
        *figures, z = map(self._text, arrays.columns)
        template = self._template(_json_template, part, arrays.legend)
        return _filled(template, [*figures, arrays.legend.kinds, z])

    def _corrections(self, corrections: Mapping[str, Corrected]) -> str:
        if not isinstance(corrections, Corrections) or not corrections:
            return json.dumps({name: record(value) for name, value in corrections.items()})
        columns = list(map(self._text, corrections.columns))
        return _filled(_corrections_template(corrections.names), columns)

    def _text(self, column: Any, nothing: str = "null") -> list[str]:
        """pydantic writes floats several times faster than `repr` does."""
        if (kept := self._texts.pop(id(column), None)) is None:
            text = _floats().dump_json(column.tolist())[1:-1].decode()
            kept = column, text.split(","), "null" in text
        self._texts[id(column)] = kept
        if len(self._texts) > _KEPT_COLUMNS:
            del self._texts[next(iter(self._texts))]
        _, texts, has_gaps = kept
        if has_gaps and nothing != "null":
            return [nothing if text == "null" else text for text in texts]
        return texts

    def _template(self, build: Callable[..., str], part: str, legend: Any) -> list[str]:
        names, labels, template = self._templates.get((build, part), ((), (), []))
        if (names, labels) != (legend.names, legend.labels):
            template = _pieces(build(legend.names, legend.labels))
            self._templates[build, part] = legend.names, legend.labels, template
        return template


@cache
def _floats() -> TypeAdapter[list[float]]:
    return TypeAdapter(list[float])


def _pieces(template: str) -> list[str]:
    """The texts between the slots, with an empty one for each slot."""
    return [piece for text in template.split(_SLOT) for piece in ("", text)][1:]


def _filled(pieces: list[str], columns: Sequence[Sequence[str]]) -> str:
    pieces = pieces.copy()
    for k, column in enumerate(columns):
        pieces[2 * k + 1 :: 2 * len(columns)] = column
    return "".join(pieces)


def _json_template(names: tuple[str, ...], labels: _Labels) -> str:
    figures = "".join(f'"{key}": {_SLOT}, ' for key in FIGURES[:-1])
    records = (
        f'{json.dumps(name)}: {{{figures}"class": "{_SLOT}", "z": {_SLOT}'
        + "".join(
            f', "{k}": {json.dumps(text)}' for k, text in zip(LABELS, own, strict=True) if text
        )
        for name, own in zip(names, labels, strict=True)
    )
    return "{" + "}, ".join(records) + "}}"


def _csv_template(names: tuple[str, ...], labels: _Labels) -> str:
    figures = f",{_SLOT}" * (len(FIGURES) + 3)
    return "".join(
        f"{_SLOT},{csv_field(name)}{figures},{csv_field(unit)}\r\n"
        for name, (unit, _, _) in zip(names, labels, strict=True)
    )


@lru_cache(maxsize=1)
def _corrections_template(names: tuple[str, ...]) -> list[str]:
    figures = f'{{"reconciled": {_SLOT}, "sd": {_SLOT}}}'
    return _pieces("{" + ", ".join(f"{json.dumps(name)}: {figures}" for name in names) + "}")
