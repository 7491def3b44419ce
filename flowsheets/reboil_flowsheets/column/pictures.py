"""The column's pictures."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil import Design, InputError, Picture, Result
from reboil.reporting import BLUE, GREY, ORANGE, Sweeps
from reboil_flowsheets.column.layout import COMPONENTS, SECTIONS, Layout
from reboil_flowsheets.column.presentation import profile_picture
from reboil_flowsheets.column.response import EARLY_HOURS, Response
from reboil_flowsheets.column.settings import ColumnSettings
from reboil_flowsheets.column.space import middle
from reboil_flowsheets.column.stability import DISTURBANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SWEPT = 21


def profiles(layout: Layout, details: Mapping[str, Any]) -> Picture:
    feeds, lowest = {"A": layout.feed_a_tray, "B": layout.feed_b_tray}, layout.stripping + 1
    return profile_picture(details, COMPONENTS, feeds, range(lowest, lowest + layout.reactive))


def response(result: Result, simulate: Callable[[str, float], Response]) -> Picture:
    """`simulate` takes the feed that is disturbed, and the hours for which to go on."""
    found = result.validation.details if result.validation else result.details
    until = max(3 * (found.get("recovery_hours") or math.inf), 100)

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(9, 6.6)
        grid = figure.subplots(4, 2, sharex="col", sharey="row")
        for feed, colour, dash in (("a", BLUE, "-"), ("b", ORANGE, "--")):
            path = simulate(f"feed_{feed}", until)
            curves = (
                path.boilup,
                100 * path.distillate_purity,
                100 * path.bottoms_purity,
                path.departure,
            )
            style = {"color": colour, "linestyle": dash, "label": f"surplus of {feed.upper()}"}
            for row, curve in zip(grid, curves, strict=True):
                parts = path.hours <= EARLY_HOURS, path.hours >= EARLY_HOURS
                for axes, part in zip(row, parts, strict=True):
                    axes.plot(path.hours[part], curve[part], **style)
                    axes.axhline(curve[0], color=GREY, linewidth=0.6, zorder=1)
        labels = (
            "boil-up, mol/s",
            "C in distillate, %",
            "D in bottoms, %",
            "largest change of\na mole fraction",
        )
        for axes, label in zip(grid[:, 0], labels, strict=True):
            axes.set_ylabel(label)
        grid[-1, 0].set(xlabel="hours", xlim=(0, EARLY_HOURS))
        grid[-1, 1].set(xlabel="hours, on a logarithmic scale", xscale="log")
        grid[-1, 1].set_xlim(left=EARLY_HOURS)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    caption = f"The controlled column after {DISTURBANCE}. The grey lines are the steady state. "
    caption += "The last row shows how far the furthest stage is from it."
    return Picture("The response in time", draw, caption)


def sweeps(
    answer: Design, settings: ColumnSettings, objective: Callable[[Design], float]
) -> Sweeps:
    """The objective as each decision alone changes. The feeds move with the reactive section."""
    layout = Layout.of(answer, settings.pressure)
    ranges: dict[str, Any] = {name: _spread(*settings.tray_range(name)) for name in SECTIONS}
    ranges["pressure"] = np.linspace(*settings.pressure_range, _MOST_SWEPT).tolist()
    ranges["reactive_holdup"] = np.linspace(*settings.holdup_range, _MOST_SWEPT).tolist()
    ranges["feed_a_tray"] = _spread(max(1, layout.stripping - settings.feed_reach), middle(answer))
    top = layout.stripping + layout.reactive + min(settings.feed_reach, layout.rectifying)
    ranges["feed_b_tray"] = _spread(middle(answer) + 1, top)

    def changed(name: str, value: float) -> float:
        design = {**answer, name: value}
        if name in SECTIONS and "feed_a_tray" in answer:
            design["feed_a_tray"] = min(_moved(layout.feed_a_tray, layout, design), middle(design))
        if name in SECTIONS and "feed_b_tray" in answer:
            lowest = middle(design) + 1
            design["feed_b_tray"] = max(_moved(layout.feed_b_tray, layout, design), lowest)
        try:
            return objective(design)
        except InputError:
            return math.nan

    tried = {name: sorted({*ranges[name], answer[name]}) for name in answer}
    return {name: (xs, [changed(name, x) for x in xs]) for name, xs in tried.items()}


def _moved(tray: int, layout: Layout, design: Design) -> int:
    """The tray of `design` that has the same place beside or within the reactive section."""
    share = min(max((tray - layout.stripping - 1) / max(layout.reactive - 1, 1), 0), 1)
    growth = design["stripping"] - layout.stripping + share * (design["reactive"] - layout.reactive)
    return tray + round(float(growth))


def _spread(low: int, high: int) -> list[int]:
    return sorted({round(x) for x in np.linspace(low, high, _MOST_SWEPT).tolist()})
