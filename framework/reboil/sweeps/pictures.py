"""The pictures of a sweep: bands for one parameter, and a map for two."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.problems.picture import Picture
from reboil.reporting.style import BLUE, GREEN, INK, ORANGE, PALE, PURPLE, RED, SKY, shortened
from reboil.sweeps.bands import FAILED, Data, bands, has_design, label, line, short_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, "#f0e442")
_HATCHES = ("", "..", "\\\\", "++", "oo")
_MOST_IN_A_LEGEND = 18
_ALPHA = 0.35


def sweep_pictures(data: Data) -> Iterator[Picture]:
    if not data["points"]:
        return
    names = " and ".join(axis["name"] for axis in data["over"])
    first = data["objectives"][0]["name"]
    if len(data["over"]) == 1:
        yield Picture(
            f"{first} against {names}",
            partial(_bands, data),
            "Each band is one design, and each dot is a point that was solved. A cross marks a "
            "point without a design. Nothing is known where there is no band.",
        )
    else:
        yield Picture(
            f"The design over {names}",
            partial(_map, data),
            f"Each cell has the colour of the design at its point. The lines join equal {first}.",
        )


def _bands(data: Data, figure: "Figure") -> None:
    axes, axis, goal = figure.subplots(), data["over"][0], data["objectives"][0]
    points, name, styles = line(data), axis["name"], _styles(data)
    values = [point["values"][name] for point in points]
    places = dict(zip(values, values if _is_numeric(axis) else range(len(values)), strict=True))
    edges = _edges(list(places.values()))
    cells = {value: edges[k : k + 2] for k, value in enumerate(places)}
    for band in bands(data):
        low, high = band.low, band.high
        if axis["whole"] or not axis["is_range"]:
            low, high = cells[low][0], cells[high][1]
        axes.axvspan(low, high, **styles[band.label])
        if has_design(band.points[0]):
            x = [places[point["values"][name]] for point in band.points]
            y = [point["objectives"][goal["name"]] for point in band.points]
            axes.plot(x, y, "-" if _is_numeric(axis) else "", color=INK, lw=1.2, marker="o", ms=3)
    if lost := [places[point["values"][name]] for point in points if not has_design(point)]:
        axes.plot(lost, [0.03] * len(lost), "x", color=RED, transform=axes.get_xaxis_transform())
    marks = [switch["at"] for switch in data.get("switches", ()) if switch["located"]]
    for k, at in enumerate(marks if len(marks) <= _MOST_IN_A_LEGEND and not axis["whole"] else ()):
        axes.axvline(at, color=INK, lw=0.6, ls=":")
        height, edge = 0.98 - 0.05 * (k % 4), axes.get_xaxis_transform()
        axes.text(at, height, f" {at:.4g}", transform=edge, va="top", fontsize=8, clip_on=True)
    if _has_own_ticks(axis):
        axes.set_xticks(list(places.values()), [shortened(value) for value in places])
    axes.margins(x=0.01, y=0.12)
    axes.set(xlabel=_titled(axis), ylabel=_titled(goal))
    _legend(figure, data, styles)


def _map(data: Data, figure: "Figure") -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Rectangle

    axes, styles, goal = figure.subplots(), _styles(data), data["objectives"][0]
    x, y = (_centres(axis) for axis in data["over"])
    across, up = _edges(x), _edges(y)
    heights, cells = np.full((len(y), len(x)), np.nan), dict[str, list[Rectangle]]()
    for point in data["points"]:
        i, j = (axis["values"].index(point["values"][axis["name"]]) for axis in data["over"])
        cell = Rectangle((across[i], up[j]), across[i + 1] - across[i], up[j + 1] - up[j])
        cells.setdefault(label(point, data), []).append(cell)
        heights[j, i] = point["objectives"].get(goal["name"], np.nan)
    for name, own in cells.items():
        axes.add_collection(PatchCollection(own, **styles[name]))
    solved = heights[np.isfinite(heights)]
    numeric = (
        all(_is_numeric(a) and not a["whole"] for a in data["over"]) and min(heights.shape) > 1
    )
    if numeric and len(solved) > 3 and np.ptp(solved) > 1e-7 * np.abs(solved).max():
        lines = axes.contour(x, y, heights, levels=7, colors=INK, linewidths=0.7, linestyles="-")
        axes.clabel(lines, fmt=lambda value: f"{value:.5g}", fontsize=8)
        axes.set_title(f"lines of equal {_titled(goal)}", loc="right")
    axes.plot(*np.meshgrid(x, y), ".", color=INK, ms=2, clip_on=False)
    _frame(axes, data, across, up)
    figure.set_figheight(5)
    _legend(figure, data, styles)


def _frame(axes: "Axes", data: Data, across: list[float], up: list[float]) -> None:
    for side, axis in zip((axes.xaxis, axes.yaxis), data["over"], strict=True):
        side.set_label_text(_titled(axis))
        if _has_own_ticks(axis):
            side.set_ticks(_centres(axis), [shortened(value) for value in axis["values"]])
    x, y = (
        axis["values"] if axis["is_range"] and not axis["whole"] else edges
        for axis, edges in zip(data["over"], (across, up), strict=True)
    )
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.grid(False)


def _styles(data: Data) -> dict[str, dict[str, Any]]:
    """Hatches tell designs apart once the colours are used up."""
    from matplotlib.colors import to_rgba

    styles: dict[str, dict[str, Any]] = {}
    count = 0
    for point in line(data):
        if (name := label(point, data)) in styles:
            continue
        colour, hatch = ("white", "xx") if name == FAILED else (PALE, "//")
        if has_design(point):
            turn, k = divmod(count, len(_COLOURS))
            colour, hatch, count = _COLOURS[k], _HATCHES[turn % len(_HATCHES)], count + 1
        styles[name] = {
            "facecolor": to_rgba(colour, _ALPHA),
            "edgecolor": to_rgba(INK, 0.25),
            "hatch": hatch or None,
            "linewidth": 0,
        }
    return styles


def _legend(figure: "Figure", data: Data, styles: dict[str, dict[str, Any]]) -> None:
    from matplotlib.patches import Patch

    shown, short = list(styles)[:_MOST_IN_A_LEGEND], short_labels(data)
    handles = [Patch(label=short.get(name, name), **styles[name]) for name in shown]
    more = len(styles) - len(shown)
    figure.legend(handles=handles, loc="outside right center", title=f"({more} more)" * (more > 0))


def _is_numeric(axis: Data) -> bool:
    return all(type(value) in (int, float) for value in axis["values"])


def _has_own_ticks(axis: Data) -> bool:
    return not _is_numeric(axis) or (axis["whole"] and len(axis["values"]) <= _MOST_IN_A_LEGEND)


def _centres(axis: Data) -> list[float]:
    return list(axis["values"] if _is_numeric(axis) else range(len(axis["values"])))


def _edges(centres: list[float]) -> list[float]:
    """The sides of a cell about each value."""
    if len(centres) == 1:
        return [centres[0] - (half := abs(centres[0]) / 20 or 0.5), centres[0] + half]
    middles: list[float] = np.convolve(centres, [0.5, 0.5], "valid").tolist()
    return [2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]]


def _titled(quantity: Data) -> str:
    name = shortened(quantity["name"], 50)
    return f"{name} ({quantity['unit']})" if quantity["unit"] else name
