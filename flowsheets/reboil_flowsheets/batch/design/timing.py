"""The built-in timing: the batch size and the cycle time of a valid layout."""

import math
from typing import NamedTuple

from reboil_flowsheets.batch.design.blocks import Block
from reboil_flowsheets.batch.design.layout import (
    PARALLEL,
    SERIES,
    STAGGERED,
    Arrangement,
    Layout,
    units_in,
)
from reboil_flowsheets.batch.design.plant import Plant

#: Relative slack for rounding errors, so that a batch that just fills three drops takes three.
ROUNDING = 1e-11

#: For each task that runs in drops: the hours of one, and the drops at scale 1 before rounding up.
Rates = tuple[tuple[float, float], ...]


class Duty(NamedTuple):
    """What a block asks of each of its units, transfers aside."""

    #: The largest scale that fits, and the least that can be stirred.
    capacity: float
    least: float
    constant: float
    linear: float
    drops: Rates

    def hours(self, scale: float) -> float:
        dropping = sum(hours * whole_drops(rate * scale) for hours, rate in self.drops)
        return self.constant + self.linear * scale + dropping


class _Load(NamedTuple):
    """What one batch asks of one unit, as its share of the cycle."""

    constant: float
    linear: float
    drops: Rates
    #: The drops of other units for which it is held up.
    held: Rates

    def hours(self, scale: float) -> float:
        hours = self.constant + self.linear * scale
        for each, rate in self.drops:
            hours += each * whole_drops(rate * scale)
        for each, rate in self.held:
            hours += each * (whole_drops(rate * scale) - 1)
        return hours


def duty(block: Block, mode: str, count: int, smallest: float, stirrer: float) -> Duty:
    """`smallest` is the least volume among the units, and `stirrer` their largest `volume_min`."""
    shares = count if mode == PARALLEL else 1
    room = smallest * shares
    return Duty(
        room / block.volume if block.volume else math.inf,
        stirrer and (stirrer * shares / block.stirred if block.stirred else math.inf),
        block.work.constant / count if mode == SERIES else block.work.constant,
        block.work.linear if mode == STAGGERED else block.work.linear / count,
        tuple([(task.hours, task.volume / room) for task in block.drops]),
    )


def duty_of(plant: Plant, b: int, given: Arrangement) -> Duty:
    """The duty of block b in this arrangement."""
    units = given.units
    smallest = min(map(plant.volumes.__getitem__, units))
    stirrer = max(map(plant.least_volumes.__getitem__, units)) if plant.stirs else 0.0
    return duty(plant.blocks[b], given.mode, len(units), smallest, stirrer)


def whole_drops(drops: float) -> int:
    return math.ceil(drops * (1 - ROUNDING))


def reaches(scale: float, least: float) -> bool:
    return scale * (1 + ROUNDING) >= least


def held_units(plant: Plant, layout: Layout, b: int, *, feed: bool, receiver: bool) -> int:
    """The units that feed block b or receive from it, other than its own."""
    held = 0
    for other in plant.before[b] if feed else ():
        held |= layout[other].outlets
    for other in plant.after[b] if receiver else ():
        held |= layout[other].inlets
    return held & ~layout[b].mask


class Schedule:
    """Each unit's occupation as a function of the scale, and the best scale.

    Args:
        plant: The plant and its recipe.
        layout: A valid layout.
        scale: A scale to run at, in place of the best.
    """

    def __init__(self, plant: Plant, layout: Layout, scale: float | None = None) -> None:
        step = plant.case.transfer_hours
        self.duties = [duty_of(plant, b, given) for b, given in enumerate(layout)]
        #: The staggered units, each of which takes one batch in so many.
        self.turns: dict[int, int] = {}
        constant: dict[int, float] = {}
        linear: dict[int, float] = {}
        drops: dict[int, Rates] = {}
        for block, own, given in zip(plant.blocks, self.duties, layout, strict=True):
            mode, units, _, inlets, outlets = given
            if mode == STAGGERED:
                self.turns |= dict.fromkeys(units, len(units))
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
        held: dict[int, Rates] = {}
        for b in plant.holding:
            for task, rate in zip(plant.blocks[b].drops, self.duties[b].drops, strict=True):
                for u in units_in(
                    held_units(plant, layout, b, feed=task.feed, receiver=task.receiver)
                ):
                    held[u] = (*held.get(u, ()), rate)
        self._loads = {
            u: _Load(fixed, linear[u], drops.get(u, ()), held.get(u, ()))
            for u, fixed in constant.items()
        }
        for u, k in self.turns.items():
            fixed, growing, *dropping = self._loads[u]
            shares = (tuple([(hours / k, rate) for hours, rate in part]) for part in dropping)
            self._loads[u] = _Load(fixed / k, growing / k, *shares)
        self.capacity = min([own.capacity for own in self.duties])
        self.least = max([own.least for own in self.duties])
        self.scale, self.cycle = (scale, self.cycle_at(scale)) if scale else self._best_scale()
        self.throughput = plant.case.basis_kg * self.scale / self.cycle

    def occupations(self) -> dict[int, float]:
        """The hours that each unit spends on a batch, or if it is staggered, its share of them."""
        return {u: load.hours(self.scale) for u, load in self._loads.items()}

    def cycle_at(self, scale: float) -> float:
        return max(
            [
                load.hours(scale)
                if load.drops or load.held
                else load.constant + load.linear * scale
                for load in self._loads.values()
            ]
        )

    def _best_scale(self) -> tuple[float, float]:
        """Try the largest scale, then each smaller one that just fills a whole number of drops."""
        rates = [rate for own in self.duties for _, rate in own.drops]
        scale = best = self.capacity
        cycle = self.cycle_at(best)
        while rates:
            scale = max([(whole_drops(scale * rate) - 1) / rate for rate in rates])
            if not scale or not reaches(scale, self.least):
                break
            # Without hold-up and rounding, throughput falls with the scale: that ends the search.
            unrounded = max(
                [
                    fixed
                    + scale * (growing + sum([h * rate for h, rate in drops]) if drops else growing)
                    for fixed, growing, drops, _ in self._loads.values()
                ]
            )
            if scale * cycle <= best * unrounded * (1 + ROUNDING):
                break
            hours = self.cycle_at(scale)
            if scale * cycle > best * hours * (1 + ROUNDING):
                best, cycle = scale, hours
        return best, cycle
