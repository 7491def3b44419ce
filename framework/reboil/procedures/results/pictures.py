"""Any procedure's picture and table: the controls, the states and the margin over time."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from reboil.core.problems.picture import Picture
from reboil.procedures.simulate.trajectory import Trajectory
from reboil.reporting.style import BLUE, COLOURS, GREY, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from reboil.procedures.results.presentation import Presentation

_MOST_PANELS = 8


def draw_controls(
    panels: Sequence["Axes"],
    trajectory: Trajectory,
    labels: Sequence[str],
    scale: float = 1,
    time_unit: tuple[str, float] = ("s", 1),
) -> None:
    """Draw each control over time. Every panel of the figure gets a line at each switch.

    Args:
        panels: The axes to draw in, one for each control.
        trajectory: The procedure.
        labels: The label of each panel.
        scale: What the controls' values are multiplied by, such as 100 for percentages.
        time_unit: The name of the unit of the time axis, and its length in seconds.
    """
    steps = trajectory.steps
    edges = [trajectory.began(i) / time_unit[1] for i in range(len(steps) + 1)]
    for i, (axes, label) in enumerate(zip(panels, labels, strict=False)):
        values, colour = [scale * step.setting[i] for step in steps], COLOURS[i % len(COLOURS)]
        axes.stairs(values, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(values, edges, baseline=None, color=colour, linewidth=1.5)
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
    for axes in panels[0].figure.axes:
        axes.grid(False, axis="x")
        axes.vlines(edges, 0, 1, GREY, ":", transform=axes.get_xaxis_transform(), linewidth=0.6)
    panels[0].figure.axes[-1].set(xlabel=f"time, {time_unit[0]}", xlim=(0, edges[-1]))


def over_time(path: Trajectory, words: "Presentation") -> Iterator[Picture]:
    controls, variables = words.controls, list(words.state_values(path.origin.state))

    def draw(figure: "Figure") -> None:
        names, shown = controls[:_MOST_PANELS], variables[:_MOST_PANELS]
        figure.set_size_inches(9, 0.7 + 0.9 * len(names) + 1.2 * len(shown))
        heights = [0.9] * len(names) + [1.2] * len(shown)
        panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        seconds, states = path.sample()
        values = [words.state_values(state) for state in states]
        for axes, name in zip(panels[len(names) :], shown, strict=True):
            axes.plot(seconds / words.time_unit[1], [row[name] for row in values], color=BLUE)
            axes.set_ylabel(shortened(name), rotation=0, ha="right", va="center")
        draw_controls(panels, path, [shortened(name) for name in names], 1, words.time_unit)

    caption = "The controls, then the states. Dotted lines mark the switches."
    if max(len(controls), len(variables)) > _MOST_PANELS:
        caption += f" Only the first {_MOST_PANELS} of each are drawn."
    if path.steps:
        yield Picture("The procedure over time", draw, caption)


def step_records(path: Trajectory, words: "Presentation") -> Iterator[dict[str, Any]]:
    unit, length = words.time_unit
    for i, (step, leg) in enumerate(zip(path.steps, path.legs, strict=True)):
        began, seconds = (t if length == 1 else t / length for t in (path.began(i), step.seconds))
        yield {
            "step": i + 1,
            f"from, {unit}": began,
            f"for, {unit}": seconds,
            **{f"set {name}": u for name, u in zip(words.controls, step.setting, strict=True)},
            **{f"{name} at the end": v for name, v in words.state_values(leg.state).items()},
            "least margin": leg.margin,
        }
