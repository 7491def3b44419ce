"""The built-in timing: the batch size and the cycle time of a valid layout."""

import math
from typing import NamedTuple

from reboil_flowsheets.batch.blocks import Block
from reboil_flowsheets.batch.layout import PARALLEL, SERIES, Layout, units_in
from reboil_flowsheets.batch.plant import Plant

#: Relative slack for rounding errors, so that a batch that just fills three drops takes three.
ROUNDING = 1e-11


class Duty(NamedTuple):
    """What a block asks of each of its units, transfers aside."""

    #: The largest scale that fits.
    capacity: float
    constant: float
    linear: float
    #: The hours of one drop, and the drops at scale 1 before rounding up.
    drops: tuple[tuple[float, float], ...]

    def hours(self, scale: float) -> float:
        dropping = sum(hours * whole_drops(rate * scale) for hours, rate in self.drops)
        return self.constant + self.linear * scale + dropping


def duty(block: Block, mode: str, count: int, smallest: float) -> Duty:
    room = smallest * count if mode == PARALLEL else smallest
    return Duty(
        room / block.volume if block.volume else math.inf,
        block.work.constant / count if mode == SERIES else block.work.constant,
        block.work.linear / count,
        tuple([(hours, volume / room) for hours, volume in block.drops]),
    )


def whole_drops(drops: float) -> int:
    return math.ceil(drops * (1 - ROUNDING))


class Schedule:
    """Each unit's occupation as a function of the scale, and the best scale."""

    def __init__(self, plant: Plant, layout: Layout) -> None:
        volume, step = plant.volumes.__getitem__, plant.case.transfer_hours
        self.duties: list[Duty] = []
        constant: dict[int, float] = {}
        linear: dict[int, float] = {}
        drops: dict[int, tuple[tuple[float, float], ...]] = {}
        for block, (mode, units, _, inlets, outlets) in zip(plant.blocks, layout, strict=True):
            own = duty(block, mode, len(units), min(map(volume, units)))
            self.duties.append(own)
            for u in units:
                fixed, growing = own.constant, own.linear
                # A unit of a series that is no inlet takes from the one before, and so on.
                for ports, transfer in ((inlets, block.filling), (outlets, block.emptying)):
                    if ports >> u & 1:
                        fixed += transfer.constant
                        growing += transfer.linear
                    else:
                        fixed += step
                constant[u] = constant.get(u, 0.0) + fixed
                linear[u] = linear.get(u, 0.0) + growing
                if own.drops:
                    drops[u] = drops.get(u, ()) + own.drops
        for link in plant.links:
            outlets, inlets = layout[link.source].outlets, layout[link.target].inlets
            if outlets != inlets and not link.mandatory:
                for u in units_in(outlets | inlets):
                    constant[u] += step
        self._units = list(constant)
        self._loads = [Duty(math.inf, constant[u], linear[u], drops.get(u, ())) for u in constant]
        self.capacity = min([own.capacity for own in self.duties])
        self.scale, self.cycle = self._best_scale()
        self.throughput = plant.case.basis_kg * self.scale / self.cycle

    def occupations(self) -> dict[int, float]:
        """The hours that each unit spends on a batch."""
        return {u: load.hours(self.scale) for u, load in zip(self._units, self._loads, strict=True)}

    def _cycle(self, scale: float) -> float:
        return max(
            [
                load.hours(scale) if load.drops else load.constant + load.linear * scale
                for load in self._loads
            ]
        )

    def _best_scale(self) -> tuple[float, float]:
        """Try the largest scale, then each smaller one that just fills a whole number of drops."""
        rates = [rate for own in self.duties for _, rate in own.drops]
        scale = best = self.capacity
        cycle = self._cycle(best)
        while rates:
            scale = max([(whole_drops(scale * rate) - 1) / rate for rate in rates])
            # Without the rounding up, throughput only falls with the scale: that ends the search.
            unrounded = max(
                [
                    fixed
                    + scale * (growing + sum([h * rate for h, rate in drops]) if drops else growing)
                    for _, fixed, growing, drops in self._loads
                ]
            )
            if scale * cycle <= best * unrounded * (1 + ROUNDING):
                break
            hours = self._cycle(scale)
            if scale * cycle > best * hours * (1 + ROUNDING):
                best, cycle = scale, hours
        return best, cycle
