"""The report that `out` asks for at the end of a command."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from reboil.core.errors import message_of
from reboil.core.problems.faults import show_if_bug
from reboil.core.results.result import Result

if TYPE_CHECKING:
    from reboil.reporting.document import Document

_log = logging.getLogger("reboil")


def try_report(document: Callable[[], "Document"], folder: Path) -> None:
    """Write a report. One that breaks, or that the user will not wait for, costs no result."""
    try:
        from reboil.reporting.files import write_report

        page = write_report(document(), folder)
    except (Exception, KeyboardInterrupt) as error:
        show_if_bug(error)
        _log.warning("There is no new report (%s). `reboil report` makes one.", message_of(error))
    else:
        _log.info("report: %s", page)


def try_result_report(result: Result, folder: Path) -> None:
    """As `try_report`, for a search or an evaluation."""
    from reboil.reporting.study_report import study_document

    try_report(lambda: study_document(result), folder)
