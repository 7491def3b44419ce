"""Reconciled readings as the tables of variables.csv, meters.csv and tests.csv."""

from collections.abc import Sequence
from typing import Any

from reboil.reconciliation.results.estimates import FIGURES
from reboil.reconciliation.results.result import Reconciliation
from reboil.reconciliation.results.text import leak_names

VARIABLE_COLUMNS = ("variable", *FIGURES[:-1], "class", "z", "suspect", "without_suspects", "unit")
_METER = ("variable", "measured", "measured_sd", "reconciled", "z", "unit")
_TEST = ("statistic", "degrees_of_freedom", "critical", "p_value", "passed")
_MOST_LINES = 20_000


def is_long(results: Sequence[Reconciliation]) -> bool:
    """Whether the table of variables is too long for a report, and belongs in its file alone."""
    return sum(len(result.variables) for result in results) > _MOST_LINES


def result_tables(results: Sequence[Reconciliation]) -> dict[str, tuple[list[str], list[Any]]]:
    """Each table's header and rows, less that of the variables if it `is_long`."""
    time, short = ["time"] * (results[0].time is not None), not is_long(results)
    values, meters, verdicts = [], [], []
    for result in results:
        stamp, suspects = [result.time] * len(time), result.suspects
        misread = result.suspect_variables if short else ()
        for name, e in result.variables.items() if short else ():
            figures = (getattr(e, key) for key in FIGURES[:-1])
            suspect = "yes" * (name in misread)
            without = getattr(result.without_suspects.get(name), "reconciled", None)
            values.append([*stamp, name, *figures, e.kind, e.z, suspect, without, e.unit])
        for tag, e in result.meters.items():
            meters.append(
                [*stamp, tag, *(getattr(e, k) for k in _METER), "yes" * (tag in suspects)]
            )
        test = (getattr(result.global_test, key, None) for key in _TEST)
        leaks = ", ".join(leak_names(result.leaks))
        verdicts.append([*stamp, *test, ", ".join(suspects), result.reason, leaks])
    return {
        **({"variables": ([*time, *VARIABLE_COLUMNS], values)} if short else {}),
        **({"meters": ([*time, "tag", *_METER, "suspect"], meters)} if meters else {}),
        "tests": ([*time, *_TEST, "suspects", "reason", "leaks"], verdicts),
    }
