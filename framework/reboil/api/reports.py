"""`reboil.report`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from reboil.core.errors import InputError, one_line
from reboil.io.files import File

if TYPE_CHECKING:
    from reboil.comparison.result import Comparison
    from reboil.core.results.result import Result
    from reboil.reconciliation.results.result import Reconciliation
    from reboil.reporting.document import Document
    from reboil.sweeps.result import Sweep

Subject: TypeAlias = "Result | Sweep | Comparison | Reconciliation | Sequence[Reconciliation]"


def report(source: "File | Subject", out: File | None = None) -> Path:
    """Write a page with pictures, and its tables as CSV and Excel. Returns the page's path.

    Args:
        source: A folder that `out` made, or what a command such as `run` or `sweep` gave.
        out: The folder to write to, by default the source's own. No file of yours is replaced.
    """
    from reboil.reporting.files import write_report

    if out is not None and not str(out):
        raise InputError("the report's folder needs a name")
    if isinstance(source, str | PathLike):
        document, out = _of_folder(source), source if out is None else out
    elif out is None:
        raise InputError("give out, the folder for the report")
    else:
        document = _of_subject(source)
    return write_report(document, Path(out))


def _of_subject(subject: Subject) -> "Document":
    from reboil.comparison.report import finished_comparison_document
    from reboil.comparison.result import Comparison
    from reboil.core.results.result import Result
    from reboil.reconciliation.results.report import reconciliation_document
    from reboil.reconciliation.results.result import Reconciliation
    from reboil.reporting.study_report import study_document
    from reboil.sweeps.result import Sweep, sweep_document

    if isinstance(subject, Result):
        return study_document(subject)
    if isinstance(subject, Sweep):
        return sweep_document(subject)
    if isinstance(subject, Comparison):
        return finished_comparison_document(subject)
    rows = subject if isinstance(subject, Sequence) else [subject]
    if not rows or not all(isinstance(row, Reconciliation) for row in rows):
        raise InputError(
            "a report needs a folder, a Result, a Comparison or Reconciliations, "
            f"not this {type(subject).__name__}"
        )
    return reconciliation_document(rows)


def _of_folder(path: File) -> "Document":
    from reboil.comparison import report as comparison_report
    from reboil.reconciliation.results import report as reconciliation_report
    from reboil.storage.folder import Folder
    from reboil.study import stored_report

    folder = Folder(path)
    if not folder.path.is_dir():
        raise InputError(
            f"{'not a' if folder.path.exists() else 'no such'} folder", file=folder.name
        )
    if (folder.path / "study.json").exists():
        with _blaming(folder.name, "study.json, evaluations.jsonl or result.json"):
            return stored_report.stored_study_document(folder)
    if folder.holds_a_sweep:
        from reboil.sweeps.runner import Definition, Runner

        with _blaming(folder.name, "sweep.json or evaluations.jsonl"):
            return _of_subject(Runner(Definition.read(folder), folder).replay())
    if (file := folder.name / "comparison.json").exists():
        with _blaming(folder.name, file.name):
            return comparison_report.stored_comparison_document(file)
    if (file := folder.name / "reconciliation.json").exists():
        with _blaming(folder.name, file.name):
            return reconciliation_report.stored_reconciliation_document(file)
    if (data := folder.read_result()) is not None:
        with _blaming(folder.name, "result.json"):
            return stored_report.stored_evaluation_document(folder, data)
    raise InputError(
        f"{folder.name} holds no study, comparison or reconciliation: "
        "give a folder that --out has made"
    )


@contextmanager
def _blaming(folder: Path, files: str) -> Iterator[None]:
    """JSON that reads, but holds other things than reboil wrote."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{files} is damaged ({one_line(error)})", file=folder) from error
