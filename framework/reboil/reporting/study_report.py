"""The report of a search, or of one evaluation."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from reboil.core.errors import one_line
from reboil.core.problems.evaluation import Validation
from reboil.core.problems.faults import show_if_bug
from reboil.core.problems.picture import Records
from reboil.core.results.result import Result
from reboil.reporting import summary
from reboil.reporting.document import (
    Document,
    Drawing,
    Facts,
    Section,
    Table,
    cell,
    draw_all,
    facts_of,
)
from reboil.reporting.fronts import front_pictures, front_records
from reboil.reporting.history import history
from reboil.reporting.search_pictures import convergence

# A sensor network has one for each key, which in every row of a long log would be mere bulk.
_MOST_CONSTRAINT_COLUMNS = 20


@dataclass(frozen=True)
class OwnParts:
    """What the problem adds to the report."""

    headline: Facts
    answer: Facts
    drawings: Sequence[Drawing]
    tables: Sequence[Table]
    gaps: Sequence[str] = ()
    second_route: str = ""

    @classmethod
    def of(cls, result: Result) -> Self:
        problem, tables, gaps = result.problem, [], []
        try:
            answer = summary.answer_rows(result)
        except Exception as error:
            show_if_bug(error)
            answer = summary.plain_answer_rows(result)
            gaps.append(f"The problem's own summary is missing: {one_line(error)}")
        try:
            for name, records in problem.report_tables(result).items():
                tables.append(Table.of(name, records))
        except Exception as error:
            show_if_bug(error)
            gaps.append(f"Some of the problem's own tables are missing: {one_line(error)}")
        drawings, undrawn = draw_all(lambda: problem.report_pictures(result))
        headline = summary.objective_rows(result)
        return cls(
            headline, answer, drawings, tables, [*gaps, *undrawn], problem.validation_description
        )


def study_document(
    result: Result,
    own: OwnParts | None = None,
    *,
    data: Mapping[str, Any] | None = None,
    warnings: Sequence[str] = (),
) -> Document:
    """`own` and `data`, the result's JSON, stand in where the problem is not at hand."""
    own, data = own or OwnParts.of(result), data or result.to_dict()
    tables = [_design(result), *own.tables, *_logs(result)]
    checks = validation_facts(result.validation, data["validation"])
    method = [("method", own.second_route)] if checks and own.second_route else []
    front = Section.drawn("Pareto front", front_pictures(result), [])
    if result.front:
        front = replace(front, tables=[Table.of("front", front_records(result))])
    sections = [
        front,
        Section("Answer", own.answer),
        Section("Validation", [*method, *checks, *_proof(result)]),
        Section.drawn("Convergence", convergence(result), summary.search_rows(result)),
        Section("Pictures", drawings=own.drawings, gaps=own.gaps),
        Section("Tables", tables=[table for table in tables if table.rows]),
        Section("Settings", _settings(data)),
    ]
    checked = result.validation
    cautions = [*warnings, *data["validation"]["warnings"]]
    sound = result.ok and checked is not None and checked.method != "repeat"
    return Document(
        title=summary.title(data["flowsheet"], data["case"]),
        verdict=summary.verdict(result),
        tone="good" if sound and not cautions else "caution" if result.ok else "bad",
        headline=own.headline,
        check=check_sentence(result),
        warnings=cautions,
        sections=sections,
        kept={"identity": identity(data), **asdict(own)},
    )


def identity(data: Mapping[str, Any]) -> list[Any]:
    """What tells one result of a folder from the next."""
    return [data[key] for key in ("design", "evaluations", "seconds")]


def check_sentence(result: Result) -> str:
    if (check := result.validation) is None:
        feasible = result.status == "feasible"
        return "The design has not been validated." if feasible else result.reason or ""
    if check.method == "repeat":
        outcome = "the same answer" if check.agrees else "ANOTHER answer"
        return f"Validation: there is no second route. A second run of the model gave {outcome}."
    return f"Validation by a second route: {summary.check_text(check)}."


def _proof(result: Result) -> Facts:
    proof = result.proof or "none: the design is confirmed, but a better one may exist"
    return [("proof of the optimum", proof)] if result.optimizer and result.ok else []


def validation_facts(check: Validation | None, found: Mapping[str, Any]) -> Facts:
    """`found` is the validation's JSON."""
    if check is None:
        return []
    facts = [("check", summary.check_text(check))]
    common = ("method", "agrees", "difference", "warnings")
    return [
        *facts,
        *facts_of(
            {k.replace("_", " "): v for k, v in found.items() if k not in common and v != []}
        ),
    ]


def detail_tables(details: Mapping[str, Any]) -> dict[str, Records]:
    """A table for each list of records and each mapping in `details`."""
    tables: dict[str, Records] = {}
    for name, value in details.items():
        if isinstance(value, Mapping):
            tables[name] = [{"name": key, "value": item} for key, item in value.items()]
        elif isinstance(value, list | tuple) and all(isinstance(r, Mapping) for r in value):
            tables[name] = value
    return tables


def _design(result: Result) -> Table:
    figures = [("objective", *pair) for pair in result.objectives.items()]
    figures += [("decision", *pair) for pair in (result.design or {}).items()]
    records = ({"kind": kind, "name": name, "value": value} for kind, name, value in figures)
    # The page has these under "Answer".
    return Table.of("answer", records, on_page=False)


def _logs(result: Result) -> list[Table]:
    if result.optimizer is None:
        return []
    columns, records = history(result, ())
    if len(result.problem.constraints) > _MOST_CONSTRAINT_COLUMNS:
        columns = [column for column in columns if not column.startswith("constraints.")]
    rows = [
        [trial.number, round(trial.seconds, 4), *(cell(record.get(key)) for key in columns[1:])]
        for trial, record in zip(result.trials, records, strict=True)
    ]
    return [Table("evaluations", ["number", *columns], rows, on_page=False)]


def _settings(data: Mapping[str, Any]) -> Facts:
    given = {"setting": data["settings"], "option": data["options"]}
    return [fact for kind, values in given.items() for fact in facts_of(values, f"{kind} ")]
