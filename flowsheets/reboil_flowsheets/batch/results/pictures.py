"""The batch plant's pictures: a Gantt chart, and the route through the floors."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from reboil import Picture
from reboil.reporting import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, shortened
from reboil_flowsheets.batch.design.layout import SERIES, Layout, units_in
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import floors_pumped
from reboil_flowsheets.batch.timetable import Timetable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BATCHES = (SKY, ORANGE, GREEN, PURPLE)
#: A block's number, and units of it that hold the batch at one time.
Stage = tuple[int, tuple[int, ...]]


def gantt(plant: Plant, layout: Layout, timetable: Timetable) -> Picture:
    schedule = timetable.schedule
    slowest = [u for u, h in schedule.occupations().items() if math.isclose(h, schedule.cycle)]
    caption = (
        f"A batch starts every {schedule.cycle:.4g} h, the time that each one occupies the "
        f"bottleneck, {plant.spell(slowest)}. The figures on the right are each unit's busy share."
    )
    if schedule.turns:
        caption += (
            f" {plant.spell(schedule.turns)} take batches in turn, so each has several cycles."
        )
    spans = {u: span / schedule.turns.get(u, 1) for u, span in timetable.spans().items()}
    if late := [u for u, span in spans.items() if span > schedule.cycle * (1 + 1e-6)]:
        caption += (
            f" The timing rules count no waiting. With it, batches overlap in {plant.spell(late)}, "
            "so this cycle needs storage in between."
        )
    return Picture(
        "Consecutive batches", partial(_draw_gantt, plant, layout, timetable, slowest), caption
    )


def _draw_gantt(
    plant: Plant, layout: Layout, timetable: Timetable, slowest: list[int], figure: "Figure"
) -> None:
    from matplotlib.patches import Patch

    spells, cycle = timetable.spells, timetable.schedule.cycle
    units = list(timetable.schedule.occupations())
    figure.set_size_inches(9, 1.3 + 0.3 * len(units))
    axes = figure.subplots()
    count = max(len(_BATCHES), *(given.turns + 1 for given in layout))
    # The batches that each unit takes.
    taken = {
        u: range(i % given.turns, count, given.turns)
        for given in layout
        for i, u in enumerate(given.units)
    }
    end = max(spell.end + taken[spell.unit][-1] * cycle for spell in spells)
    waiting: dict[str, Any] = {"facecolor": "white", "hatch": "////"}
    for number in range(count):
        colour = _BATCHES[number % len(_BATCHES)]
        styles: dict[str, dict[str, Any]] = {
            "wait": {**waiting, "edgecolor": colour, "linewidth": 0},
            "work": {"facecolor": colour, "alpha": 0.75, "edgecolor": "white", "linewidth": 0.5},
            "hold": {"facecolor": colour, "alpha": 0.3, "linewidth": 0},
            "transfer": {"facecolor": "#555555", "linewidth": 0},
        }
        for row, unit in enumerate(units):
            for activity, style in styles.items() if number in taken[unit] else ():
                own = (s for s in spells if (s.unit, s.activity) == (unit, activity))
                if bars := [(s.start + number * cycle, s.hours) for s in own]:
                    axes.broken_barh(bars, (row - 0.35, 0.7), **style)
    # The first batch's bars carry the names; a name that does not fit goes before the row's first.
    for row, unit in enumerate(units):
        work = [s for s in spells if (s.unit, s.activity) == (unit, "work")]
        names = [shortened(plant.blocks[spell.block].name, 20) for spell in work]
        if all(len(n) < 140 * s.hours / end for n, s in zip(names, work, strict=True)):
            for name, spell in zip(names, work, strict=True):
                middle = spell.start + spell.hours / 2 + taken[unit][0] * cycle
                axes.text(middle, row, name, ha="center", va="center", size=7)
        else:
            first = min(s.start for s in spells if s.unit == unit) + taken[unit][0] * cycle
            last = max(s.end for s in spells if s.unit == unit) + taken[unit][-1] * cycle
            _label_beside(axes, row, shortened(", ".join(names), 36), first, last, end)
        if unit in slowest:
            axes.axhspan(row - 0.48, row + 0.48, facecolor=f"{RED}18", edgecolor=RED, linewidth=1)
    axes.set_yticks(range(len(units)), [shortened(plant.names[u], 20) for u in units])
    axes.set(xlabel="hours", xlim=(0, 1.005 * end), ylim=(len(units) - 0.4, -0.6))
    axes.grid(False, axis="y")
    busy = timetable.schedule.occupations()
    for row, unit in enumerate(units):
        text = f"{busy[unit] / cycle:.0%}" + " bottleneck" * (unit in slowest)
        colour = RED if unit in slowest else INK
        axes.text(1.01, row, text, transform=axes.get_yaxis_transform(), va="center", color=colour)
    keys = [Patch(color=c, alpha=0.75, label=f"batch {i}") for i, c in enumerate(_BATCHES, 1)]
    keys.append(Patch(color="#555555", label="transfer"))
    if any(spell.activity == "hold" for spell in spells):
        keys.append(Patch(color=GREY, alpha=0.3, label="held up"))
    if any(spell.activity == "wait" for spell in spells):
        keys.append(Patch(**waiting, edgecolor=GREY, label="waiting"))
    figure.legend(handles=keys, loc="outside lower center", ncols=7)


def _label_beside(axes: "Axes", row: int, text: str, first: float, last: float, end: float) -> None:
    """Before the unit's bars or after them, wherever there is more room."""
    at, side = (first - end / 200, "right") if first > end - last else (last + end / 200, "left")
    if max(first, end - last) < len(text) * end / 150:
        at, side = first + end / 200, "left"
    axes.text(at, row, text, ha=side, va="center", size=7)


def route(plant: Plant, layout: Layout) -> Picture:
    floors = floors_pumped(plant, layout)
    return Picture(
        "The route through the floors",
        partial(_draw_route, plant, layout),
        f"Red transfers are pumped up, {floors:g} floor{'s' * (floors != 1)} in all: a transfer "
        "with several pipes counts its largest rise. A dotted line means that the batch stays put.",
    )


def _draw_route(plant: Plant, layout: Layout, figure: "Figure") -> None:
    from matplotlib.lines import Line2D

    stages: list[Stage] = [
        (b, units)
        for b, given in enumerate(layout)
        for units in ([(u,) for u in given.units] if given.mode == SERIES else [given.units])
    ]
    levels = sorted(set(plant.floors))
    if levels[-1] - levels[0] < 12:
        levels = sorted({*levels, *range(math.ceil(levels[0]), math.floor(levels[-1]) + 1)})
    figure.set_size_inches(max(9, 1 + 0.46 * len(stages)), 2.3 + 0.6 * len(levels))
    axes = figure.subplots()
    most = max(int(9 * figure.get_figwidth() / len(stages)), 7)
    boxes: dict[tuple[int, int], Any] = {}
    for x, (b, units) in enumerate(stages):
        for floor in {plant.floors[u] for u in units}:
            here = [u for u in units if plant.floors[u] == floor]
            frame = {"boxstyle": "round,pad=0.25", "facecolor": "#eaf4fb", "edgecolor": BLUE}
            text = "\n".join(shortened(plant.names[u], most) for u in here)
            y = levels.index(floor)
            text += "\nin turn" * (layout[b].turns > 1)
            box = axes.text(x, y, text, ha="center", va="center", size=8, bbox=frame)
            boxes |= {(b, u): box for u in here}
    pipes = {
        (boxes[a, u], boxes[b, v]): (plant.floors[v] - plant.floors[u], u == v)
        for (a, u), (b, v) in _pipes(plant, layout)
    }
    for (source, target), (rise, stays) in pipes.items():
        _draw_pipe(axes, source, target, rise, stays)
    names = [shortened(plant.blocks[b].name, 24) for b, _ in stages]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(stages)), names, **(slant if max(map(len, names)) > most else {}))
    axes.set_yticks(range(len(levels)), [f"{level:g}" for level in levels])
    axes.set(ylabel="floor", xlim=(-0.6, len(stages) - 0.4), ylim=(-0.6, len(levels) - 0.4))
    for y in range(0, len(levels), 2):
        axes.axhspan(y - 0.5, y + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    axes.grid(False)
    kinds: Any = (("down or level", INK, "-"), ("pumped up", RED, "-"), ("stays", GREY, ":"))
    keys = [Line2D([], [], color=c, linestyle=dash, label=label) for label, c, dash in kinds]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)


def _pipes(plant: Plant, layout: Layout) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """The (block, unit) at each end of every move of the batch."""
    for b, given in enumerate(layout):
        yield from (((b, u), (b, v)) for u, v in pairwise(given.units) if given.mode == SERIES)
    for link in plant.links:
        outlets, inlets = layout[link.source].outlets, layout[link.target].inlets
        for u in units_in(outlets):
            for v in (u,) if outlets == inlets else units_in(inlets):
                yield (link.source, u), (link.target, v)


def _draw_pipe(axes: "Axes", source: Any, target: Any, rise: float, stays: bool) -> None:
    (x0, y0), (x1, y1) = source.get_position(), target.get_position()
    # A pipe from a side branch bows round the stages that it passes.
    bow = -0.6 / (x1 - x0) if x1 - x0 > 1 else 0.0
    arrow = {
        "arrowstyle": "-" if stays else "-|>",
        "color": GREY if stays else RED if rise > 0 else INK,
        "linestyle": ":" if stays else "-",
        "linewidth": 1.6 if rise > 0 else 1.0,
        "connectionstyle": f"arc3,rad={bow}",
        "patchA": source.get_bbox_patch(),
        "patchB": target.get_bbox_patch(),
    }
    pipe = axes.annotate("", (x1, y1), (x0, y0), arrowprops=arrow, zorder=4)
    if rise > 0:
        badge = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none"}
        style: dict[str, Any] = {"color": RED, "ha": "center", "va": "center", "bbox": badge}
        axes.annotate(f"+{rise:g}", (0.5, 0.5), xycoords=pipe, zorder=5, **style)
