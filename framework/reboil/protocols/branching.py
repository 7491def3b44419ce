"""What a problem offers to a branch and bound."""

from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from reboil.core.spaces.space import Design

#: The worst acceptable value of the first objective, of the first two, and so on. It may be empty.
Limits = tuple[float, ...]


class Node(Protocol):
    """A partial design that may still meet the limits that its root was given."""

    def design(self) -> Design | None:
        """The design at a leaf, which meets the limits. None at any other node."""

    def children(self) -> Iterator["Node"]:
        """Nodes that together hold every acceptable completion, the most promising first."""


class Region(Protocol):
    """A part of the problem that can be searched by itself. Regions may overlap."""

    @property
    def bound(self) -> float:
        """No design owes a better first objective than this to the region."""

    def root(self, limits: Limits, guide: Design | None) -> Node | None:
        """The top of a tree over the designs within `limits`; None if there plainly are none.

        Args:
            limits: The worst acceptable values of the first objectives.
            guide: A design by their likeness to which children may be ordered.
        """


class SearchTree(Protocol):
    """One search's view of a problem. It may learn, so that a second descent goes another way."""

    @property
    def regions(self) -> Sequence[Region]:
        """Every feasible design that meets some limits is found under them in one of these."""

    def exclude(self, design: Design) -> bool:
        """Leave out `design` and its like from now on. False if no more runners-up are wanted.

        Args:
            design: A design that the search has found.
        """


@runtime_checkable
class Branching(Protocol):
    """A problem that can rule out partial designs."""

    def search_tree(self, rng: np.random.Generator) -> SearchTree | None:
        """A new tree. None if the bounds do not hold for this instance of the problem.

        Args:
            rng: For any random choices in the order of the tree.
        """


def depth_first(root: Node | None) -> Iterator[tuple[int, Node]]:
    """Every node under `root` with its depth, lazily, each before its children.

    Args:
        root: The top of the tree, or None for an empty one.
    """
    stack = [iter(() if root is None else (root,))]
    while stack:
        if (node := next(stack[-1], None)) is None:
            stack.pop()
        else:
            yield len(stack) - 1, node
            stack.append(node.children())
