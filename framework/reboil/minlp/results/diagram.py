"""The chosen structure of a flowsheet, as boxes and arrows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from reboil.core.problems.picture import Picture
from reboil.reporting.style import BLUE, GREY, INK, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Stream = Mapping[str, Any]

_MOST_STREAMS = 300
_LONGEST_LABEL = 28
# In inches.
_LAYER, _ROW, _GAP, _LETTER = 0.85, 1.7, 0.5, 0.06
_CORNER = 13  # Points between a box's centre and its arrows.


def diagram(streams: Sequence[Stream]) -> Iterator[Picture]:
    if 0 < len(streams) <= _MOST_STREAMS:
        caption = "The units and streams of the chosen design, from top to bottom."
        if not all(stream["flows"] for stream in streams):
            caption += " A dashed stream carries no flow."
        yield Picture("The flowsheet", partial(_draw, streams), caption)


def shared_prefix(streams: Sequence[Stream]) -> str:
    """The blocks that every name starts with, such as `fs.`."""
    names = [name for s in streams for name in (s["stream"], s["from"], s["to"]) if name]
    levels = zip(*(name.split(".")[:-1] for name in names), strict=False)
    return "".join(f"{level[0]}." for level in takewhile(lambda at: len(set(at)) == 1, levels))


def _draw(streams: Sequence[Stream], figure: "Figure") -> None:
    import networkx as nx

    from reboil.networks.layers import Layering

    start, graph = len(shared_prefix(streams)), nx.DiGraph()
    for stream in streams:
        # A feed or a product ends at a node of its own, which is its label.
        ends = [stream[end] or (stream["stream"],) for end in ("from", "to")]
        if ends[0] != ends[1]:
            graph.add_edge(*ends)
            graph.edges[ends].setdefault("streams", []).append(stream)
    layers = Layering(graph).spread({node: _room(graph, node, start) for node in graph}, _GAP)
    places = {node: (across, -_LAYER * layer) for node, (layer, across) in layers.places.items()}
    routes = {e: [(x, -_LAYER * layer) for layer, x in path] for e, path in layers.routes.items()}
    xs, ys = zip(*(point for path in routes.values() for point in path), strict=True)
    width = max(max(xs) - min(xs) + 2 * _ROW + _GAP, 6.0)
    figure.set_size_inches(width, max(ys) - min(ys) + 0.8)
    axes, middle = figure.subplots(), (max(xs) + min(xs)) / 2
    axes.set(xlim=(middle - width / 2, middle + width / 2), ylim=(min(ys) - 0.3, max(ys) + 0.3))
    axes.set_axis_off()
    for edge, path in routes.items():
        joined = graph.edges[edge]["streams"]
        names = [s["stream"][start:] for s in joined if s["from"] and s["to"]]
        flows = any(stream["flows"] for stream in joined)
        # Two streams between the same units in opposite directions must not cover each other.
        shift = 0.25 * (-1) ** (path[0][1] > path[-1][1]) * graph.has_edge(*edge[::-1])
        _arrow(axes, [(x + shift, y) for x, y in path], ", ".join(names), flows, left=shift < 0)
    for node, place in places.items():
        _box(axes, node, place, start)


def _room(graph: Any, node: Hashable, start: int) -> float:
    """A node's width. Streams that run both ways have labels on both of its sides."""
    both_ways = [other for other in graph[node] if graph.has_edge(other, node)]
    names = [s["stream"][start:] for other in both_ways for s in graph[node][other]["streams"]]
    label = min(max(map(len, names), default=0), _LONGEST_LABEL)
    box = 1.2 * _LETTER * min(len(str(node)) - start, _LONGEST_LABEL)
    return max(_ROW - _GAP + 1.4 * _LETTER * label, box)


def _arrow(
    axes: Any, path: list[tuple[float, float]], name: str, flows: bool, *, left: bool
) -> None:
    style = {"color": INK if flows else GREY, "linestyle": "-" if flows else "--", "linewidth": 1}
    for i in range(1, len(path)):
        last = i == len(path) - 1
        ends = {"shrinkA": _CORNER * (i == 1), "shrinkB": _CORNER * last}
        arrow = {"arrowstyle": "-|>" if last else "-", **ends, **style}
        axes.annotate("", path[i], path[i - 1], arrowprops=arrow)
    (x0, y0), (x1, y1) = path[(len(path) - 1) // 2 :][:2]
    axes.annotate(
        shortened(name, _LONGEST_LABEL),
        ((x0 + x1) / 2, (y0 + y1) / 2),
        (-5 if left else 5, 0),
        textcoords="offset points",
        ha="right" if left else "left",
        va="center",
        fontsize=8,
        color=BLUE,
    )


def _box(axes: Any, node: Hashable, place: tuple[float, float], start: int) -> None:
    centred = {"ha": "center", "va": "center"}
    if isinstance(node, tuple):
        axes.text(
            *place, shortened(node[0][start:], _LONGEST_LABEL), fontsize=8, color=BLUE, **centred
        )
        return
    box = {"boxstyle": "round,pad=0.45", "facecolor": "#eef4f9", "edgecolor": INK}
    axes.text(*place, shortened(str(node)[start:], _LONGEST_LABEL), fontsize=9, bbox=box, **centred)
