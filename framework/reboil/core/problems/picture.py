"""What a problem hands over to have something drawn. This module imports no matplotlib."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A table's rows. The keys are its headings.
Records = Iterable[Mapping[str, Any]]


@dataclass(frozen=True)
class Picture:
    """A picture for a report and for `plot()`.

    Attributes:
        title: Its heading, and its key in what `plot()` returns.
        draw: Fills the empty matplotlib Figure that it is given.
        caption: A sentence or two under it.
        math: Whether matplotlib reads text as formulas. Otherwise a `$` in a user's name does no
            harm.
    """

    title: str
    draw: Callable[["Figure"], object]
    caption: str = ""
    _: KW_ONLY
    math: bool = False
