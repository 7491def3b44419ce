"""The pictures that any search has: its convergence, and the objective against each decision."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.problems.picture import Picture
from reboil.core.problems.problem import Objective
from reboil.reporting.history import improvements
from reboil.reporting.style import BLUE, GREEN, GREY, ORANGE, RED, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from reboil.core.results.result import Result

_MOST_DECISIONS, _MOST_CATEGORIES = 12, 12
_MOST_VECTOR_POINTS = 400
#: For a decision, the values that it was given and the objective at each.
Sweeps = Mapping[str, tuple[Sequence[float], Sequence[float]]]


def axis_label(objective: Objective) -> str:
    return shortened(objective.name, 40) + (f", {objective.unit}" if objective.unit else "")


def convergence(result: "Result") -> Iterator[Picture]:
    if result.optimizer is None or not result.trials:
        return
    if any(trial.evaluation.status == "feasible" for trial in result.trials):
        caption = "Each dot is a feasible design, and the line is the best so far. Dots far from "
        caption += "the best may lie off the scale."
    else:
        caption = "No design was feasible. Each dot is how far one missed the requirements."
    if len(result.trials) < 10:
        caption += " A method that works mostly in its own solver evaluates few designs."
    yield Picture("The search", partial(_draw_convergence, result), caption)


def _draw_convergence(result: "Result", figure: "Figure") -> None:
    figure.set_size_inches(9, 3.6)
    axes, trials, first = figure.subplots(), result.trials, result.problem.objectives[0]
    feasible = [t for t in trials if t.evaluation.status == "feasible"]
    if feasible:
        values = [t.evaluation.objectives[0] for t in feasible]
        _dots(axes, [t.number for t in feasible], values, "feasible")
        steps = improvements(result.problem, trials)
        best = [t.evaluation.objectives[0] for t in steps]
        numbers = [t.number for t in steps]
        axes.step([*numbers, len(trials)], [*best, best[-1]], where="post", label="best so far")
        axes.plot(numbers[-1], best[-1], "*", color=RED, markersize=12, label="the answer")
        # A distant bound would flatten the rest of the picture.
        reach = 3 * max(abs(best[-1]), abs(best[0] - best[-1]))
        bound = [b for b in [result.bound] if b is not None and abs(b - best[-1]) <= reach]
        for value in bound:
            axes.axhline(value, color=GREEN, linestyle="--", linewidth=1, label="bound")
        _focus(axes, values, [*best[len(best) // 4 :], *bound], first)
        axes.set_ylabel(axis_label(first))
    else:
        missed = [t for t in trials if t.evaluation.status == "infeasible"]
        _dots(axes, [t.number for t in missed], [t.evaluation.violation for t in missed], "missed")
        axes.set(ylabel="violation", ylim=(0, None))
    for status, colour, height in (("infeasible", ORANGE, 0.015), ("failed", RED, 0.045)):
        if numbers := [t.number for t in trials if t.evaluation.status == status]:
            axes.plot(
                numbers,
                [height] * len(numbers),
                "|",
                color=colour,
                markersize=5,
                transform=axes.get_xaxis_transform(),
                label=f"{status} ({len(numbers):,})",
                rasterized=len(numbers) > _MOST_VECTOR_POINTS,
            )
    axes.set(xlabel="evaluation", xlim=(0, 1.02 * len(trials) + 0.5))
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    figure.legend(loc="outside lower center", ncols=6)


def against_decisions(
    result: "Result", title: str | None = None, sweeps: Sweeps | None = None
) -> Iterator[Picture]:
    """The first objective against each decision that is one number or one choice.

    Args:
        result: The result whose evaluations are drawn.
        title: The picture's title. By default it names the objective.
        sweeps: Lines to add, on each of which one decision alone changes.
    """
    feasible = [t for t in result.trials if t.evaluation.status == "feasible"]
    if result.design is None or not feasible:
        return
    records = [dict(_scalars(trial.design)) for trial in feasible]
    answer, lines = dict(_scalars(result.design)), sweeps or {}
    names = [n for n in answer if n in lines or any(r.get(n) != answer[n] for r in records)]
    if not names:
        return
    first = result.problem.objectives[0]
    values = [trial.evaluation.objectives[0] for trial in feasible]
    best = result.objectives[first.name]

    def draw(figure: "Figure") -> None:
        shown = names[:_MOST_DECISIONS]
        columns = min(len(shown), 4 if len(shown) in (4, 7, 8) or len(shown) > 9 else 3)
        rows = math.ceil(len(shown) / columns)
        figure.set_size_inches(9, 0.8 + 2.4 * rows)
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes, name in zip(grid.flat, shown, strict=False):
            tried = [
                (r[name], value) for r, value in zip(records, values, strict=True) if name in r
            ]
            _draw_decision(axes, tried, (answer[name], best), lines.get(name))
            axes.set_xlabel(shortened(name))
        for axes in grid.flat[len(shown) :]:
            axes.remove()
        swept = [value for _, line in lines.values() for value in line if math.isfinite(value)]
        _focus(grid[0, 0], values, [best, *np.percentile(swept or [best], [0, 85])], first)
        for axes in grid[:, 0]:
            axes.set_ylabel(axis_label(first))
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    caption = "Each dot is a feasible design that was evaluated, whatever its other decisions."
    if lines:
        caption += " The line changes one decision of the answer, as far as that is feasible."
    if len(names) > _MOST_DECISIONS:
        caption += f" These are the first {_MOST_DECISIONS} of {len(names):,} decisions."
    yield Picture(title or f"{first.name} against the decisions", draw, caption)


def _draw_decision(
    axes: "Axes",
    tried: Sequence[tuple[Any, float]],
    answer: tuple[Any, float],
    line: tuple[Sequence[float], Sequence[float]] | None,
) -> None:
    choices = list(dict.fromkeys(choice for choice, _ in tried))
    numeric = all(isinstance(c, Real) and not isinstance(c, bool) for c in choices)
    if numeric and (line or not {*choices} <= {0, 1}):
        place = {choice: choice for choice in choices}
        if all(isinstance(choice, int) for choice in choices):
            axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    else:
        place = {choice: i for i, choice in enumerate(sorted(choices, key=str))}
        named = choices if len(choices) <= _MOST_CATEGORIES else [answer[0]]
        labels = [shortened(choice, 14) for choice in named]
        slant = 40 if sum(map(len, labels)) > 24 else 0
        axes.set_xticks([place[c] for c in named], labels, rotation=slant)
        axes.set_xlim(-0.5, len(choices) - 0.5)
    _dots(axes, [place[choice] for choice, _ in tried], [value for _, value in tried], "evaluated")
    if line:
        axes.plot(*line, color=BLUE, label="this decision alone")
    axes.plot(place[answer[0]], answer[1], "*", color=RED, markersize=12, label="the answer")


def _scalars(design: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in design.items():
        if not isinstance(value, list | dict):
            yield name, value
        elif isinstance(value, list) and all(isinstance(item, Real) for item in value):
            yield from ((f"{name}[{i}]", item) for i, item in enumerate(value))


def _dots(axes: "Axes", x: Sequence[float], y: Sequence[float], label: str) -> None:
    many = len(x) > _MOST_VECTOR_POINTS
    style: dict[str, Any] = {"markersize": 4 if many else 8, "markeredgewidth": 0, "alpha": 0.6}
    axes.plot(x, y, ".", color=GREY, label=label, rasterized=many, **style)


def _focus(
    axes: "Axes", values: Sequence[float], needed: Sequence[float], objective: Objective
) -> None:
    """Scale to the good designs, which a few very poor ones would squeeze into a line."""
    typical = float(np.percentile(values, 20 if objective.maximise else 80))
    low, high = min(typical, *needed), max(typical, *needed)
    span = high - low
    if span > 1e-9 * abs(high) and max(values) - min(values) > 3 * span:
        below, above = (0.5, 0.08) if objective.maximise else (0.12, 0.5)
        axes.set_ylim(low - below * span, high + above * span)
    else:
        axes.margins(y=0.12)
