"""The campaigns among which a plan chooses: those of all designs, or of a shortlist."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from reboil.plugin import Array, Indices
from reboil.protocols import depth_first
from reboil_flowsheets.batch.design.layout import Layout, mask_of, used_units
from reboil_flowsheets.batch.design.timing import Schedule
from reboil_flowsheets.batch.plans.book import OrderBook
from reboil_flowsheets.batch.plans.campaigns import Campaign
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.moves import Mover
from reboil_flowsheets.batch.search.tree import LayoutTree

#: The nodes of one descent for a faster design, and the share by which that must be faster.
_CLIMB_NODES, _GAIN = 80, 0.01


class Options:
    """Campaigns, with arrays for judging all at once.

    Attributes:
        campaigns: The campaigns.
        hours: How long each takes.
        seats: The units of each, in a column. The number after the plant's last unit fills it up.
        uses: For each unit, whether each campaign uses it.
    """

    def __init__(self, campaigns: list[Campaign], units: int) -> None:
        self.campaigns = campaigns
        self.hours: Array = np.array([campaign.hours for campaign in campaigns])
        most = max(len(campaign.units) for campaign in campaigns)
        rows = [(*c.units, *[units] * (most - len(c.units))) for c in campaigns]
        self.seats: Indices = np.ascontiguousarray(np.array(rows).T)
        self.uses = np.zeros((units + 1, len(campaigns)), dtype=bool)
        self.uses[self.seats, np.arange(len(campaigns))] = True
        self.uses = self.uses[:-1]


class Catalogue:
    """For each order and each set of units, the shortest campaign among the designs seen so far."""

    def __init__(
        self, book: OrderBook, finders: Sequence[Finder], keep_dominated: bool = False
    ) -> None:
        self._book, self._finders, self.keep_dominated = book, finders, keep_dominated
        self._movers = [Mover(plant) for plant in book.plants]
        self._listing = [finder.layouts() for finder in finders]
        self._orders = [
            [o for o, order in enumerate(book.orders) if order.product == p]
            for p in range(len(book.plants))
        ]
        self._shortest: list[dict[int, Campaign]] = [{} for _ in book.orders]
        self._seen: list[dict[Layout, list[float]]] = [{} for _ in book.plants]
        self._explored: set[tuple[int, Layout]] = set()
        self._options: dict[int, Options] = {}
        #: The products whose designs have not all been listed.
        self.open = set(range(len(book.plants)))

    @property
    def designs(self) -> int:
        """How many designs have been timed."""
        return sum(map(len, self._seen))

    @property
    def unit_sets(self) -> int:
        """How many campaigns it holds, over all orders."""
        return sum(map(len, self._shortest))

    def has_design(self, p: int) -> bool:
        return bool(self._seen[p])

    def add(self, p: int, layout: Layout) -> list[float]:
        """Take in a valid layout of product p. Gives its hours for each order of the product."""
        if (hours := self._seen[p].get(layout)) is None:
            orders, mask = self._orders[p], used_units(layout)
            campaigns = self._book.timers[p].campaigns(
                layout, [self._book.orders[o].kg for o in orders]
            )
            for o, campaign in zip(orders, campaigns, strict=True):
                known = self._shortest[o].get(mask)
                if known is None or campaign.hours < known.hours:
                    self._shortest[o][mask] = campaign
                    self._options.pop(o, None)
            hours = self._seen[p][layout] = [campaign.hours for campaign in campaigns]
        return hours

    def list_more(self, p: int, count: int) -> None:
        """Take in the next designs in the list of all."""
        listed = list(islice(self._listing[p], count))
        for layout in listed:
            self.add(p, layout)
        if len(listed) < count:
            self.open.discard(p)

    def climb(self, p: int, rng: np.random.Generator) -> Iterator[None]:
        """Take in ever faster designs from short descents of the recipe's own search tree.

        Like `descend` and `explore`, it yields between steps so that the caller can stop.
        """
        plant, best, guide = self._book.plants[p], 0.0, None
        regions = LayoutTree(self._finders[p].structure, rng).regions
        for region in sorted(regions, key=lambda region: -region.bound):
            while region.bound > (wanted := best * (1 + _GAIN)):
                for _, node in islice(depth_first(region.root((wanted,), guide)), _CLIMB_NODES):
                    yield
                    if (design := node.design()) is not None:
                        self.add(p, layout := plant.layout(guide := design))
                        best = max(Schedule(plant, layout).throughput, wanted)
                        break
                else:
                    yield
                    break

    def descend(self, p: int, rng: np.random.Generator, tries: int) -> Iterator[None]:
        """Improve a random design for one of the orders, at random prices of the units.

        With no prices this seeks the fastest design, and with high ones a design that leaves
        units to others. Every design on the way is taken in.
        """
        if (layout := self._finders[p].draw(rng)) is None:
            return
        i, names = int(rng.integers(len(self._orders[p]))), len(self._book.names)
        prices = (rng.choice([0.0, 0.1, 1.0]) * rng.exponential(size=names) ** 2).tolist()

        def cost(layout: Layout) -> float:
            units = {u for given in layout for u in given.units}
            return self.add(p, layout)[i] * (1 + sum([prices[u] for u in units]))

        least, neighbours = cost(layout), self._movers[p].layouts(layout, rng)
        for _ in range(tries):
            if (layout := next(neighbours, None)) is None:
                return
            yield
            if (own := cost(layout)) < least:
                least, neighbours = own, self._movers[p].layouts(layout, rng)

    def explore(
        self, p: int, layout: Layout, rng: np.random.Generator, tries: int
    ) -> Iterator[None]:
        """Take in the designs that lie one move from one that has done well."""
        if p in self.open and (p, layout) not in self._explored:
            self._explored.add((p, layout))
            for neighbour in islice(self._movers[p].layouts(layout, rng), tries):
                self.add(p, neighbour)
                yield

    def options(self, o: int) -> Options:
        """The order's campaigns that can matter, the shortest first.

        A campaign is dominated if one on a subset of its units is as short, unless it could shorten
        a cleaning by standing between two others on a unit that the subset lacks.
        """
        if o not in self._options:
            found = sorted(self._shortest[o].items(), key=lambda c: (c[1].hours, len(c[1].units)))
            kind = np.uint64 if len(self._book.names) <= 64 else object
            masks, left = np.array([mask for mask, _ in found], dtype=kind), np.arange(len(found))
            units = range(len(self._book.names)) if self.keep_dominated else self.shortcuts(o)
            useful = np.array([mask_of(units)], dtype=kind)[0]
            kept = []
            while len(left):
                kept.append(found[left[0]][1])
                differing = masks ^ masks[0]
                others = (differing & (masks[0] | useful)) != 0
                masks, left = masks[others], left[others]
            self._options[o] = Options(kept, len(self._book.names))
        return self._options[o]

    def shortcuts(self, o: int) -> Iterator[int]:
        """The units that may be clean for a product sooner if this order is made in between."""
        book, own = self._book, self._book.orders[o].product
        hours = min((c.hours for c in self._shortest[o].values()), default=math.inf)
        for u, table in enumerate(book.cleaning):
            users = [
                p for p, plant in enumerate(book.plants) if any(u in e for e in plant.eligible)
            ]
            pairs = product(users, repeat=2) if own in users else ()
            if any(table[a][own] + hours + table[own][b] < table[a][b] for a, b in pairs):
                yield u
