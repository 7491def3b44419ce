"""Draws pictures with matplotlib, in one style, as figures or as SVG for the page."""

import io
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.text import Text

from reboil.core.problems.picture import Picture
from reboil.reporting.style import COLOURS
from reboil.reporting.svg import legible

_STYLE: dict[Any, Any] = {
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.figsize": (9.0, 4.0),
    "font.size": 9,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "text.usetex": False,
}
# Text stays text: the browser can search it, and finds a font for any script.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.image_inline": True, "svg.hashsalt": "reboil"}


def plot(pictures: Iterable[Picture]) -> dict[str, Figure]:
    """pyplot's figures by title, so that a notebook shows them, and `plt.show()` does."""
    from matplotlib import pyplot

    # A notebook sets itself up at its first figure, which the end of a style would undo.
    pyplot.close(pyplot.figure())
    figures = {}
    for picture in pictures:
        with _styled(picture):
            figure = figures[picture.title] = _drawn(picture, pyplot.figure)
            figure.set_label(picture.title)
            if figure.get_constrained_layout():  # Otherwise nothing would make room for it.
                figure.suptitle(picture.title, fontweight="bold")
    return figures


def as_svg(picture: Picture) -> str:
    """The same whatever matplotlib settings the user has, and leaving those alone."""
    own: dict[Any, Any] = {k: v for k, v in mpl.rcParamsDefault.items() if k != "backend"}
    with mpl.rc_context(own | _SVG), _styled(picture), _without_font_warnings():
        text = io.StringIO()
        _drawn(picture, Figure).savefig(text, format="svg", dpi=150)
    return text.getvalue()


def _styled(picture: Picture) -> Any:
    return mpl.rc_context(_STYLE | {"text.parse_math": picture.math})


def _drawn(picture: Picture, new: Callable[[], Figure]) -> Figure:
    figure = new()
    picture.draw(figure)
    if not picture.math:
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            # matplotlib writes a logarithmic axis's numbers as formulas.
            if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
                axis.set_major_formatter(_PlainLog())
            if isinstance(axis.get_minor_formatter(), ticker.LogFormatter):
                axis.set_minor_formatter(_PlainLog(minor_thresholds=(1, 0.4)))
    for text in figure.findobj(Text):
        text.set_text(legible(text.get_text()))
    return figure


class _PlainLog(ticker.LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:,.7g}") if super().__call__(x, pos) else ""


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    fonts = logging.getLogger("matplotlib.font_manager")
    level = fonts.level
    fonts.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
            yield
    finally:
        fonts.setLevel(level)
