"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from reboil.comparison import text
from reboil.comparison.pictures import Trials, convergence_bands, success_curves
from reboil.comparison.result import Comparison, report_inputs
from reboil.core.problems.problem import Problem
from reboil.core.results.result import Trial
from reboil.reporting.document import Document, Section, Table, facts_of
from reboil.reporting.study_report import check_sentence, validation_facts
from reboil.reporting.summary import title
from reboil.storage.folder import Folder, read_stored
from reboil.study.stand_in import StandIn
from reboil.study.stored_report import restored

Record = Mapping[str, Any]

_MEDIANS = (
    "Evaluations and seconds are medians. A blank means that half of the runs or more missed."
)


def comparison_document(data: Record, problem: Problem, trials: Trials) -> Document:
    """`data` is the comparison's JSON."""
    name = f"Optimizers on {title(data['flowsheet'], data['case'])}"
    if not data["summary"]:
        warnings = data["warnings"]
        return Document(
            title=name, verdict="no run ended", tone="bad", warnings=warnings, sections=[]
        )
    best, first = restored(data["best"], problem, []), problem.objectives[0]
    verdicts = [text.verdict(test) for test in data["rank_tests"]]
    tests = [("" if i else "rank test", verdict) for i, verdict in enumerate(verdicts)]
    tests += [("fronts", text.front_note(data))] if "pareto" in data else []
    tables = [
        Table.of(key.replace("_", " "), map(_flat, data[key])) for key in ("runs", "rank_tests")
    ]
    options = {label: entry["options"] for label, entry in data["optimizers"].items()}
    own = [w for w in data["best"]["validation"]["warnings"] if w not in data["warnings"]]
    warnings = [*data["warnings"], *(f"The best design: {warning}" for warning in own)]
    sections = [
        Section(
            "Answer",
            [*text.yardsticks(data, problem), *tests],
            tables=[Table.of("summary", _summary(data, first.name))],
            notes=[_MEDIANS],
        ),
        Section("Validation", validation_facts(best.validation, data["best"]["validation"])),
        Section.drawn("Convergence", convergence_bands(data, first, trials)),
        Section.drawn("Pictures", success_curves(data)),
        Section("Tables", tables=[table for table in tables if table.rows]),
        Section(
            "Settings", [*facts_of(data["settings"], "setting "), *facts_of(options, "options of ")]
        ),
    ]
    return Document(
        title=name,
        verdict=text.budget(data),
        tone="bad" if not best.ok else "caution" if warnings else "good",
        headline=[
            (row["optimizer"], f"{row['successes']} of {row['runs']} succeed")
            for row in data["summary"]
        ],
        check=f"The best design is from {data['best']['label']}. {check_sentence(best)}",
        warnings=warnings,
        sections=sections,
    )


def finished_comparison_document(comparison: Comparison) -> Document:
    return comparison_document(*report_inputs(comparison))


def stored_comparison_document(file: Path) -> Document:
    data = read_stored(file)
    trials: dict[str, list[list[Trial]]] = {}
    description: Record = {"objectives": [{"name": "objective"}]}
    for run in data["runs"]:
        folder = Folder(file.parent / run["optimizer"] / f"seed-{run['seed']}")
        folder.require_study()
        if not trials:
            description = folder.read_definition().problem.description
        # The run may have been extended since.
        own = list(islice(folder.log.read(), run["evaluations"]))
        trials.setdefault(run["optimizer"], []).append(own)
    return comparison_document(data, StandIn(data["flowsheet"], description), trials)


def _summary(data: Record, first: str) -> Iterator[Record]:
    for row in data["summary"]:
        yield {
            **{key: row[key] for key in ("optimizer", "runs", "feasible", "successes")},
            **{f"{key} {first}": row[key][first] for key in ("best", "median", "worst", "std")},
            **{f"{key} hypervolume": share for key, share in row.get("hypervolume", {}).items()},
            "median gap": row["median_gap"],
            "evaluations to target": row["evaluations_to_target"],
            "seconds to target": row["seconds_to_target"],
            "evaluations": row["evaluations"],
            "seconds": row["seconds"],
        }


def _flat(record: Record) -> Record:
    """The columns of `Comparison.runs`."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        inner = {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else None
        flat |= {key: value} if inner is None else inner
    return flat
