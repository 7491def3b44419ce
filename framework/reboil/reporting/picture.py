"""What a problem hands over to have something drawn. This module imports no matplotlib."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A table's rows. The keys are its headings.
Records = Iterable[Mapping[str, Any]]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#222222", "#8c8c8c", "#d9d9d9"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK, GREY)


@dataclass(frozen=True)
class Picture:
    """A picture for a report and for `plot()`. `draw` fills the empty Figure that it is given.

    Text is drawn as it is written, so that a `$` in a user's name does no harm, unless `math`
    asks for matplotlib's formulas.
    """

    title: str
    draw: Callable[["Figure"], object]
    caption: str = ""
    _: KW_ONLY
    math: bool = False


def shortened(name: object, most: int = 28) -> str:
    """A name that fits a picture. Both ends stay, as names often differ only at the last."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 + most // 2 - most :]}"
