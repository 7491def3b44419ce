"""Cold starts: a state of the column at a given reflux, from nothing but its feeds."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from reboil.plugin import Array
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.solve.compiled import CompiledColumn
from reboil_flowsheets.column.distillation.solve.corrector import Aim, Corrector, Point

_HOLDUP_SHARES = (1e-3, 1e-2, 0.1, 1.0)
#: The most trays in a section, as a short column grows to its full height.
_SECTION_HEIGHTS = (6, 18)


def from_flat(corrector: Corrector, aim: Aim) -> Point | None:
    """Marches from the mixed feed on every stage, and then brings the reaction in."""
    column = corrector.column
    shares = _HOLDUP_SHARES if column.separation.reactions else (1.0,)
    column.react(shares[0])
    point = corrector.march(corrector.flat_point(aim.line[2]), aim)
    for share in shares[1:]:
        column.react(share)
        point = point and corrector.settle(point, aim)
    return point


def by_growth(corrector: Corrector, aim: Aim) -> Point | None:
    """Solves a short column, and repeats the trays at its pinches until it has the full height.

    A march moves a sharp front by less than a tray in each step, and this spares it the journey.
    """
    full, point, before = corrector.column, None, corrector.column.column
    for column in dict.fromkeys(
        [*(_shortened(full.column, n) for n in _SECTION_HEIGHTS), full.column]
    ):
        own = (
            corrector if column == full.column else corrector.of(CompiledColumn(full.stage, column))
        )
        if point is None:
            point = from_flat(own, aim)
            point = point and own.tightened(point)
        else:
            state = _grown(point.state, before, column, full.count)
            point = own.settle(replace(point, state=state), aim._replace(pull=point.pull))
        if point is None:
            break
        before = column
    return point


def _marks(column: Column) -> list[int]:
    """The stages at which one section ends and the next begins."""
    reactive = column.reactive_trays
    ends = (reactive[0], reactive[-1]) if reactive else ()
    return sorted({0, *column.feed_trays, *ends, column.trays + 1})


def _shortened(column: Column, most: int) -> Column:
    marks = _marks(column)
    heights = np.cumsum([0, *np.diff(marks).clip(None, most + 1)]).tolist()
    moved, reactive = dict(zip(marks, heights, strict=True)), column.reactive_trays
    trays = heights[-1] - 1
    return Column(
        trays,
        tuple(moved[tray] for tray in column.feed_trays),
        range(moved[reactive[0]], moved[reactive[-1]] + 1) if reactive else reactive,
        column.pressure,
        column.pressure_drop * (column.trays / trays),
    )


def _grown(state: Array, short: Column, tall: Column, count: int) -> Array:
    """In each section, the tray that differs least from its neighbours is repeated."""
    changes = np.abs(np.diff(state[:, :count], axis=0)).max(axis=1)
    repeats = np.ones(len(state), dtype=int)
    for (low, high), height in zip(pairwise(_marks(short)), np.diff(_marks(tall)), strict=True):
        if height > high - low:
            around = changes[low : high - 1] + changes[low + 1 : high]
            repeats[low + 1 + around.argmin()] += height - (high - low)
    return np.repeat(state, repeats, axis=0)
