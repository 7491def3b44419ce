"""The report of a reconciliation, of one set of readings or of time-stamped rows."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from reboil.reconciliation.results import text
from reboil.reconciliation.results.export import read_results
from reboil.reconciliation.results.pictures import adjustments, series
from reboil.reconciliation.results.result import Reconciliation
from reboil.reconciliation.results.tables import is_long, result_tables
from reboil.reporting.document import Document, Section, Table

_TITLE = "Data reconciliation"
_LONG = "The variables of each row are too many for a report. With --out, variables.csv has them."


def reconciliation_document(results: Sequence[Reconciliation]) -> Document:
    tables = [Table(name, *table) for name, table in result_tables(results).items()]
    if len(results) == 1 and results[0].time is None:
        return _single(results[0], tables)
    return _series(results, tables)


def stored_reconciliation_document(file: Path) -> Document:
    return reconciliation_document(read_results(file))


def _single(result: Reconciliation, tables: Sequence[Table]) -> Document:
    if (test := result.global_test) is None:
        verdict, sections = f"not reconciled: {result.reason}", [Section("Tables", tables=tables)]
        return Document(
            title=_TITLE, verdict=verdict, tone="bad", warnings=result.warnings, sections=sections
        )
    classes = Counter(estimate.kind for estimate in result.variables.values())
    answer, leaks = list(text.findings(result)), text.leak_names(result.leaks)
    notes = [f"{text.comparison(result.explanation)} {text.EVERY_READING}".strip()] * bool(answer)
    answer.append(("variables", ", ".join(f"{count:,} {kind}" for kind, count in classes.items())))
    checks = [("global test", text.verdict(test))]
    if test.degrees_of_freedom:
        checks.append(("p-value", f"{test.p_value:.3g}"))
    sound = test.passed and test.degrees_of_freedom and not (notes or result.warnings)
    return Document(
        title=_TITLE,
        verdict=f"reconciled: {text.verdict(test)}",
        tone="good" if sound else "caution",
        headline=[("suspects", _names(result.suspects)), *[("leaks", _names(leaks))] * bool(leaks)],
        check=f"Method: {result.method}.",
        warnings=result.warnings,
        sections=[
            Section("Answer", answer, notes=notes),
            Section("Validation", checks),
            Section.drawn("Pictures", adjustments(result)),
            Section("Tables", tables=tables),
        ],
    )


def _series(results: Sequence[Reconciliation], tables: Sequence[Table]) -> Document:
    suspects = Counter(name for result in results for name in result.suspects).most_common()
    leaks = Counter(name for r in results for name in text.leak_names(r.leaks)).most_common()
    answer = [("throughout", finding) for finding in text.lasting_findings(results)]
    for label, counts in (("leak", leaks), ("suspect", suspects)):
        answer += [(label, f"{name} in {k:,} of {len(results):,} rows") for name, k in counts[:20]]
    unsolved = [f"{r.time}: {r.reason}" for r in results if r.status == "failed"]
    warnings = text.series_warnings(results)
    warnings += [f"Not reconciled: {_names(unsolved, '; ')}."] * bool(unsolved)
    methods = list(dict.fromkeys(result.method for result in results if result.method))
    passed = all(result.global_test and result.global_test.passed for result in results)
    return Document(
        title=_TITLE,
        verdict=text.series_verdict(results),
        tone="bad" if unsolved else "good" if passed and not (answer or warnings) else "caution",
        headline=[("suspects", _names([name for name, _ in suspects]))],
        check=f"Method: {_names(methods)}.",
        warnings=warnings,
        sections=[
            Section("Answer", answer, notes=[text.EVERY_READING] * bool(suspects or leaks)),
            Section.drawn("Pictures", series(results)),
            Section("Tables", tables=tables, notes=[_LONG] * is_long(results)),
        ],
    )


def _names(names: Sequence[str], joint: str = ", ", most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (joint.join(names[:most]) or "none") + more
