"""Writes results as JSON and CSV, one row at a time, and reads the JSON back in the same way."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError, file_error
from reboil.io.tables import write_csv
from reboil.reconciliation.records import Cause, Episode, GrossError, Leak, Total
from reboil.reconciliation.results.like_warnings import series_warnings
from reboil.reconciliation.results.result import (
    FORMAT,
    ReconciledRows,
    Reconciliation,
    as_rows,
    from_dict,
    record,
    restored,
)
from reboil.reconciliation.results.row_writer import RowWriter
from reboil.reconciliation.results.tables import VARIABLE_COLUMNS, is_long, result_tables
from reboil.storage.folder import read_stored

_ROWS_BEGIN = '"rows": [\n'


def json_text(results: Sequence[Reconciliation], **first: Any) -> Iterator[str]:
    """One JSON object in pieces. Time-stamped results stand under `rows`, one on each line."""
    return (text for text, _ in _pieces(as_rows(results), RowWriter(), first))


def _pieces(
    rows: ReconciledRows, writer: RowWriter, first: Mapping[str, Any]
) -> Iterator[tuple[str, Reconciliation | None]]:
    """Each piece of the JSON, with the row that it is of."""
    if rows[0].time is None:
        yield json.dumps({**first, **rows[0].to_dict()}, allow_nan=False) + "\n", None
        return
    whole = {
        "episodes": [record(e) | {"causes": list(map(record, e.causes))} for e in rows.episodes],
        "totals": {name: record(total) for name, total in rows.totals.items()},
        "balance": dict(rows.balance),
        "warnings": series_warnings(rows),
        "notes": list(rows.notes),
        "times": list(rows.times),
        "throughout": {key: list(map(record, getattr(rows, key))) for key in ("biased", "leaks")},
    }
    yield f'{json.dumps({**first, **whole}, allow_nan=False)[:-1]}, "days": [', None
    for i, day in enumerate(rows.days):
        yield ", " * (i > 0) + json.dumps(day, allow_nan=False), None
    yield f"], {_ROWS_BEGIN}", None
    for i, result in enumerate(rows, start=1):
        yield f"{writer.json(result)}{',' * (i < len(rows))}\n", result
    yield "]}\n", None


def write_folder(results: Sequence[Reconciliation], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    writer, variables = RowWriter(), None
    with ExitStack() as files:
        whole = files.enter_context((folder / "reconciliation.json").open("x", encoding="utf-8"))
        if is_long(results):
            write_csv(path := folder / "variables.csv", ["time", *VARIABLE_COLUMNS], [])
            variables = files.enter_context(path.open("a", encoding="utf-8", newline=""))
        # Both files take each row in turn, so that its numbers become text only once.
        for text, result in _pieces(as_rows(results), writer, {"format": FORMAT}):
            whole.write(text)
            if variables and result:
                variables.write(writer.csv(result))
    for name, (header, rows) in result_tables(results).items():
        write_csv(folder / f"{name}.csv", header, rows)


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
