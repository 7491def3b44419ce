"""The designs of a batch plant as a search space, and a user's design as one of them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from reboil import Design, InputError, Space
from reboil.plugin import Axis, Choices, Chooser, Decision, Earlier, Place, unknown_name
from reboil_flowsheets.batch.design.layout import (
    MODES,
    SINGLE,
    STAGGERED,
    Arrangement,
    Layout,
    arrange,
)
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.obstacles import closest_layout, nearest_units

_ROW_KEYS = ("block", "mode", "units")


class LayoutSpace(Space):
    """Any suitable units for each block. It draws and lists the valid designs alone.

    Where none is valid it gives the closest, whose evaluation then says why.
    """

    def __init__(self, plant: Plant, finder: Finder) -> None:
        super().__init__({"blocks": Blocks(plant)})
        self._plant, self._finder = plant, finder

    def sample(self, rng: np.random.Generator) -> Design:
        return self._plant.design(self._finder.draw(rng) or self._closest)

    def designs(self) -> Iterator[Design]:
        layouts = self._finder.layouts()
        yield self._plant.design(next(layouts, ()) or self._closest)
        yield from map(self._plant.design, layouts)

    @cached_property
    def _closest(self) -> Layout:
        return closest_layout(self._plant)


class Blocks(Decision):
    """For each block: its mode and number of units, then each unit among those that are left."""

    def __init__(self, plant: Plant, place: Place = ("blocks",)) -> None:
        self._plant, self._place = plant, place
        self._units = [nearest_units(plant, b) for b in range(len(plant.blocks))]
        self._known: dict[tuple[Any, ...], tuple[str, tuple[str, ...], Choices]] = {}

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        layout = []
        for b, shapes in enumerate(self._plant.shapes):
            mode, count = shapes[int(choose(self._axis(b, "mode", len(shapes))))]
            left = list(self._units[b])
            units = [left.pop(int(choose(self._axis(b, seat, len(left))))) for seat in range(count)]
            layout.append(arrange(mode, tuple(units)))
        return self._plant.design(tuple(layout))["blocks"]

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        # Every proposal passes through here, so rows that were met before skip the checks.
        try:
            found = [
                self._known[b, len(row), row["block"], row["mode"], *row["units"]]
                for b, row in enumerate(value)
            ]
        except (KeyError, TypeError):
            found = []
        if len(found) != len(self._units):
            layout = read_layout(self._plant, {"blocks": value})
            found = [self._admit(b, given) for b, given in enumerate(layout)]
        rows = []
        for block, (mode, units, made) in zip(self._plant.blocks, found, strict=True):
            rows.append({"block": block.name, "mode": mode, "units": list(units)})
            choices += made
        return rows

    def _admit(self, b: int, given: Arrangement) -> tuple[str, tuple[str, ...], Choices]:
        plant, name = self._plant, self._plant.blocks[b].name
        shapes, left = plant.shapes[b], list(self._units[b])
        if (shape := (given.mode, len(given.units))) not in shapes:
            how = STAGGERED if given.mode == STAGGERED else f"in {given.mode}"
            raise InputError(f"block {name!r} cannot have {shape[1]} units {how}")
        made: Choices = [(self._axis(b, "mode", len(shapes)), shapes.index(shape))]
        for seat, u in enumerate(given.units):
            if u not in left:
                raise InputError(f"block {name!r} cannot have {plant.names[u]} there")
            made.append((self._axis(b, seat, len(left)), left.index(u)))
            left.remove(u)
        row = given.mode, tuple(plant.names[u] for u in given.units), made
        self._known[b, len(_ROW_KEYS), name, given.mode, *row[1]] = row
        return row

    def _axis(self, b: int, part: str | int, count: int) -> Axis:
        within = (b, part) if isinstance(part, str) else (b, "units", part)
        return Axis((*self._place, *within), "categorical", 0, count - 1)


def read_layout(plant: Plant, design: Mapping[str, Any]) -> Layout:
    """Check the form and the names of a design, whose blocks may come in any order."""
    for key in design:
        if key != "blocks":
            raise InputError(unknown_name("key", key, ["blocks"]))
    if not isinstance(rows := design.get("blocks"), list | tuple):
        raise InputError(f"blocks must be a list of objects with {', '.join(_ROW_KEYS)}")
    names = [block.name for block in plant.blocks]
    given: dict[str, Arrangement] = {}
    for i, row in enumerate(rows):
        try:
            arrangement = _read_row(plant, row, names)
            if row["block"] in given:
                raise InputError(f"block {row['block']!r} is given twice")
        except InputError as error:
            raise InputError(f"blocks[{i}]: {error}") from None
        given[row["block"]] = arrangement
    if missing := [name for name in names if name not in given]:
        raise InputError(f"blocks: no units are given for {', '.join(map(repr, missing))}")
    return tuple(given[name] for name in names)


def _read_row(plant: Plant, row: Any, blocks: list[str]) -> Arrangement:
    if not isinstance(row, Mapping):
        raise InputError(f"expected an object with {', '.join(_ROW_KEYS)}")
    for key in row:
        if key not in _ROW_KEYS:
            raise InputError(unknown_name("key", key, _ROW_KEYS))
    if "block" not in row:
        raise InputError("block is missing")
    if row["block"] not in blocks:
        raise InputError(unknown_name("block", row["block"], blocks))
    if not isinstance(units := row.get("units"), list | tuple) or not units:
        raise InputError("units must be a list of one or more names")
    for name in units:
        if name not in plant.names:
            raise InputError(unknown_name("unit", name, plant.names))
    if (mode := row.get("mode", SINGLE)) not in MODES:
        raise InputError(unknown_name("mode", mode, MODES))
    if (mode == SINGLE) != (len(units) == 1):
        wanted = "one unit" if mode == SINGLE else "two or more units"
        raise InputError(f"mode {mode!r} takes {wanted}, not {len(units)}")
    return arrange(mode, tuple(plant.index[name] for name in units))
