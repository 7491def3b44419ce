"""The tree of all plans, for a branch and bound.

A node appends one order's campaign at its earliest start. Starting earlier never harms an
objective, so some best plan is reached so, with its campaigns in the order of their starts.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from reboil import Design
from reboil.plugin import Array
from reboil.protocols import Limits
from reboil_flowsheets.batch.design.layout import members
from reboil_flowsheets.batch.plans.book import TOUCH_HOURS, OrderBook, Plan
from reboil_flowsheets.batch.plans.catalogue import Catalogue, Options

#: Hours by which a bound is lowered, as its sums are rounded in another order than a plan's.
_ROUNDING = 1e-8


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
        self.shortcuts = {u for o in orders for u in catalogue.shortcuts(o)}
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
        root = Prefix(self, limits, [], [0.0] * units, [-1] * units, (0.0, 0.0, 0), (0.0, -1))
        return root if root.promising() else None


class Prefix:
    """A node: the campaigns that start first."""

    lateness_bound = 0.0

    def __init__(
        self,
        tree: PlanTree,
        limits: list[float],
        plan: Plan,
        free: list[float],
        last: list[int],
        score: tuple[float, float, int],
        latest: tuple[float, int],
    ) -> None:
        self._tree, self._limits, self.plan = tree, limits, plan
        self._free, self._last, self._score = free, last, score
        #: The start and the order of the latest campaign.
        self._latest = latest
        self.complete = len(plan) == len(tree.book.orders)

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
        waiting = np.ones(len(tree.dues), dtype=bool)
        waiting[[o for o, _ in self.plan]] = False
        self._ends = ends = self._earliest_ends() - _ROUNDING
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

    def _earliest_ends(self) -> Array:
        """No campaign can end before this, whatever is appended first."""
        tree, book, options = self._tree, self._tree.book, self._tree.options
        ready = np.zeros((len(book.products), len(book.names) + 1))
        for u, (free, last) in enumerate(zip(self._free, self._last, strict=True)):
            if last >= 0:
                hours = book.cleaning[u][last] if u not in tree.shortcuts else [0.0]
                ready[:, u] = [book.cleaned_at(u, free, own) for own in hours]
        starts = np.maximum(ready.take(tree.cells).max(axis=0), tree.releases)
        ends: Array = np.maximum(starts, self._latest[0]) + options.hours
        for begin, end, u in tree.outages:
            if end > self._latest[0]:
                hit = options.uses[u] & (ends > begin + TOUCH_HOURS + _ROUNDING)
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
        ends: Array = np.where(work > 0, times, 0.0).max(axis=0) - _ROUNDING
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
            child = Prefix(tree, self._limits, plan, free, last, score, (start, o))
            # A refused child is yielded as a dead end, so that a caller can count it and stop.
            yield child if child.promising() else _DEAD_END


class _DeadEnd(Prefix):
    complete = False

    def __init__(self) -> None:
        pass

    def children(self) -> Iterator[Prefix]:
        return iter(())


_DEAD_END = _DeadEnd()
