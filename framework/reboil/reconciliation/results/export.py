"""Writes results as JSON and CSV, one row at a time, and reads the JSON back in the same way."""

import json
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from reboil.core.errors import InputError, file_error
from reboil.io.tables import write_csv
from reboil.io.tables.writing import csv_field
from reboil.reconciliation.records import Cause, Episode, GrossError, Leak, Total
from reboil.reconciliation.results.estimates import FIGURES, LABELS, Corrections, Legend, as_arrays
from reboil.reconciliation.results.like_warnings import series_warnings
from reboil.reconciliation.results.result import (
    FORMAT,
    ReconciledRows,
    Reconciliation,
    as_rows,
    from_dict,
    record,
    restored,
    verdicts,
)
from reboil.reconciliation.results.tables import VARIABLE_COLUMNS, is_long, result_tables
from reboil.storage.folder import read_stored

_ROWS_BEGIN = '"rows": [\n'


def json_text(results: Sequence[Reconciliation], **first: Any) -> Iterator[str]:
    """One JSON object in pieces. Time-stamped results stand under `rows`, one on each line."""
    if results[0].time is None:
        yield json.dumps({**first, **results[0].to_dict()}, allow_nan=False) + "\n"
        return
    rows = as_rows(results)
    whole = {
        "episodes": [record(e) | {"causes": list(map(record, e.causes))} for e in rows.episodes],
        "totals": {name: record(total) for name, total in rows.totals.items()},
        "balance": dict(rows.balance),
        "warnings": series_warnings(rows),
        "notes": list(rows.notes),
        "times": list(rows.times),
        "throughout": {key: list(map(record, getattr(rows, key))) for key in ("biased", "leaks")},
    }
    yield f'{json.dumps({**first, **whole}, allow_nan=False)[:-1]}, "days": ['
    yield from (
        ", " * (i > 0) + json.dumps(day, allow_nan=False) for i, day in enumerate(rows.days)
    )
    yield f"], {_ROWS_BEGIN}"
    for i, result in enumerate(results, start=1):
        yield (
            f"{json.dumps(verdicts(result), allow_nan=False)[:-1]}, "
            f'"variables": {_estimates_json(result.variables)}, '
            f'"meters": {_estimates_json(result.meters)}, '
            f'"without_suspects": {_corrections_json(result.without_suspects)}, '
            f'"with_episodes": {_corrections_json(result.with_episodes)}}}'
            f"{',' * (i < len(results))}\n"
        )
    yield "]}\n"


def write_folder(results: Sequence[Reconciliation], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "reconciliation.json").open("x", encoding="utf-8") as file:
        file.writelines(json_text(results, format=FORMAT))
    for name, (header, rows) in result_tables(results).items():
        write_csv(folder / f"{name}.csv", header, rows)
    if is_long(results):
        write_csv(path := folder / "variables.csv", ["time", *VARIABLE_COLUMNS], [])
        with path.open("a", encoding="utf-8", newline="") as file:
            file.writelines(map(_variables_csv, results))


def read_results(file: Path) -> ReconciledRows:
    """The results in a reconciliation.json of this reboil, or of an earlier one."""
    try:
        with file.open(encoding="utf-8", errors="replace") as lines:
            if (top := lines.readline()).endswith(_ROWS_BEGIN) and top.startswith("{"):
                data, rows = json.loads(f"{top}]}}"), _rows_in(lines)
            else:
                data = read_stored(file)
                rows = data.get("rows", [data])
            if data["format"] > FORMAT:
                later = f"format {data['format']} is from a later reboil"
                raise InputError(f"{later}; this one reads up to {FORMAT}", file=file)
            results = ReconciledRows(map(from_dict, rows))
    except OSError as error:
        raise file_error(error, "cannot be read", file) from None
    results.episodes = tuple(
        restored(Episode, own | {"causes": [restored(Cause, cause) for cause in own["causes"]]})
        for own in data.get("episodes", ())
    )
    results.totals = {name: restored(Total, own) for name, own in data.get("totals", {}).items()}
    results.balance, results.days = data.get("balance", {}), data.get("days", [])
    results.notes, results.times = tuple(data.get("notes", ())), data.get("times", ())
    lasting = data.get("throughout", {})
    results.biased = tuple(restored(GrossError, error) for error in lasting.get("biased", ()))
    results.leaks = tuple(restored(Leak, leak) for leak in lasting.get("leaks", ()))
    return results


def _rows_in(lines: Iterator[str]) -> Iterator[Any]:
    for line in lines:
        if line.startswith("]}"):
            return
        yield json.loads(line.rstrip(",\n"))
    raise ValueError("the last rows are missing")


@cache
def _floats() -> TypeAdapter[list[float]]:
    return TypeAdapter(list[float])


def _texts(columns: Sequence[Any], nothing: str = "null") -> list[str]:
    """The numbers, row by row. pydantic writes floats several times faster than `repr` does."""
    text = _floats().dump_json(np.array(columns).T.ravel().tolist())[1:-1].decode()
    return (text if nothing == "null" else text.replace("null", nothing)).split(",")


def _literal(text: str) -> str:
    return json.dumps(text).replace("%", "%%")


@lru_cache(maxsize=64)
def _json_template(legend: Legend) -> str:
    figures = "".join(f'"{key}": %s, ' for key in FIGURES[:-1])
    records = (
        f'{_literal(name)}: {{{figures}"class": "{kind}", "z": %s'
        + "".join(f', "{k}": {_literal(text)}' for k, text in zip(LABELS, own, strict=True) if text)
        for name, kind, own in zip(legend.names, legend.kinds, legend.labels, strict=True)
    )
    return "{" + "}, ".join(records) + "}}"


def _estimates_json(estimates: Any) -> str:
    if not estimates:
        return "{}"
    arrays = as_arrays(estimates)
    return _json_template(arrays.legend) % tuple(_texts(arrays.columns))


@lru_cache(maxsize=1)
def _corrections_template(names: tuple[str, ...]) -> str:
    return "{" + ", ".join(f'{_literal(n)}: {{"reconciled": %s, "sd": %s}}' for n in names) + "}"


def _corrections_json(corrections: Any) -> str:
    if not isinstance(corrections, Corrections) or not corrections:
        return json.dumps({name: record(value) for name, value in corrections.items()})
    return _corrections_template(corrections.names) % tuple(_texts(corrections.columns))


@lru_cache(maxsize=64)
def _csv_template(legend: Legend, suspects: frozenset[str]) -> str:
    lines = []
    for name, kind, (unit, _, _) in zip(legend.names, legend.kinds, legend.labels, strict=True):
        shown, unit = (csv_field(text).replace("%", "%%") for text in (name, unit))
        suspect = "yes" * (name in suspects)
        lines.append(f"\0,{shown},%s,%s,%s,%s,%s,{kind},%s,{suspect},%s,{unit}\r\n")
    return "".join(lines)


def _variables_csv(result: Reconciliation) -> str:
    """The same lines as `result_tables` gives for one row."""
    if not result.variables:
        return ""
    arrays, corrected = as_arrays(result.variables), result.without_suspects
    without = np.full(len(arrays), np.nan)
    if isinstance(corrected, Corrections) and corrected:
        without = corrected.columns[0]
    template = _csv_template(arrays.legend, frozenset(result.suspect_variables))
    lines = template % tuple(_texts([*arrays.columns, without], ""))
    return lines.replace("\0", csv_field(result.time or ""))
