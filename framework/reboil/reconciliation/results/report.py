"""The report of a reconciliation, of one set of readings or of time-stamped rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from reboil.reconciliation.results import series_pictures, series_tables, series_text, text
from reboil.reconciliation.results.export import read_results
from reboil.reconciliation.results.like_warnings import listed, series_warnings
from reboil.reconciliation.results.pictures import adjustments
from reboil.reconciliation.results.result import ReconciledRows, Reconciliation, as_rows
from reboil.reconciliation.results.tables import is_long, result_tables
from reboil.reporting.document import Document, Section, Table

_TITLE = "Data reconciliation"
_LONG = "The variables of each row are too many for a report. With --out, variables.csv has them."
_TOTALS = (
    "The totals leave out each faulty meter during its episode, and allow for the leaks. A gap in "
    "a meter's readings is filled by a straight line, which the other meters correct; 'filled' is "
    "the share of the time. An imbalance is in less out less the rise in stock, as measured. Only "
    "a leak's episode counts as a loss."
)
_ROWS = "Each row is tested by itself here, so some suspects are chance. Go by the episodes."


def reconciliation_document(results: Sequence[Reconciliation]) -> Document:
    tables = [Table(name, *table) for name, table in result_tables(results).items()]
    if len(results) == 1 and results[0].time is None:
        return _single(results[0], tables)
    return _series(as_rows(results), tables)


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
        headline=[("suspects", listed(result.suspects)), *[("leaks", listed(leaks))] * bool(leaks)],
        check=f"Method: {result.method}.",
        warnings=result.warnings,
        sections=[
            Section("Answer", answer, notes=notes),
            Section("Validation", checks),
            Section.drawn("Pictures", adjustments(result)),
            Section("Tables", tables=tables),
        ],
    )


def _series(results: ReconciledRows, tables: Sequence[Table]) -> Document:
    faults, unsolved = list(series_text.findings(results)), list(series_text.unsolved(results))
    warnings = [*series_warnings(results), *unsolved]
    sound = results.balance.get("checks") and all(kind == "shutdown" for kind, _ in faults)
    sections = []
    if results.balance:
        scope = [*series_text.unchecked(results), *results.notes]
        sections = [
            Section(
                "Episodes", faults or [("none", "No fault shows in the readings.")], notes=scope
            ),
            Section("Balance", tables=list(series_tables.period_tables(results)), notes=[_TOTALS]),
            replace(
                Section.drawn("Faults", series_pictures.episode_pictures(results)),
                tables=[series_tables.episodes_table(results)] * bool(faults),
            ),
            replace(
                Section.drawn("Days", series_pictures.day_pictures(results)),
                tables=list(series_tables.day_tables(results)),
            ),
        ]
    else:
        sections.append(Section("Answer", faults))
        warnings += results.notes
    rows = Section.drawn("Rows", series_pictures.row_pictures(results), list(_row_facts(results)))
    notes = [_ROWS] * bool(results.balance) + [_LONG] * is_long(results)
    tables = [*series_tables.reconciled_table(results), *tables]
    return Document(
        title=_TITLE,
        verdict=series_text.series_verdict(results),
        tone="bad" if unsolved else "good" if sound else "caution",
        headline=list(_headline(results)),
        warnings=warnings,
        sections=[*sections, replace(rows, tables=tables, notes=notes)],
    )


def _headline(results: ReconciledRows) -> Iterator[tuple[str, str]]:
    if plant := results.balance.get("plant"):
        shown = series_text.rounded(plant["in_sd"], plant["in"])
        for name, _, value, sd in series_text.plant_lines(plant):
            if value is not None:
                width = f" ± {shown(series_text.half_width(sd))}" if sd else ""
                yield name, f"{shown(value)}{width} {plant['unit']}".rstrip()


def _row_facts(results: ReconciledRows) -> Iterator[tuple[str, str]]:
    yield "method", listed(list(dict.fromkeys(r.method for r in results if r.method)))
    yield "global test", series_text.rows_verdict(results)
    if results.balance and len(results) > series_text.FEW_ROWS:
        return
    suspects = Counter(name for result in results for name in result.suspects)
    leaks = Counter(name for result in results for name in text.leak_names(result.leaks))
    for label, counts in (("leak", leaks), ("suspect", suspects)):
        for name, count in counts.most_common(20):
            yield label, f"{name} in {count:,} of {len(results):,} rows"
