"""The designs of a column: its trays, its feed trays, its reactive range and its pressure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from reboil import Design, InputError, Integer, Real, Sequence, Space
from reboil.plugin import Array, Choices, Chooser, Decision, Earlier, Place
from reboil_flowsheets.column.distillation.problem.separation import PASCALS_PER_BAR
from reboil_flowsheets.column.distillation.problem.settings import MOST_TRAYS, DistillationSettings


@dataclass(frozen=True)
class Column:
    """One design. Stage 0 is the reboiler, trays count up from 1, and the condenser is last."""

    trays: int
    feed_trays: tuple[int, ...]
    reactive_trays: range
    #: In the condenser and on the top tray, and the drop over a tray, Pa.
    pressure: float
    pressure_drop: float

    @classmethod
    def of(cls, design: Mapping[str, Any], settings: DistillationSettings) -> Self:
        lowest, highest = design.get("reactive_trays", (1, 0))
        return cls(
            design["trays"],
            tuple(design["feed_trays"]),
            range(lowest, highest + 1),
            PASCALS_PER_BAR * design.get("pressure", settings.pressure),
            PASCALS_PER_BAR * settings.pressure_drop,
        )

    @property
    def stages(self) -> int:
        return self.trays + 2

    @property
    def pressures(self) -> Array:
        trays_above = (self.trays - np.arange(self.stages)).clip(0)
        return np.asarray(self.pressure + self.pressure_drop * trays_above)


class TrayRange(Decision):
    """The lowest and the highest of some trays, as a list."""

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        lowest = Integer(1, earlier["trays"]).build(choose, earlier, (*place, 0))
        return [lowest, Integer(lowest, earlier["trays"]).build(choose, earlier, (*place, 1))]

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        if not isinstance(value, list | tuple) or len(value) != 2:
            cause = f"should list the lowest and the highest tray, as in [5, 16], not {value!r}"
            raise InputError(cause, where=str(place[0]), key=str(place[0]))
        lowest = Integer(1, earlier["trays"]).read(value[0], earlier, (*place, 0), choices)
        highest = Integer(lowest, earlier["trays"]).read(value[1], earlier, (*place, 1), choices)
        return [lowest, highest]


def design_space(settings: DistillationSettings) -> Space:
    decisions: dict[str, Decision] = {
        "trays": Integer(settings.min_trays, settings.max_trays),
        "feed_trays": Sequence(Integer(1, lambda design: design["trays"]), len(settings.feeds)),
    }
    if settings.reactions:
        decisions["reactive_trays"] = TrayRange()
    if settings.pressure_range:
        decisions["pressure"] = Real(*settings.pressure_range)
    return Space(decisions)


def check_design(design: Mapping[str, Any], settings: DistillationSettings) -> Design:
    """A user's design may have more trays than the search tries, and may give any pressure."""
    pressures = (1e-4, 100) if "pressure" in design else None
    wider = {"min_trays": 1, "max_trays": MOST_TRAYS, "pressure_range": pressures}
    feed_trays, feeds = design.get("feed_trays"), len(settings.feeds)
    if isinstance(feed_trays, list) and len(feed_trays) != feeds:
        cause = f"should list a tray for each feed: {feeds}, not {len(feed_trays)}"
        raise InputError(cause, where="feed_trays", key="feed_trays")
    return design_space(settings.model_copy(update=wider)).check(design)
