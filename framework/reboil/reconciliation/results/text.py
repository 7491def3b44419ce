"""Reconciled readings as text for a person."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from reboil.reconciliation.records import Estimate, Explanation, GlobalTest, GrossError, Leak
from reboil.reporting.alignment import text_table
from reboil.reporting.summary import labelled

if TYPE_CHECKING:
    from reboil.reconciliation.results.result import Reconciliation

WIDTH = 100
EVERY_READING = (
    "The reconciled values use every reading. Those 'without suspects' leave the suspect meters "
    "out, and allow for the leaks."
)
_BEST = {
    "bias": "Biased meters explain the readings better than leaks do",
    "leak": "Leaks explain the readings better than biased meters do",
    "both": "Leaks and biased meters together explain the readings best",
}


def summary_text(result: "Reconciliation") -> str:
    """The verdict, any warnings and suspects, then a line for each variable."""
    if result.global_test is None:
        return "\n\n".join([f"not reconciled: {result.reason}", *_warnings(result.warnings)])
    lines = [labelled(label.upper(), text) for label, text in findings(result)]
    if lines:
        remarks = f"{comparison(result.explanation)} {EVERY_READING}"
        lines.append(textwrap.fill(remarks.strip(), WIDTH))
    title = f"reconciled ({result.method}): {verdict(result.global_test)}"
    blocks = [textwrap.fill(title, WIDTH), *_warnings(result.warnings), "\n".join(lines)]
    return "\n\n".join([*filter(None, blocks), _table(result)])


def verdict(test: GlobalTest) -> str:
    if not test.degrees_of_freedom:
        return "not tested, as no reading is redundant"
    figures = f"{test.statistic:.4g} against {test.critical:.4g}"
    outcome = "passes" if test.passed else "FAILS"
    freedom = f"{test.degrees_of_freedom} degree{'s' * (test.degrees_of_freedom > 1)} of freedom"
    return f"the global test {outcome} ({figures}, {freedom})"


def findings(result: "Reconciliation") -> Iterator[tuple[str, str]]:
    """A label and a sentence for each leak and each suspect."""
    yield from (("leak", _leak(leak)) for leak in result.leaks)
    yield from (("suspect", _bias(error, result)) for error in result.gross_errors)


def lasting_findings(results: Sequence["Reconciliation"]) -> Iterator[str]:
    yield from map(_leak, getattr(results, "leaks", ()))
    for error in getattr(results, "biased", ()):
        yield _bias(error, next(result for result in results if result.ok))


def leak_names(leaks: Iterable[Leak]) -> list[str]:
    return [" or ".join([leak.unit, *leak.alike]) for leak in leaks]


def comparison(found: Explanation | None) -> str:
    if found is None or found.with_leaks is None or found.with_biases is None:
        return ""
    if found.best == "either":
        return "Biased meters and leaks explain the readings equally well."
    left = f"{found.with_biases:.3g} with biases alone and {found.with_leaks:.3g} with leaks alone"
    both = f"{found.statistic:.3g} with both, " * (found.best == "both")
    return f"{_BEST[found.best]}: the test's statistic falls to {both}{left}."


def _bias(error: GrossError, result: "Reconciliation") -> str:
    unit = (result.meters.get(error.tag) or result.variables[error.variable]).unit
    name = f"{error.tag} ({error.variable})" if error.tag else error.variable
    rivals = [f"an error in {' or '.join(error.alike)}"] * bool(error.alike)
    rivals += [f"a leak at {' or '.join(error.alike_leaks)}"] * bool(error.alike_leaks)
    return (
        f"{name} reads about {amount(error.bias, unit)} too {'high' if error.bias > 0 else 'low'} "
        f"(z {abs(error.z):.2f} against {error.critical:.2f})."
        + "".join(f" {rival[0].upper()}{rival[1:]} would look the same." for rival in rivals)
    )


def _leak(leak: Leak) -> str:
    return (
        f"the unit {leak.unit} {'loses' if leak.loss > 0 else 'gains'} about "
        f"{amount(leak.loss, leak.loss_unit)} (z {abs(leak.z):.2f} against {leak.critical:.2f})."
        + f" At {' or '.join(leak.alike)} it would look the same."
        * bool(leak.alike)
    )


def amount(value: float, unit: str) -> str:
    return f"{figure(abs(value), 3)} {unit}".rstrip()


def _table(result: "Reconciliation") -> str:
    def line(name: str, e: Estimate, without: float | None, suspect: bool) -> list[str]:
        figures = (e.measured, 6), (e.measured_sd, 3), (e.reconciled, 6), (e.sd, 3)
        return [
            *(name, e.unit, *(figure(*own) for own in figures)),
            *(figure(e.half_width_95, 3), figure(without, 6)),
            *("-" if e.z is None else f"{e.z:.2f}", e.kind + ", SUSPECT" * suspect),
        ]

    figures = "measured", "sd", "reconciled", "sd", "95 % +/-", "without suspects", "z"
    rows, meters = [["variable", "unit", *figures, "class"]], dict(result.meters)
    misread = result.suspect_variables
    for name, e in result.variables.items():
        without = getattr(result.without_suspects.get(name), "reconciled", None)
        shown = f"{name} ({e.tag})" if e.tag else name
        rows.append(line(shown, e, without, name in misread))
        own = ((tag, meter) for tag, meter in meters.items() if meter.variable == name)
        rows += [line(f"  {tag}", meter, None, tag in result.suspects) for tag, meter in own]
    has_units = any(row[1] for row in rows[1:])
    unused = {1: not has_units, 7: not result.without_suspects}
    rows = [[cell for i, cell in enumerate(row) if not unused.get(i)] for row in rows]
    return text_table(rows, left=(0, int(has_units), -1))


def _warnings(warnings: Iterable[str]) -> list[str]:
    return [labelled("WARNING", warning) for warning in warnings]


def figure(value: float | None, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
