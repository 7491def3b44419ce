"""The pictures of a reconciliation: how far each reading moved, and which are suspect."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reboil.core.problems.picture import Picture
from reboil.reconciliation.plant.meter_error import COVERAGE_95
from reboil.reconciliation.records import Estimate
from reboil.reconciliation.results.result import Reconciliation
from reboil.reporting.style import BLUE, GREY, PALE, RED, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_METERS = 50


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
    names, remark = foremost(scores)
    draw = partial(_draw_adjustments, result, names)
    yield Picture("Adjustments and suspects", draw, caption + remark)


def foremost(scores: Mapping[str, tuple[int, float]]) -> tuple[list[str], str]:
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
