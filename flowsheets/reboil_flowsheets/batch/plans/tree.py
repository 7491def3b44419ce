"""The tree of all plans, for a branch and bound.

A node appends one order's campaign at its earliest start. Starting earlier never harms an
objective, so some best plan is reached so, with its campaigns in the order of their starts.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reboil import Design
from reboil.plugin import Array
from reboil.protocols import Limits
from reboil_flowsheets.batch.design.layout import mask_of, members
from reboil_flowsheets.batch.plans.book import TOUCH_HOURS, OrderBook, Plan
from reboil_flowsheets.batch.plans.catalogue import Catalogue, Options

#: Hours by which a bound is lowered, as its sums are rounded in another order than a plan's.
_BOUND_SLACK = 1e-8
#: The nodes that are remembered for a set of orders, and the numbers for all sets: 200 MB.
_KEPT_NODES, _KEPT_NUMBERS = 200, 25_000_000


class NoPlans:
    """The tree of a book in which some order has no design."""

    regions = ()

    def exclude(self, design: Design) -> bool:
        return False


class PlanTree:
    """The campaigns of a complete catalogue, as one region of a search tree."""

    def __init__(
        self, book: OrderBook, catalogue: Catalogue, spell: Callable[[Plan], Design]
    ) -> None:
        self.book, self.spell = book, spell
        orders = range(len(book.orders))
        own = [catalogue.options(o).campaigns for o in orders]
        self.options = Options([campaign for some in own for campaign in some], len(book.names))
        self.order = np.repeat(orders, [len(some) for some in own])
        self.firsts = np.searchsorted(self.order, orders)
        self.dues = np.array([order.due for order in book.orders])
        self.releases = np.array([order.release for order in book.orders])[self.order]
        products = np.array([order.product for order in book.orders])[self.order]
        #: Indices into a table of times by product and unit.
        self.cells = self.options.seats + products * (len(book.names) + 1)
        self.sizes = self.options.uses.sum(axis=0).astype(float)
        self.outages = sorted((*span, u) for u, spans in enumerate(book.outages) for span in spans)
        #: Where a campaign in between may shorten a cleaning, a bound must not count on that.
        self.shortcuts = np.array([u for o in orders for u in catalogue.shortcuts(o)], dtype=int)
        masks = {mask for plant in book.plants for mask in plant.eligible_masks}
        masks |= {a | b for a in masks for b in masks if a & b} if len(masks) < 8 else set()
        #: Sets of units that some block cannot do without, and each campaign's unit-hours in them.
        self.groups = np.zeros((len(masks), len(book.names)), dtype=bool)
        for row, mask in zip(self.groups, sorted(masks), strict=True):
            row[list(members(mask))] = True
        self.areas = self.groups.astype(float) @ self.options.uses * self.options.hours

    @property
    def regions(self) -> Sequence["PlanTree"]:
        return [self]

    def exclude(self, design: Design) -> bool:
        return False

    @cached_property
    def bound(self) -> float:
        """No plan is less late."""
        root = self.root((), None)
        return root.lateness_bound if root else math.inf

    def root(self, limits: Limits, guide: Design | None) -> "Prefix | None":
        return self.root_within([*limits, math.inf, math.inf, math.inf][:3])

    def root_within(self, limits: list[float]) -> "Prefix | None":
        """The caller may lower the three `limits` while the tree is searched."""
        units = len(self.book.names)
        search = _Search(self, limits, {})
        root = Prefix(search, [], [0.0] * units, [-1] * units, (0.0, 0.0, 0), ())
        return root if root.promising() else None


class _Search(NamedTuple):
    """What the nodes under one root have in common."""

    tree: PlanTree
    limits: list[float]
    #: For each set of orders, the ranks and the states of some nodes that have planned just those.
    seen: dict[int, tuple[list[tuple[float, ...]], Array]]


class Prefix:
    """A node: the campaigns that start first."""

    lateness_bound = 0.0

    def __init__(
        self,
        search: _Search,
        plan: Plan,
        free: list[float],
        last: list[int],
        score: tuple[float, float, int],
        starts: tuple[float, ...],
    ) -> None:
        self._search, self._tree, self._limits, self.plan = search, search.tree, search.limits, plan
        self._free, self._last, self._score = free, last, score
        #: The starts, the latest first; and the start and the order of the latest campaign.
        self._starts, self._latest = starts, (starts[0], plan[-1][0]) if plan else (0.0, -1)
        self.complete = len(plan) == len(self._tree.book.orders)

    def design(self) -> Design | None:
        return self._tree.spell(self.plan) if self.complete else None

    def promising(self) -> bool:
        """Whether the bounds leave room for a plan within the limits."""
        tree, (lateness, end, units) = self._tree, self._score
        most_late, last_end, most_units = self._limits
        if lateness > most_late or end > last_end or units > most_units:
            return False
        if self.complete:
            return True
        ready = self._ready()
        if self._dominated(ready):
            return False
        ready[:, tree.shortcuts] = np.take(self._free, tree.shortcuts)
        waiting = np.ones(len(tree.dues), dtype=bool)
        waiting[[o for o, _ in self.plan]] = False
        self._ends = ends = self._earliest_ends(ready) - _BOUND_SLACK
        soonest = np.minimum.reduceat(ends, tree.firsts)
        late = np.maximum(soonest - tree.dues, 0.0) * waiting
        if (spare := most_late - lateness - late.sum()) < 0:
            return False
        # The campaigns that leave the other orders their least lateness.
        deadlines = np.minimum(tree.dues + late + spare, last_end)
        alive = (ends <= deadlines[tree.order]) & waiting[tree.order]
        fewest = np.minimum.reduceat(np.where(alive, tree.sizes, math.inf), tree.firsts)
        if (total := fewest[waiting].sum()) == math.inf or units + total > most_units:
            return False
        self._alive = alive & (tree.sizes - fewest[tree.order] <= most_units - units - total)
        areas = np.minimum.reduceat(
            np.where(self._alive, tree.areas, math.inf), tree.firsts, axis=1
        )
        in_turn = np.maximum(self._ends_by_capacity(areas[:, waiting]), np.sort(soonest[waiting]))
        # Whichever order ends i-th, the lateness is least if it has the i-th due date.
        crowded = np.maximum(in_turn - np.sort(tree.dues[waiting]), 0.0).sum()
        self.lateness_bound = float(lateness + max(crowded, late.sum()))
        return bool(self.lateness_bound <= most_late and in_turn[-1] <= last_end)

    def _ready(self) -> Array:
        """When each unit is clean for each product."""
        book = self._tree.book
        ready = np.zeros((len(book.products), len(book.names) + 1))
        for u, (free, last) in enumerate(zip(self._free, self._last, strict=True)):
            if last >= 0:
                ready[:, u] = [book.cleaned_at(u, free, own) for own in book.cleaning[u][last]]
        return ready

    def _dominated(self, ready: Array) -> bool:
        """Whether another node has made the same orders as well, and frees each unit as soon.

        It must also rank first by its lateness and then its starts. The best plan that ranks first
        in that way is then never lost, though the other node may skip some of its children.
        """
        limited = [self._score[i] * (self._limits[i] < math.inf) for i in (1, 2)]
        state = np.concatenate([self._score[:1], limited, ready.ravel()])
        slack = state.copy()
        np.maximum(slack[-ready.size :], self._latest[0], out=slack[-ready.size :])
        rank, orders = (self._score[0], *self._starts), mask_of(o for o, _ in self.plan)
        ranks, states = self._search.seen.get(orders) or ([], np.empty((0, len(state))))
        if any(ranks[i] < rank for i in np.flatnonzero((states <= slack).all(axis=1))):
            return True
        if len(self._search.seen) * _KEPT_NODES * len(state) < _KEPT_NUMBERS or ranks:
            kept = np.flatnonzero((state > states).any(axis=1))[1 - _KEPT_NODES :]
            ranks = [*(ranks[i] for i in kept.tolist()), rank]
            self._search.seen[orders] = ranks, np.vstack([states[kept], state])
        return False

    def _earliest_ends(self, ready: Array) -> Array:
        """No campaign can end before this, whatever is appended first."""
        tree, options = self._tree, self._tree.options
        starts = np.maximum(ready.take(tree.cells).max(axis=0), tree.releases)
        ends: Array = np.maximum(starts, self._latest[0]) + options.hours
        for begin, end, u in tree.outages:
            if end > self._latest[0]:
                hit = options.uses[u] & (ends > begin + TOUCH_HOURS + _BOUND_SLACK)
                np.maximum(ends, end + options.hours, out=ends, where=hit)
        return ends

    def _ends_by_capacity(self, areas: Array) -> Array:
        """The soonest that each group of units could have given the hours for one more order."""
        free = np.where(self._tree.groups, np.maximum(self._free, self._latest[0]), math.inf)
        opened = np.sort(free, axis=1).cumsum(axis=1)
        work = np.sort(areas, axis=1).cumsum(axis=1)
        times = ((work[:, :, None] + opened[:, None, :]) / np.arange(1, free.shape[1] + 1)).min(
            axis=2
        )
        ends: Array = np.where(work > 0, times, 0.0).max(axis=0) - _BOUND_SLACK
        return ends

    def children(self) -> Iterator["Prefix"]:
        if self.complete:
            return
        tree, book, (lateness, last_end, units) = self._tree, self._tree.book, self._score
        alive = np.flatnonzero(self._alive)
        urgency = self._ends[alive] + np.minimum(
            tree.dues[tree.order[alive]], self._ends[alive].max()
        )
        for i in alive[np.argsort(urgency, kind="stable")].tolist():
            o, campaign = int(tree.order[i]), tree.options.campaigns[i]
            start = book.earliest(o, campaign, self._free, self._last)
            if (start, o) < self._latest:
                continue
            end, order = start + campaign.hours, book.orders[o]
            free, last = self._free.copy(), self._last.copy()
            for u in campaign.units:
                free[u], last[u] = end, order.product
            score = (
                lateness + max(end - order.due, 0.0),
                max(last_end, end),
                units + len(campaign.units),
            )
            plan = [*self.plan, (o, campaign)]
            child = Prefix(self._search, plan, free, last, score, (start, *self._starts))
            # A refused child is yielded as a dead end, so that a caller can count it and stop.
            yield child if child.promising() else _DEAD_END


class _DeadEnd(Prefix):
    complete = False

    def __init__(self) -> None:
        pass

    def children(self) -> Iterator[Prefix]:
        return iter(())


_DEAD_END = _DeadEnd()
