"""A branch and bound that looks for good solutions soon, and proves nothing.

HiGHS and SCIP spend their first seconds on cuts for a large model. This tree only dives: it raises
the most nearly whole integers, propagates that, and solves again from the last basis.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reboil.plugin import Array, Indices
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.propagation import Propagator
from reboil_plugins.matheuristic.tolerances import IMPROVEMENT, INTEGRAL

#: From a start, the bounds and a cutoff: the value and the point of a relaxation, if it has any.
NodeSolver = Callable[[Array, Array, Array, float], tuple[float, Array] | None]

# Dead ends in one dive, after which the next begins at the most promising open node.
_DEAD_ENDS = 6
# A child that loses this many times the mean loss is held against its sibling.
_SETBACK = 4.0
_LEAST_CHANGE = 0.01


@dataclass(frozen=True)
class _Node:
    lower: Array
    upper: Array
    #: Its relaxation's if it is `solved`, and until then its parent's.
    point: Array
    value: float
    solved: bool = False
    depth: int = 0
    #: The variable that alone was branched on to make it.
    column: int = -1
    #: The most variables that its child may fix at once.
    width: int = 2**31


class Tree:
    """A search that can be paused.

    Args:
        solve: Solves the relaxation of a node.
        propagator: For the linear rows.
        bounds: The lower and the upper bounds at the root.
        integers: The variables that must be whole.
        start: Where the root's solve begins.
        cutoff: Only solutions with a lower value are wanted.
        clock: Measures the effort.
    """

    def __init__(
        self,
        solve: NodeSolver,
        propagator: Propagator,
        bounds: tuple[Array, Array],
        integers: Indices,
        start: Array,
        cutoff: float,
        clock: Clock,
    ) -> None:
        self._solve, self._propagator, self._clock = solve, propagator, clock
        self._integers, self._cutoff = integers, cutoff
        self._open = [_Node(*bounds, start, -math.inf)]
        #: For each direction and variable, the losses per unit of change, and their number.
        self._losses, self._counts = np.zeros((2, 2, len(start)))
        self._total_loss = self._node_seconds = 0.0
        self._nodes = self._dives = self._dead_ends = 0

        #: Given a known solution: the variables to branch on first, and each one's group.
        self._first: Indices | None = None
        self._groups: dict[int, Indices] = {}

    def beat(self, known: Array, first: Indices, groups: list[Indices]) -> None:
        """Look only for what is better than these integers, and branch so as to prune.

        The variables in `first` are settled before all others. A group of binaries, of which at
        most one is 1, is split in its order, as in Beale and Tomlin's special ordered sets.
        """
        self._first, root = first, self._open[0]
        self._groups = {column: group for group in groups for column in group.tolist()}
        lower, upper = root.lower.copy(), root.upper.copy()
        lower[self._integers] = upper[self._integers] = known[self._integers]
        if found := self._solve(root.point, lower, upper, self._cutoff):
            self._cutoff = found[0] - IMPROVEMENT * abs(found[0])

    @property
    def exhausted(self) -> bool:
        return not self._open

    @property
    def is_descending(self) -> bool:
        """Whether the first dive is still under way."""
        return bool(self._open) and not self._dives

    def search(self, seconds: float, *, first_only: bool = False) -> list[tuple[float, Array]]:
        """The solutions that are found in about this time, best first, each with its value."""
        started, found = self._clock.read(), list[tuple[float, Array]]()
        while self._open and self._clock.seconds_left() and not (first_only and found):
            node = self._next()
            if node is None:
                self._dead_ends += 1
            elif len(columns := self._fractional(node.point)):
                self._branch(node, columns, seconds)
            else:
                found.insert(0, (node.value, node.point))
                self._cutoff = node.value - IMPROVEMENT * abs(node.value)
                self._dead_ends = _DEAD_ENDS
            if self._dead_ends >= _DEAD_ENDS:
                self._open = [each for each in self._open if each.value < self._cutoff]
                self._open.sort(key=lambda each: -each.value)
                self._dives, self._dead_ends = self._dives + 1, 0
            if self._clock.since(started) >= seconds:
                break
        return found

    def _next(self) -> _Node | None:
        """The next node, solved. After a setback it is the better of two siblings."""
        child = self._open.pop()
        usual = self._total_loss / max(self._nodes, 1)
        node = self._solved(child)
        has_sibling = child.column >= 0 and self._open and self._open[-1].point is child.point
        if node is None or child.solved or not has_sibling:
            return node
        if node.value - child.value <= _SETBACK * usual + IMPROVEMENT * abs(child.value):
            return node
        if (sibling := self._solved(self._open.pop())) is None:
            return node
        better, worse = sorted([node, sibling], key=lambda each: each.value)
        self._open.append(worse)
        return better

    def _solved(self, node: _Node) -> _Node | None:
        if node.value >= self._cutoff or node.solved:
            return node if node.value < self._cutoff else None
        started = self._clock.read()
        bounds = self._propagator.tighten(node.lower, node.upper)
        found = bounds and self._solve(node.point, *bounds, self._cutoff)
        self._nodes += bool(node.depth)
        self._node_seconds += self._clock.since(started) * bool(node.depth)
        if not bounds or not found:
            return None
        value, point = found
        if node.column >= 0:
            change, loss = point[node.column] - node.point[node.column], max(value - node.value, 0)
            self._losses[int(change > 0), node.column] += loss / max(abs(change), _LEAST_CHANGE)
            self._counts[int(change > 0), node.column] += 1
            self._total_loss += loss
        if value >= self._cutoff:
            return None
        return _Node(*bounds, point, value, True, node.depth)

    def _fractional(self, point: Array) -> Indices:
        values = point[self._integers]
        return self._integers[np.abs(values - values.round()) > INTEGRAL]

    def _branch(self, node: _Node, columns: Indices, seconds: float) -> None:
        """Where single steps could not reach the bottom in time, several are taken at once."""
        if self._first is not None and len(urgent := np.intersect1d(columns, self._first)):
            columns = urgent
        point, shares = node.point, node.point[columns] % 1
        is_binary = node.upper[columns] - node.lower[columns] == 1
        order = columns[np.argsort(-shares - is_binary, kind="stable")]
        affordable = seconds * self._nodes / self._node_seconds if self._node_seconds else math.inf
        width = min(int(len(columns) / max(affordable - 2 * node.depth, 4)), node.width)
        child = replace(node, solved=False, depth=node.depth + 1, column=-1, width=_Node.width)
        if width > 1 and self._first is None:
            self._open += [replace(node, width=width // 4), self._raised(child, order[:width])]
            return
        column, rises_first = int(order[0]), True
        if self._dives % 2 or self._first is not None:
            column = self._by_pseudocosts(columns, shares)
            rises_first = point[column] % 1 > 0.3
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[column], upper[column] = np.ceil(point[column]), np.floor(point[column])
        children = [
            replace(child, upper=upper, column=column),
            replace(child, lower=lower, column=column),
        ]
        group = self._groups.get(column, columns[:0])
        if len(used := np.flatnonzero(point[group] > INTEGRAL)) > 1:
            middle = np.average(used, weights=point[group[used]])
            sides = np.split(group, [np.clip(int(middle) + 1, used[0] + 1, used[-1])])
            rises_first = bool(middle % 1 > 0.5)
            children = [replace(child, upper=node.upper.copy(), column=column) for _ in sides]
            children[0].upper[sides[1]] = children[1].upper[sides[0]] = 0
        self._open += children if rises_first else children[::-1]

    def _raised(self, node: _Node, columns: Indices) -> _Node:
        """The node with these variables rounded up, but for any that the rows then forbid."""
        bounds = node.lower, node.upper
        for part in np.array_split(columns, min(len(columns), 8)):
            lower = bounds[0].copy()
            lower[part] = np.minimum(np.ceil(node.point[part]), bounds[1][part])
            lower = np.maximum(lower, bounds[0])
            bounds = self._propagator.tighten(lower, bounds[1]) or bounds
        if bounds[0] is node.lower:  # Each part is forbidden, so there is no such node.
            return replace(node, value=math.inf)
        return replace(node, lower=bounds[0], upper=bounds[1])

    def _by_pseudocosts(self, columns: Indices, shares: Array) -> int:
        counts, mean = self._counts[:, columns], self._losses.sum() / max(self._counts.sum(), 1)
        rates = np.where(counts > 0, self._losses[:, columns] / np.maximum(counts, 1), mean)
        losses = np.maximum(rates, INTEGRAL * max(mean, INTEGRAL)) * [shares, 1 - shares]
        return int(columns[losses.prod(axis=0).argmax()])
