"""The designs of each case."""

from collections.abc import Callable, Mapping
from typing import Any

from reboil import Integer, Real, Space
from reboil_flowsheets.column.settings import SECTIONS, ColumnSettings

#: What each case decides besides the tray counts.
EXTRA_DECISIONS = {
    "trays": (),
    "pressure": ("pressure",),
    "feeds": ("pressure", "feed_a_tray", "feed_b_tray"),
}


def middle(design: Mapping[str, Any]) -> int:
    """The highest tray on which A may enter. B enters above it."""
    return int(design["stripping"] + design["reactive"] // 2)


def column_space(settings: ColumnSettings, extras: tuple[str, ...]) -> Space:
    def highest_b(design: Mapping[str, Any]) -> int:
        above = min(settings.feed_reach, design["rectifying"])
        return int(design["stripping"] + design["reactive"] + above)

    optional = {
        "pressure": Real(*settings.pressure_range),
        "feed_a_tray": Integer(lambda d: max(1, d["stripping"] - settings.feed_reach), middle),
        "feed_b_tray": Integer(lambda d: middle(d) + 1, highest_b),
    }
    trays = {s: Integer(settings.tray_range(s)[0], _most_trays(settings, s)) for s in SECTIONS}
    return Space({**trays, **{name: optional[name] for name in extras}})


def _most_trays(settings: ColumnSettings, section: str) -> int | Callable[[Mapping[str, Any]], int]:
    """Under a cap, a section may have what the earlier ones leave and the later ones can spare."""
    most, position = settings.tray_range(section)[1], SECTIONS.index(section)
    if settings.max_trays is None:
        return most
    spare = settings.max_trays - sum(settings.tray_range(s)[0] for s in SECTIONS[position + 1 :])
    return lambda design: min(most, spare - sum(design[s] for s in SECTIONS[:position]))
