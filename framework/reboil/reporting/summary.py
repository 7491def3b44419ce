"""A result as text for a person."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from reboil.reporting.fronts import front_text, front_verdict
from reboil.reporting.values import show_record as show_record
from reboil.reporting.values import show_value as show_value

if TYPE_CHECKING:
    from reboil.core.problems.evaluation import Validation
    from reboil.core.results.result import Result

_WIDTH = 100
_STOPS = {
    "max_evaluations": "the budget of evaluations was spent",
    "time_limit": "the time limit was reached",
    "target": "the target was reached",
    "stagnation": "no better design turned up",
    "finished": "the optimizer finished",
    "no_new_designs": "the optimizer only repeated designs",
    "interrupted": "interrupted; this is the best design so far",
    "callback": "a callback ended the study",
    "error": "an error ended the study; this is the best design so far",
}


def summary_text(result: "Result") -> str:
    """The verdict and any warnings, then the answer, the check and the search."""
    case = getattr(result.problem, "case", None)
    blocks = [f"{title(result.flowsheet, case)}: {verdict(result)}"]
    for warning in result.warnings:
        blocks.append(labelled("WARNING", warning))
    if result.front:
        blocks += [front_text(result), f"The best by {result.problem.objectives[0].name}"]
    check = [("validation", check_text(result.validation))] if result.validation else []
    blocks.append(columns([*answer_rows(result), *check, *search_rows(result)]))
    return "\n\n".join(blocks)


def title(flowsheet: str, case: str | None) -> str:
    return f"{flowsheet} ({case})" if case else flowsheet


def labelled(label: str, text: str) -> str:
    """A paragraph such as a warning, wrapped to the right of its label."""
    return textwrap.fill(f"{label}: {text}", _WIDTH, subsequent_indent=" " * (len(label) + 2))


def columns(rows: Iterable[tuple[str, str]]) -> str:
    """Labels in one column, and their texts wrapped in another."""
    rows = list(rows)
    indent = " " * (max((len(label) for label, _ in rows), default=0) + 4)
    return "\n".join(
        textwrap.fill(
            text or "-",
            _WIDTH,
            initial_indent=f"  {label}".ljust(len(indent)),
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in rows
    )


def verdict(result: "Result") -> str:
    searched = result.optimizer is not None
    if result.front:
        return front_verdict(result)
    if result.status == "optimal":
        return f"optimal ({result.proof})"
    if result.status == "feasible":
        checked = "validated" if result.ok else "NOT validated"
        if result.ok and result.validation and result.validation.method == "repeat":
            checked = "repeatable but checked by no second route"
        return f"feasible, {checked}" + (", not proved optimal" if searched else "")
    if result.status == "infeasible" and result.proof:
        return f"infeasible: no feasible design exists ({result.proof})"
    if result.status == "infeasible":
        closest = ": no feasible design was found, though one may exist; this is the closest"
        return "infeasible" + closest * searched
    return "failed" + ("; no evaluation gave an answer" if searched else "")


def answer_rows(result: "Result") -> list[tuple[str, str]]:
    own, plain = result.problem.summarise(result), plain_answer_rows(result)
    if any(label == "design" for label, _ in own):
        plain = [row for row in plain if row[0] != "design"]
    return [*plain, *own]


def objective_rows(result: "Result") -> list[tuple[str, str]]:
    return [
        (o.name, f"{show_value(result.objectives[o.name])} {o.unit}".rstrip())
        for o in result.problem.objectives
        if o.name in result.objectives
    ]


def plain_answer_rows(result: "Result") -> list[tuple[str, str]]:
    """Without the problem's own rows."""
    rows = [] if result.design is None else [("design", show_record(result.design))]
    rows += objective_rows(result)
    if result.status == "optimal" and result.gap is not None:
        rows.append(("gap", f"{result.gap:.1g}, to a bound of {show_value(result.bound)}"))
    elif result.gap is not None:
        first = result.problem.objectives[0]
        limit = f"{'above' if first.maximise else 'below'} {show_value(result.bound)} {first.unit}"
        rows.append(("bound", f"no design is {limit.rstrip()}: a gap of {result.gap:.2%}"))
    if check := result.proof_check:
        basis = "is rigorous" if check.rigorous else "rests on floating-point arithmetic"
        rows.append(
            ("second route", f"{check.route}. The {'proof' if result.proof else 'bound'} {basis}.")
        )
    if result.reason:
        rows.append(("reason", result.reason))
    return rows


def check_text(check: "Validation") -> str:
    text = f"{check.method} {'agrees' if check.agrees else 'does NOT agree'}"
    if check.difference is not None:
        text += f" (relative difference {check.difference:.1g})"
    return text


def search_rows(result: "Result") -> list[tuple[str, str]]:
    if result.optimizer is None:
        return []
    noun = "evaluation" if result.evaluations == 1 else "evaluations"
    effort = (
        f"{result.optimizer}, seed {result.seed}: {result.evaluations:,} {noun} "
        f"({result.failed_evaluations:,} failed) in {result.seconds:.1f} s"
    )
    if result.best_at_evaluation and result.status != "failed":
        effort += f", best at number {result.best_at_evaluation:,}"
    stops = (_STOPS.get(reason, reason) for reason in result.stop_reason.split("+"))
    rows = [("search", effort), ("stopped", " and ".join(stops))]
    if "time_limit" in result.stop_reason and result.timings:
        rows.append(("time", ", ".join(f"{k} {v:.1f} s" for k, v in result.timings.items())))
    return rows
