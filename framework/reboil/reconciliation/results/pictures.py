"""The pictures of a reconciliation: how far each reading moved, and which are suspect."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reboil.core.arrays import Array
from reboil.core.problems.picture import Picture
from reboil.reconciliation.plant.meter_error import COVERAGE_95
from reboil.reconciliation.records import Estimate
from reboil.reconciliation.results.estimates import as_arrays
from reboil.reconciliation.results.result import Reconciliation
from reboil.reporting.style import BLUE, GREY, PALE, RED, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_METERS, _MOST_TIMES_NAMED = 50, 8


def adjustments(result: Reconciliation) -> Iterator[Picture]:
    metered = _readings(result)
    if not metered:
        return
    caption = (
        "Left: the reconciled value and its 95 % interval, from the reading and in the meter's own "
        "standard deviations; the grey band is the reading's interval. Right: the measurement "
        "test. One faulty meter also raises its neighbours' figures, so only red ones are suspect."
    )
    suspects = set(result.suspects)
    scores = {n: (n in suspects, abs(metered[n].z or 0.0)) for n in metered}
    names, remark = _foremost(scores)
    draw = partial(_draw_adjustments, result, names)
    yield Picture("Adjustments and suspects", draw, caption + remark)


def series(results: Sequence[Reconciliation]) -> Iterator[Picture]:
    if not any(result.ok for result in results):
        return
    caption = "A row above the dashed line fails: its readings disagree by more than chance."
    yield Picture("The global test", partial(_draw_global_tests, results), caption)
    moves = _moves(results)
    counts = Counter(name for result in results for name in result.suspects)
    scores = {name: (counts[name], float(np.nanmax(np.abs(row)))) for name, row in moves.items()}
    names, remark = _foremost(scores)
    caption = (
        "Each reading less its reconciled value, in the meter's standard deviations: red reads "
        "high, and blue low. A dot marks a suspect, and the bars count the dots."
    )
    draw = partial(_draw_map, results, {name: moves[name] for name in names})
    yield Picture("Adjustments and suspects", draw, caption + remark)


def _foremost(scores: Mapping[str, tuple[int, float]]) -> tuple[list[str], str]:
    """The meters that there is room for, and a sentence if that is not all."""
    if len(scores) <= _MOST_METERS:
        return list(scores), ""
    names = sorted(scores, key=scores.__getitem__, reverse=True)[:_MOST_METERS]
    return names, f" These are the {_MOST_METERS} most doubtful of {len(scores):,} meters."


def _readings(result: Reconciliation) -> dict[str, Estimate]:
    """The estimate for each meter that was read, under the name that a suspect goes by."""
    shared = {e.variable for e in result.meters.values()}
    own = {e.tag or name: e for name, e in result.variables.items() if name not in shared}
    return {name: e for name, e in {**own, **result.meters}.items() if e.measured is not None}


def _moves(results: Sequence[Reconciliation]) -> dict[str, Array]:
    """For each meter and row, the reading less the reconciled value, in standard deviations."""
    solved = [i for i, result in enumerate(results) if result.ok]
    shared = {e.variable for e in results[solved[0]].meters.values()}
    moves: dict[str, Array] = {}
    for part in ("variables", "meters") if shared else ("variables",):
        own = as_arrays(getattr(results[solved[0]], part)).legend
        block = np.full((len(results), len(own.names)), np.nan)
        for i in solved:
            measured, sd, reconciled, *_ = as_arrays(getattr(results[i], part)).columns
            block[i] = (measured - reconciled) / sd
        for name, (_, tag, _), row in zip(own.names, own.labels, block.T, strict=True):
            if (part == "meters" or name not in shared) and not np.isnan(row).all():
                moves[tag or name] = row
    return moves


def _draw_adjustments(result: Reconciliation, names: Sequence[str], figure: "Figure") -> None:
    figure.set_size_inches(9, 1.3 + 0.22 * len(names))
    moves, tests = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    moves.axvspan(-COVERAGE_95, COVERAGE_95, color=PALE, alpha=0.5, linewidth=0)
    moves.axvline(0, color=GREY, linewidth=1)
    suspects, metered = result.suspects, _readings(result)
    for row, name in enumerate(names):
        e, colour = metered[name], RED if name in suspects else BLUE
        width = (e.half_width_95 or 0.0) / e.measured_sd if e.measured_sd else 0.0
        move = ((e.reconciled or 0.0) - (e.measured or 0.0)) / (e.measured_sd or np.inf)
        moves.errorbar(move, row, xerr=width, fmt="o", color=colour, markersize=4)
        tests.barh(row, abs(e.z or 0.0), 0.65, color=colour)
        if remark := "suspect" if name in suspects else "cannot be tested" * (e.z is None):
            shade = RED if name in suspects else GREY
            where = (abs(e.z or 0.0), row)
            tests.annotate(
                remark, where, (4, 0), textcoords="offset points", va="center", color=shade
            )
    title = "|z|"
    if result.gross_errors:
        tests.axvline(critical := result.gross_errors[0].critical, color=RED, linestyle="--")
        title += f"; the dashed line is the critical {critical:.2f}"
    moves.set_yticks(range(len(names)), [shortened(name) for name in names])
    moves.set(xlabel="adjustment, standard deviations", ylim=(len(names) - 0.4, -0.6))
    tests.set(xlabel=title, xlim=(0, max(1.25 * tests.get_xlim()[1], 3)))


def _time_ticks(results: Sequence[Reconciliation]) -> dict[str, object]:
    rows = np.unique(np.linspace(0, len(results) - 1, _MOST_TIMES_NAMED).round().astype(int))
    labels = [shortened(results[row].time or row + 1, 20) for row in rows]
    return {"ticks": rows, "labels": labels, "rotation": 25, "ha": "right"}


def _draw_global_tests(results: Sequence[Reconciliation], figure: "Figure") -> None:
    figure.set_size_inches(9, 3.2)
    axes, rows = figure.subplots(), np.arange(len(results))
    tests = [result.global_test for result in results]
    statistic, critical = np.array(
        [(t.statistic, t.critical) if t and t.passed is not None else (np.nan,) * 2 for t in tests]
    ).T
    failed = np.array([bool(test and not test.passed) for test in tests])
    many = len(results) > 400
    for chosen, colour, label in ((~failed, BLUE, "passes"), (failed, RED, "fails")):
        dots = rows[chosen], statistic[chosen]
        axes.plot(*dots, "." if many else "o", color=colour, label=label, rasterized=many)
    axes.step(rows, critical, "--", where="mid", color=GREY, label="critical value")
    axes.set(ylabel="test statistic", ylim=(0, None), xlim=(-0.5, len(results) - 0.5))
    axes.set_xticks(**_time_ticks(results))  # type: ignore[arg-type]
    figure.legend(loc="outside lower center", ncols=3)


def _draw_map(
    results: Sequence[Reconciliation], moves: Mapping[str, Array], figure: "Figure"
) -> None:
    names = list(moves)
    figure.set_size_inches(9, 2.2 + 0.22 * len(names))
    axes, bars = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    excess = np.array(list(moves.values()))
    suspects = [set(result.suspects) for result in results]
    marked = np.array([[name in own for own in suspects] for name in names])
    image = axes.imshow(excess, cmap="RdBu_r", vmin=-4, vmax=4, aspect="auto")
    rows, columns = np.nonzero(marked)
    size = 5 if len(results) < 100 else 2.5
    axes.plot(
        columns, rows, "ko", markersize=size, mec="white", mew=size / 6, rasterized=len(rows) > 400
    )
    axes.set_yticks(range(len(names)), [shortened(name) for name in names])
    axes.set_xticks(**_time_ticks(results))
    axes.set_facecolor(PALE)
    axes.grid(False)
    figure.colorbar(image, ax=axes, location="top", shrink=0.4, aspect=25, extend="both")
    bars.barh(range(len(names)), 100 * marked.mean(axis=1), 0.65, color=RED)
    bars.set(xlabel="suspect, % of rows", xlim=(0, 100))
