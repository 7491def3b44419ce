"""A comparison as text for a person."""

from collections.abc import Mapping, Sequence
from typing import Any

from reboil.core.problems.problem import Problem
from reboil.reporting.alignment import text_table
from reboil.reporting.summary import columns, labelled, show_record, title

Record = Mapping[str, Any]

_SIGNIFICANT = 0.05
_TARGETS = {"given": "as given", "optimum": "the optimum", "best found": "the best found"}
_REFERENCES = {
    "given": "as given",
    "optimum": "the optimum that {source} proved",
    "bound": "a bound from {source}",
    "nlp": "the result of the validation's NLP, not proved to be a bound",
    "best found": "the best that {source} found, without a proof",
}


def comparison_text(data: Record, problem: Problem) -> str:
    """The setting and any warnings, the tables, the rank tests and the best design."""
    blocks = [f"{title(data['flowsheet'], data['case'])}: {budget(data)}"]
    for warning in data["warnings"]:
        blocks.append(labelled("WARNING", warning))
    if (summary := data["summary"]) and "pareto" in data:
        blocks.append(_front_table(data))
    elif summary:
        blocks.append(columns(yardsticks(data, problem)))
        blocks.append(_results_table(summary, data["reference"]))
        blocks.append(_effort_table(summary))
    if tests := data["rank_tests"]:
        heading = "Rank test (Mann-Whitney" + (", with Holm's correction)" if tests[1:] else ")")
        blocks.append("\n".join([heading, *(f"  {verdict(test)}" for test in tests)]))
    return "\n\n".join(blocks)


def budget(data: Record) -> str:
    limits = [f"{data['max_evaluations']:,} evaluations"] if data["max_evaluations"] else []
    limits += [f"{data['time_limit']:g} s"] if data["time_limit"] else []
    seeds = len(data["seeds"])
    return f"{seeds} seed{'s' * (seeds > 1)}, each run of at most {' or '.join(limits)}"


def yardsticks(data: Record, problem: Problem) -> list[tuple[str, str]]:
    units = {objective.name: objective.unit for objective in problem.objectives}

    def figures(values: Record) -> str:
        return ", ".join(f"{key} {v:.6g} {units[key]}".rstrip() for key, v in values.items())

    rows, best = [], data["best"]
    if target := data["target"]:
        within = f", with a tolerance of {target['tolerance']:g}" if target["tolerance"] else ""
        text = f"{figures(target['objectives'])} ({_TARGETS[target['source']]}){within}"
        rows.append(("target", text))
    if reference := data["reference"]:
        value = figures({problem.objectives[0].name: reference["value"]})
        rows.append(("gaps to", f"{value} ({_REFERENCES[reference['kind']].format(**reference)})"))
    if best["status"] in ("optimal", "feasible"):
        checked = "validated" if best["validation"]["agrees"] else "NOT validated"
        origin = f"{best['label']}, seed {best['seed']}; {checked}"
        rows.append(("best run", f"{figures(best['objectives'])} ({origin})"))
        rows.append(("its design", show_record(best["design"])))
    else:
        rows.append(("best run", f"{best['status']}: {best['reason']}"))
    return rows


def _results_table(summary: Sequence[Record], reference: Record | None) -> str:
    absolute = reference is not None and reference["value"] == 0

    def cells(record: Record) -> list[str]:
        spreads = [record[key].values() for key in ("best", "median", "worst")]
        first_spread = next(iter(record["std"].values()))
        return [
            record["optimizer"],
            f"{record['feasible']}/{record['runs']}",
            *("-" if None in row else ", ".join(f"{v:.6g}" for v in row) for row in spreads),
            _cell(first_spread, ".3g"),
            _cell(record["median_gap"], ".6g") if absolute else _percent(record["median_gap"]),
        ]

    header = ["optimizer", "feasible", "best", "median", "worst", "std", "median gap"]
    return text_table([header, *map(cells, summary)])


def _front_table(data: Record) -> str:
    header = ["best hypervolume", "median", "worst", "points", "evaluations", "seconds"]
    rows = [
        [
            record["optimizer"],
            *(f"{share:.4f}" for share in record["hypervolume"].values()),
            *(f"{record[key]:,.10g}" for key in ("joint_front_points", "evaluations")),
            _cell(record["seconds"], ".3g"),
        ]
        for record in data["summary"]
    ]
    return f"{text_table([['optimizer', *header], *rows])}\n{labelled('  Note', front_note(data))}"


def front_note(data: Record) -> str:
    return (
        f"The runs are ranked by their fronts of {', '.join(data['pareto'])}. A hypervolume is a "
        "share of that of the joint front of all runs, which has "
        f"{data['joint_front_points']:,} points. Under `points` is the median number of those that "
        "a run found."
    )


def _effort_table(summary: Sequence[Record]) -> str:
    header = ["optimizer", "success", "evaluations to target", "seconds to target", "evaluations"]
    rows = [
        [
            record["optimizer"],
            f"{record['successes']}/{record['runs']} ({record['success_rate']:.0%})",
            _cell(record["evaluations_to_target"], ",.10g"),
            _cell(record["seconds_to_target"], ".3g"),
            _cell(record["evaluations"], ",.10g"),
            _cell(record["seconds"], ".3g"),
        ]
        for record in summary
    ]
    note = "  These are medians. A dash means that half of the runs or more missed the target."
    return f"{text_table([[*header, 'seconds'], *rows])}\n{note}"


def verdict(test: Record) -> str:
    better, worse, wins = test["first"], test["second"], test["first_wins"]
    if wins < 0.5:
        better, worse, wins = worse, better, 1 - wins
    figures = f"p = {test['p_holm']:.2g}; {better} wins {wins:.0%} of pairs"
    if test["p_holm"] < _SIGNIFICANT:
        return f"{better} beats {worse} ({figures})"
    return f"{better} and {worse} cannot be told apart ({figures})"


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g}%" if abs(share) < 9 else f"{share:,.0%}"
