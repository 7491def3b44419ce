"""How the states and settings of a process are named, drawn and tabulated in results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from reboil.core.problems.picture import Picture
from reboil.procedures.process import State
from reboil.procedures.simulate.trajectory import Trajectory
from reboil.reporting.style import BLUE, COLOURS, GREY, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 8


class Presentation:
    """The words and pictures of a procedure. Subclass it to use those of your own process.

    Args:
        controls: The names of the controls, in order.
    """

    #: What the margin is measured from.
    limit = "a path constraint"
    #: Rows of the summary, as (label, text), that stand before the procedure.
    heading: Sequence[tuple[str, str]] = ()
    #: The unit in which times are written, and its length in seconds.
    time_unit: tuple[str, float] = ("s", 1.0)

    def __init__(self, controls: Iterable[str]) -> None:
        self.controls = tuple(controls)

    def state_record(self, state: State) -> Any:
        """A state as it stands in a result's details.

        Args:
            state: A state of the process.
        """
        return list(state)

    def state_values(self, state: State) -> Mapping[str, float]:
        """The figures of a state that pictures and tables show, by name.

        Args:
            state: A state of the process.
        """
        return {f"x[{i}]": value for i, value in enumerate(state)}

    def state_text(self, record: Any) -> str:
        """A state in a line of the summary.

        Args:
            record: What `state_record` gave for it.
        """
        return ", ".join(f"{value:.5g}" for value in record)

    def setting_text(self, setting: Mapping[str, float]) -> str:
        """The instruction to take a setting.

        Args:
            setting: The value of each control, by its name.
        """
        return "set " + ", ".join(f"{name} {setting[name]:g}" for name in self.controls)

    def ending_text(self, setting: Mapping[str, float] | None) -> str:
        """The last instruction of a procedure.

        Args:
            setting: What is held from then on, if it is known.
        """
        return "stop" if setting is None else f"finished; {self.setting_text(setting)}"

    def time_text(self, seconds: float, style: str = ".10g") -> str:
        """A time with its unit.

        Args:
            seconds: The time.
            style: The format of the number.
        """
        return f"{seconds / self.time_unit[1]:{style}} {self.time_unit[0]}"

    def fault_rows(self, details: Mapping[str, Any]) -> list[tuple[str, str]]:
        """The rows of the summary that give the worst fault of each kind.

        Args:
            details: The details of a result.
        """
        rows, faults = [], details.get("faults", {})
        if (worst := faults.get("scenarios", {})).get("count"):
            cause = f" ({worst['scenario']})" if "scenario" in worst else ""
            rows.append(("scenarios", f"{_margin_text(worst)} at worst{cause}"))
        if (worst := faults.get("late_action", {})).get("count"):
            text = f"{_margin_text(worst)} at worst"
            if "at" in worst:
                text += f" ({' and '.join(worst['controls'])} at {self.time_text(worst['at'])})"
            rows.append((f"{self.time_text(worst['delay'])} late", text))
        return rows

    def pictures(self, trajectory: Trajectory) -> Iterable[Picture]:
        """The pictures of a report. By default, the controls and the states over time.

        Args:
            trajectory: The procedure to draw.
        """
        return _over_time(trajectory, self)


def _margin_text(record: Mapping[str, Any]) -> str:
    limit = f" to {record['limit']}" if "limit" in record else ""
    return f"margin {record['margin']:.3g}{limit}"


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


def _over_time(path: Trajectory, words: Presentation) -> Iterator[Picture]:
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


def step_records(path: Trajectory, words: Presentation) -> Iterator[dict[str, Any]]:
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
