"""The pictures of a comparison: convergence bands, and success against budget."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.problems.picture import Picture
from reboil.core.problems.problem import Objective
from reboil.core.results.result import Trial
from reboil.reporting.search_pictures import axis_label
from reboil.reporting.style import COLOURS, INK, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: For each optimizer's label, the trials of each of its runs.
Trials = Mapping[str, Sequence[Sequence[Trial]]]

_DASHES = ("-", "--", "-.", ":")
_POINTS = 300


def convergence_bands(data: Mapping[str, Any], first: Objective, runs: Trials) -> Iterator[Picture]:
    evaluations = (t.evaluation for group in runs.values() for run in group for t in run)
    if any(evaluation.status == "feasible" for evaluation in evaluations):
        yield Picture(
            "Convergence bands",
            partial(_draw_bands, data, first, runs),
            "The best design so far. A line is the median run, the dark band the middle half of "
            "the runs, and the pale band all of them. A run without a feasible design counts as "
            "the worst, and one that has ended keeps its best. The right side is a close-up.",
        )


def success_curves(data: Mapping[str, Any]) -> Iterator[Picture]:
    if data["runs"] and data["target"]:
        yield Picture(
            "Success against budget",
            partial(_draw_success, data),
            "The share of the runs that have met the target. Judge by seconds a method that does "
            "most of its work in a solver or simulator of its own.",
        )


def best_so_far(runs: Sequence[Sequence[Trial]], first: Objective, numbers: Array) -> Array:
    """A row for each run, of its best after so many evaluations; infinitely bad without one."""
    sign = -1.0 if first.maximise else 1.0
    rows = []
    for run in runs:
        evaluations = (trial.evaluation for trial in run)
        losses = [sign * e.objectives[0] if e.status == "feasible" else np.inf for e in evaluations]
        curve = np.minimum.accumulate([np.inf, *losses])
        rows.append(sign * curve[np.minimum(numbers, len(run)).astype(int)])
    return np.array(rows)


def _draw_bands(data: Mapping[str, Any], first: Objective, runs: Trials, figure: "Figure") -> None:
    whole, close = figure.subplots(1, 2)
    longest = max(len(run) for group in runs.values() for run in group)
    spaced = [spacing(1, longest, _POINTS) for spacing in (np.geomspace, np.linspace)]
    numbers = np.unique(np.concatenate(spaced).round())
    curves = {label: np.sort(best_so_far(g, first, numbers), axis=0) for label, g in runs.items()}
    known = np.concatenate([rows[np.isfinite(rows)] for rows in curves.values()])
    target = data["target"]["objectives"].get(first.name) if data["target"] else None
    marks = [] if target is None else [target]
    limits = _padded([known.min(), known.max(), *marks])
    ends = [_quantile(rows[:, -1:], q)[0] for rows in curves.values() for q in (0.25, 0.75)]
    best = known.max() if first.maximise else known.min()
    near = [value for value in (best, *ends, *marks) if np.isfinite(value)]
    if np.ptp(near) < 0.02 * np.ptp(known):
        near.append(best + (-0.02 if first.maximise else 0.02) * np.ptp(known))
    for axes in (whole, close):
        lines = [_band(axes, numbers, rows, limits, i) for i, rows in enumerate(curves.values())]
        lines += [axes.axhline(mark, color=INK, linestyle=":", linewidth=1) for mark in marks]
        axes.set_xlabel("evaluations")
    whole.set(xscale="log", xlim=(1, max(longest, 2)), ylim=limits, ylabel=axis_label(first))
    close.set(xlim=(0, max(longest, 2)), ylim=_padded(near, 0.15))
    _legend(figure, lines, [*curves, *["target"] * len(marks)])


def _band(
    axes: "Axes", numbers: Array, rows: Array, limits: tuple[float, float], index: int
) -> Any:
    style = _style(index)
    for share, alpha in ((0.0, 0.1), (0.25, 0.22)):
        low, high = (_quantile(rows, q).clip(*limits) for q in (share, 1 - share))
        axes.fill_between(
            numbers, low, high, step="post", color=style["color"], alpha=alpha, linewidth=0
        )
    median = _quantile(rows, 0.5)
    median = np.where(np.isfinite(median), median, np.nan)
    return axes.step(numbers, median, where="post", **style)[0]


def _quantile(ordered: Array, share: float) -> Array:
    """The mean of the two nearest rows. numpy's interpolation makes NaN of infinity."""
    place = share * (len(ordered) - 1)
    return np.asarray((ordered[int(np.floor(place))] + ordered[int(np.ceil(place))]) / 2)


def _padded(values: Sequence[float], share: float = 0.05) -> tuple[float, float]:
    low, high = min(values), max(values)
    room = share * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
    return low - room, high + room


def _draw_success(data: Mapping[str, Any], figure: "Figure") -> None:
    labels = list(data["optimizers"])
    for axes, budget in zip(
        figure.subplots(1, 2, sharey=True), ("evaluations", "seconds"), strict=True
    ):
        spent = [run[f"{budget}_to_target"] for run in data["runs"] if run["success"]]
        end = max([run[budget] for run in data["runs"]] + spent + [1e-3])
        start = 1 if budget == "evaluations" else max(min(spent, default=end / 5), 1e-5) / 2
        lines = []
        for i, label in enumerate(labels):
            own = [run for run in data["runs"] if run["optimizer"] == label]
            hits = sorted(run[f"{budget}_to_target"] for run in own if run["success"])
            shares = [100 * count / len(own) for count in range(len(hits) + 1)]
            lines += axes.step(
                [start, *hits, end], [*shares, shares[-1]], where="post", **_style(i)
            )
        axes.set(xscale="log", xlabel=budget, ylim=(-3, 103))
    figure.axes[0].set_ylabel("runs that met the target, %")
    _legend(figure, lines, labels)


def _style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def _legend(figure: "Figure", lines: Sequence[Any], labels: Sequence[str]) -> None:
    figure.legend(lines, [shortened(n, 20) for n in labels], loc="outside lower center", ncols=6)
