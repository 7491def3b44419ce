"""The neighbourhood of a layout: add, remove, replace or exchange a unit, within the rules."""

from collections.abc import Collection, Hashable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import get_args

import numpy as np

from reboil.protocols import Move, MoveKind
from reboil_flowsheets.batch.design.layout import (
    PARALLEL,
    SERIES,
    SINGLE,
    STAGGERED,
    Arrangement,
    Layout,
    arrange,
    used_units,
)
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import piped, piped_inside, runnable

#: The blocks that a move changes, each with its new arrangement.
Change = tuple[tuple[int, Arrangement], ...]


class Mover:
    """A move's attributes are (block, unit). A block may take on a unit of a linked block."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._local = lru_cache(maxsize=2**14)(self._local_changes)

    def moves(
        self, layout: Layout, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        for moved, change in self._neighbours(layout, kinds, rng):
            yield self._move(layout, moved, change)

    def layouts(self, layout: Layout, rng: np.random.Generator) -> Iterator[Layout]:
        """The valid layouts that lie one move of any kind away, in random order."""
        return (moved for moved, _ in self._neighbours(layout, get_args(MoveKind), rng))

    def _neighbours(
        self, layout: Layout, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[tuple[Layout, Change]]:
        used, changes = used_units(layout), []
        for b, given in enumerate(layout):
            before = tuple([layout[other].outlets for other in self._plant.before[b]])
            after = tuple([layout[other].inlets for other in self._plant.after[b]])
            taken = used & ~given.mask
            for port in (*before, *after):
                taken &= ~port
            changes += [
                change
                for kind, mask, change in self._local(b, given, before, after)
                if not mask & taken and kind in kinds
            ]
        if "exchange" in kinds:
            changes += self._exchanges(layout)
        if self._plant.case.max_staggered > 1:
            changes += [change for kind, change in self._staggerings(layout) if kind in kinds]
            changes = list(dict.fromkeys(changes))
        for i in rng.permutation(len(changes)).tolist():
            moved = list(layout)
            for b, arrangement in changes[i]:
                moved[b] = arrangement
            if runnable(self._plant, after_move := tuple(moved)):
                yield after_move, changes[i]

    def _move(self, old: Layout, new: Layout, change: Change) -> Move:
        added: list[Hashable] = []
        dropped: list[Hashable] = []
        for b, _ in change:
            added += [(b, u) for u in new[b].units if u not in old[b].units]
            dropped += [(b, u) for u in old[b].units if u not in new[b].units]
            if new[b].mask == old[b].mask:
                added.append((b, new[b].mode, new[b].units))
                dropped.append((b, old[b].mode, old[b].units))
        return Move(self._plant.design(new), frozenset(added), frozenset(dropped))

    def _local_changes(
        self, b: int, given: Arrangement, before: tuple[int, ...], after: tuple[int, ...]
    ) -> list[tuple[MoveKind, int, Change]]:
        """The changes to one block that the pipes from and to its neighbours allow."""
        plant = self._plant
        return [
            (kind, new.mask, ((b, new),))
            for kind, new in dict.fromkeys(self._variations(b, given))
            if piped_inside(plant, new)
            and all(piped(plant, outlets, new.inlets) for outlets in before)
            and all(piped(plant, new.outlets, inlets) for inlets in after)
        ]

    def _variations(self, b: int, given: Arrangement) -> Iterator[tuple[MoveKind, Arrangement]]:
        units, count = given.units, len(given.units)
        others = [u for u in self._plant.eligible[b] if u not in units]
        for mode, size in self._plant.shapes[b]:
            if size == count + 1 and (count == 1 or mode == given.mode):
                for seat in range(size if mode == SERIES else 1):
                    for u in others:
                        yield "add", arrange(mode, (*units[:seat], u, *units[seat:]))
        for seat in range(count):
            if count > 1:
                yield "remove", arrange(given.mode, units[:seat] + units[seat + 1 :])
            for u in others:
                yield "replace", arrange(given.mode, (*units[:seat], u, *units[seat + 1 :]))

    def _staggerings(self, layout: Layout) -> Iterator[tuple[MoveKind, Change]]:
        """Staggered units stay on all together, so these moves change several at once."""
        plant = self._plant

        def suits(b: int, new: Arrangement) -> bool:
            shape = new.mode, len(new.units)
            return shape in plant.shapes[b] and not new.mask & ~plant.eligible_masks[b]

        sharing: dict[Arrangement, list[int]] = {}
        for b, given in enumerate(layout):
            sharing.setdefault(given, []).append(b)
        for given, blocks in sharing.items():
            if given.mode == SERIES:
                continue
            found = list(self._variations(blocks[0], given)) if len(blocks) > 1 else []
            found = [(kind, new) for kind, new in found if STAGGERED in (given.mode, new.mode)]
            if given.mode != SINGLE:
                other = PARALLEL if given.mode == STAGGERED else STAGGERED
                found.append(("replace", arrange(other, given.units)))
            for kind, new in found:
                if all(suits(b, new) for b in blocks):
                    yield kind, tuple((b, new) for b in blocks)
        for b, given in enumerate(layout):
            for linked in (layout[other] for other in (*plant.before[b], *plant.after[b])):
                if linked.mode == STAGGERED and linked != given and suits(b, linked):
                    yield "replace", ((b, linked),)
                elif linked.mode == STAGGERED and linked == given:
                    yield from (
                        ("replace", ((b, arrange(SINGLE, (u,))),)) for u in plant.eligible[b]
                    )

    def _exchanges(self, layout: Layout) -> list[Change]:
        """Two units trade places, in every block that either serves."""
        plant = self._plant
        serves: dict[int, list[int]] = {}
        for b, given in enumerate(layout):
            for u in given.units:
                serves.setdefault(u, []).append(b)
        stand_ins = dict.fromkeys(serves, -1)
        for u, blocks in serves.items():
            for b in blocks:
                stand_ins[u] &= plant.eligible_masks[b]
        changes = []
        for u, v in combinations(serves, 2):
            if stand_ins[u] >> v & 1 and stand_ins[v] >> u & 1:
                swap, change = {u: v, v: u}, []
                for b in dict.fromkeys(serves[u] + serves[v]):
                    new = arrange(layout[b].mode, tuple([swap.get(w, w) for w in layout[b].units]))
                    if new != layout[b]:
                        change.append((b, new))
                if change and all(piped_inside(plant, new) for _, new in change):
                    changes.append(tuple(change))
        return changes
