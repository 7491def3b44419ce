"""`reboil reconcile` as Python functions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError, file_error
from reboil.io.files import File
from reboil.reconciliation.results.result import ReconciledRows, Reconciliation
from reboil.reporting.automatic import try_report


def reconcile(
    file: File,
    *,
    model: Any = None,
    correlations: File | None = None,
    settings: Mapping[str, Any] | None = None,
    out: File | None = None,
) -> Reconciliation:
    """Reconcile the column `measured` of a table.

    Args:
        file: The stream table, or with `model`, a table of its variables.
        model: `FILE.py[:function]` or a Pyomo model with the balances. It is not changed.
        correlations: A table with the columns `first`, `second` and `correlation`.
        settings: What `--set` gives on the command line, such as `{"non_negative": True}`.
        out: A new folder for the result and its report.
    """
    return _run(file, None, model, correlations, settings, out)[0]


def reconcile_rows(
    file: File,
    readings: File,
    *,
    model: Any = None,
    correlations: File | None = None,
    settings: Mapping[str, Any] | None = None,
    out: File | None = None,
) -> ReconciledRows:
    """Reconcile each time-stamped row of `readings`, and give a list of the results.

    Args:
        file: The stream table, or with `model`, a table of its variables.
        readings: A column for each meter, or the columns `tag`, `time` and `value`.
        model: `FILE.py[:function]` or a Pyomo model with the balances. It is not changed.
        correlations: A table with the columns `first`, `second` and `correlation`.
        settings: What `--set` gives on the command line, such as `{"non_negative": True}`.
        out: A new folder for the result and its report.
    """
    return _run(file, Path(readings), model, correlations, settings, out)


def _run(
    file: File,
    readings: Path | None,
    model: Any,
    correlations: File | None,
    settings: Mapping[str, Any] | None,
    out: File | None,
) -> ReconciledRows:
    folder = None if out is None else Path(out)
    with _writing(folder):
        if folder is not None and folder.exists() and any(folder.iterdir()):
            raise InputError(
                f"{folder} is not empty, and nothing is overwritten: name a new folder",
                file=folder,
                where="",
            )
    from reboil.reconciliation.files import reconcile_files
    from reboil.reconciliation.results.export import write_folder

    try:
        results = reconcile_files(
            Path(file),
            readings,
            fspath(model) if isinstance(model, PathLike) else model,
            None if correlations is None else Path(correlations),
            settings or {},
        )
    except MemoryError:
        advice = "; split the file, or average it with --set average=1h" * bool(readings)
        raise InputError(f"there is not enough memory{advice}", file=readings or file) from None
    if folder is not None:
        with _writing(folder):
            write_folder(results, folder)
        from reboil.reconciliation.results.report import reconciliation_document

        try_report(lambda: reconciliation_document(results), folder)
    return results


@contextmanager
def _writing(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise file_error(error, "cannot be written", folder or Path()) from None
