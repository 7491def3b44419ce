"""The Gantt chart of a plan."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from reboil import Picture
from reboil.reporting import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, shortened
from reboil_flowsheets.batch.plans.book import OrderBook
from reboil_flowsheets.batch.plans.description import date_at, unit_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Mapping[str, Any]

_COLOURS = (SKY, ORANGE, GREEN, PURPLE, BLUE, "#e6d72a", "#a6761d", "#7fcdbb", "#b2abd2", "#bdbd6e")
_STYLES: dict[str, dict[str, Any]] = {
    "cleaning": {"facecolor": "#d5d5d5", "linewidth": 0},
    "outage": {"facecolor": "white", "edgecolor": GREY, "hatch": "xxxx", "linewidth": 0.5},
}
#: About how many letters fit across the chart.
_LETTERS = 150


def gantt(book: OrderBook, orders: Sequence[Row]) -> Picture:
    late = sum(bool(row["lateness"]) for row in orders)
    caption = (
        f"{late} of {len(orders)} orders end late. Above, each unit's campaigns. Below, each order "
        "from its release, with its due date as a diamond and its lateness in red."
    )
    return Picture("The plan by unit and by order", partial(_draw, book, orders), caption)


def _draw(book: OrderBook, orders: Sequence[Row], figure: "Figure") -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    end = 1.02 * max(row["end"] for row in orders)
    spells = [spell for spell in unit_rows(book, orders) if spell["start"] < end]
    units = list(dict.fromkeys(spell["unit"] for spell in spells))
    colours = {product: _COLOURS[p % len(_COLOURS)] for p, product in enumerate(book.products)}
    by_name = {row["order"]: row for row in orders}
    heights = [0.26 * len(units) + 0.2, 0.2 * len(orders) + 0.2]
    figure.set_size_inches(9, min(1.3 + sum(heights), 40))
    axes, below = figure.subplots(2, sharex=True, height_ratios=heights)
    for spell in spells:
        y, hours = units.index(spell["unit"]), spell["end"] - spell["start"]
        style = _STYLES.get(spell["activity"])
        if style is None:
            colour = colours[by_name[spell["order"]]["product"]]
            style = {"facecolor": colour, "alpha": 0.75, "edgecolor": "white", "linewidth": 0.5}
            if (room := int(_LETTERS * hours / end)) >= min(len(spell["order"]), 6):
                name = shortened(spell["order"], room)
                axes.text(spell["start"] + hours / 2, y, name, ha="center", va="center", size=7)
        axes.broken_barh([(spell["start"], hours)], (y - 0.38, 0.76), **style)
    _draw_orders(below, orders, colours, end)
    for part, names in ((axes, units), (below, list(by_name))):
        part.set_yticks(range(len(names)), [shortened(name, 20) for name in names], size=8)
        part.set(xlim=(0, end), ylim=(len(names) - 0.4, -0.6))
        part.grid(False, axis="y")
    start = date_at(book, 0.0)
    below.set_xlabel(f"hours from {start}" if start else "hours")
    keys: list[Any] = [
        Patch(color=colour, alpha=0.75, label=shortened(product or "campaign", 20))
        for product, colour in colours.items()
    ]
    shown = {spell["activity"] for spell in spells}
    keys += [Patch(**style, label=name) for name, style in _STYLES.items() if name in shown]
    keys.append(Line2D([], [], color=INK, marker="D", markersize=4, linestyle="", label="due"))
    keys.append(Line2D([], [], color=RED, label="late"))
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 7))


def _draw_orders(
    axes: "Axes", orders: Sequence[Row], colours: Mapping[str, str], end: float
) -> None:
    for y, row in enumerate(orders):
        axes.plot([row["release"], row["start"]], [y, y], color=GREY, linestyle=":", linewidth=1)
        bar = row["start"], row["end"] - row["start"]
        axes.broken_barh([bar], (y - 0.33, 0.66), facecolor=colours[row["product"]], alpha=0.75)
        if row["lateness"]:
            axes.plot(
                [row["due"], row["end"]], [y, y], color=RED, linewidth=2, solid_capstyle="butt"
            )
        if row["due"] is not None:
            marker = ">" if row["due"] > end else "<" if row["due"] < 0 else "D"
            at = min(max(row["due"], 0.0), end)
            axes.plot([at], [y], color=INK, marker=marker, markersize=4, clip_on=False)
