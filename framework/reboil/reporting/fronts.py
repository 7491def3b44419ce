"""A Pareto front as a table of text, as records and as a picture."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.problems.criteria import Objective
from reboil.core.problems.picture import Picture
from reboil.core.results.result import FrontPoint, Result
from reboil.reporting.alignment import text_table
from reboil.reporting.search_pictures import axis_label
from reboil.reporting.style import BLUE, GREY, ORANGE, RED
from reboil.reporting.values import show_record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _WIDEST_DESIGN, _MOST_DOTS = 40, 70, 3000


def front_verdict(result: Result) -> str:
    count = len(result.front or ())
    size = f"a front of {count:,} point{'s' * (count != 1)}"
    if result.front_complete:
        return f"{size}, complete ({result.proof})"
    return f"{size}, not proved complete"


def front_records(result: Result) -> list[dict[str, Any]]:
    """A row for each point, with the price of the step to it and the decisions that vary."""
    front, (first, *others) = result.front or (), result.problem.objectives
    varying = [k for k, v in front[0].design.items() if any(p.design.get(k) != v for p in front)]
    rows = []
    for i, point in enumerate(front):
        row: dict[str, Any] = {"point": i + 1, **point.objectives}
        if len(others) == 1:
            price = _price(front[i - 1], point, first, others[0]) if i else None
            row[f"{first.name} per {others[0].name}"] = price
        design = show_record({key: point.design.get(key) for key in varying or point.design})
        rows.append(row | {"note": _note(point), "design": design})
    return rows


def _price(
    before: FrontPoint, after: FrontPoint, paid: Objective, gained: Objective
) -> float | None:
    loss, gain = (abs(after.objectives[o.name] - before.objectives[o.name]) for o in (paid, gained))
    return loss / gain if gain else None


def _note(point: FrontPoint) -> str:
    check = point.validation
    doubt = "not checked" if check is None else "" if check.agrees else "NOT validated"
    warned = "has warnings" if check and check.agrees and check.warnings else ""
    return ", ".join(filter(None, ("knee" * point.knee, doubt, warned)))


def front_text(result: Result) -> str:
    rows, objectives = front_records(result), result.problem.objectives
    chosen = set(np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int).tolist())
    shown = [row for i, row in enumerate(rows) if i in chosen or "knee" in row["note"]]
    notes = []
    if lengthy := max(len(row["design"]) for row in shown) > _WIDEST_DESIGN:
        notes.append("The designs are in the report and in --json.")
    labels = {objective.name: axis_label(objective) for objective in objectives}
    cells = [[labels.get(key, key) for key in rows[0]]]
    digits = {name: _digits([row[name] for row in shown]) for name in labels}
    cells += [[_cell(digits.get(key), value) for key, value in row.items()] for row in shown]
    cells = [line[:-1] for line in cells] if lengthy else cells
    lines = [text_table(cells, left=(-1,) if lengthy else (-2, -1))]
    if len(objectives) == 2 and len(rows) > 1:
        paid, gained = (objective.name for objective in objectives)
        notes.insert(0, f'"{paid} per {gained}" is the price of the step from the point before.')
    if len(shown) < len(rows):
        notes.append(f"These are {len(shown)} of {len(rows):,} points. --json has them all.")
    return "\n".join([*lines, *(f"  {note}" for note in notes)])


def _digits(values: list[float]) -> int:
    """Seven digits, or as many as tell apart the values that differ by more than noise."""
    distinct = len({f"{value:.14g}" for value in values})
    apart = (n for n in range(7, 14) if len({f"{value:.{n}g}" for value in values}) == distinct)
    return next(apart, 14)


def _cell(digits: int | None, value: Any) -> str:
    if isinstance(value, float) and digits:
        return f"{value:.{digits}g}"
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1e3 else f"{value:.3g}"
    return "" if value is None else str(value)


def front_pictures(result: Result) -> Iterator[Picture]:
    if result.front:
        caption = "No design that was found beats a point of the front on every objective. "
        caption += "The grey dots are the other feasible designs nearby."
        yield Picture("The Pareto front", partial(_draw, result), caption)


def _draw(result: Result, figure: "Figure") -> None:
    objectives = result.problem.objectives
    pairs = list(combinations(range(len(objectives)), 2))
    figure.set_size_inches(9, 4.6 if len(pairs) == 1 else 3.4)
    others = [t.evaluation.objectives for t in result.trials if t.evaluation.status == "feasible"]
    dots = np.array(others[-_MOST_DOTS:]).reshape(-1, len(objectives))
    for axes, (y, x) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        _draw_pair(axes, result.front or (), objectives[x], objectives[y], joined=len(pairs) == 1)
        axes.autoscale_view()
        axes.set_autoscale_on(False)
        axes.plot(dots[:, x], dots[:, y], ".", color=GREY, markersize=3, alpha=0.5, zorder=0)
    figure.axes[0].legend()


def _draw_pair(
    axes: "Axes", front: Sequence[FrontPoint], x: Objective, y: Objective, *, joined: bool
) -> None:
    from matplotlib.ticker import MaxNLocator

    def places(points: Sequence[FrontPoint]) -> list[list[float]]:
        return [[point.objectives[o.name] for point in points] for o in (x, y)]

    # Steps, since no design lies on the straight line between two points.
    style = "o-" if joined else "o"
    axes.plot(*places(front), style, color=BLUE, drawstyle="steps-pre", markersize=4, label="front")
    if knees := [point for point in front if point.knee]:
        axes.plot(*places(knees), "*", color=ORANGE, markersize=15, label="knee")
    if doubted := [p for p in front if p.validation and not p.validation.agrees]:
        axes.plot(*places(doubted), "x", color=RED, markersize=9, label="not validated")
    for axis, values in zip((axes.xaxis, axes.yaxis), places(front), strict=True):
        if all(value % 1 == 0 for value in values):
            axis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
    axes.set(xlabel=axis_label(x), ylabel=axis_label(y))
    axes.margins(0.08, 0.1)
