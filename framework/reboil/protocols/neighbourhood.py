"""What a problem offers to a local search."""

from collections.abc import Collection, Hashable, Iterator
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from reboil.core.spaces.space import Design

MoveKind = Literal["add", "remove", "replace", "exchange"]


class Move(NamedTuple):
    """A step to `design`, with the attributes that it gains and loses, such as (block, unit)."""

    design: Design
    added: frozenset[Hashable]
    dropped: frozenset[Hashable]


@runtime_checkable
class Neighbourhood(Protocol):
    """A problem that knows which designs lie next to each other."""

    def moves(
        self, design: Design, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        """Every move of these kinds from `design`, lazily and in random order.

        Leave out those that are known to break a rule without running the model.

        Args:
            design: The design to move from.
            kinds: The kinds of move that are wanted.
            rng: For the order of the moves.
        """
