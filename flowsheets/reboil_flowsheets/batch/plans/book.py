"""The orders, and the rules for when a campaign can start."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.files.schema import CaseFile
from reboil_flowsheets.batch.plans.campaigns import Campaign, CampaignTimer

#: Times within this many hours are equal: far above rounding errors, and far below a second.
TIE_HOURS = 1e-6
#: A campaign may reach this far into an outage, so that ends which touch on paper may touch.
TOUCH_HOURS = 1e-9

#: The orders by their numbers, each with its campaign, in the order in which they take their units.
Plan = Sequence[tuple[int, Campaign]]
#: The total lateness, the last end, and the units summed over the campaigns.
Score = tuple[float, float, int]
OBJECTIVE_WORDS = ("lateness", "last end", "units")


class Order(NamedTuple):
    name: str
    product: int
    kg: float
    release: float
    due: float


class OrderBook:
    """A case's orders, cleaning times and outages in numbers, with the plant of each product.

    Args:
        case: The checked case.
        plants: The plant with the recipe of each product that is ordered, by its name.
    """

    def __init__(self, case: CaseFile, plants: Mapping[str, Plant]) -> None:
        self.case, self.products, self.plants = case, list(plants), list(plants.values())
        self.timers = [CampaignTimer(plant) for plant in self.plants]
        self.names = self.plants[0].names
        self.orders = [
            Order(
                order.name,
                self.products.index(order.product) if order.product else 0,
                order.kg,
                max(case.hours_at(order.release), 0.0),
                math.inf if order.due is None else case.hours_at(order.due),
            )
            for order in case.orders
        ]
        #: The hours by unit, product before and product after. Product -1 is a clean unit.
        self.cleaning = [self._cleaning(unit.name, unit.kind) for unit in case.units]
        #: Each unit's outages in order, with those that overlap joined.
        self.outages = [
            _joined(
                (case.hours_at(o.start), case.hours_at(o.end))
                for o in case.outages
                if o.unit == name
            )
            for name in self.names
        ]

    def _cleaning(self, unit: str, kind: str) -> list[list[float]]:
        rows = [
            row
            for row in self.case.changeovers
            if not row.units
            or unit in row.units
            or kind in (n.lower() for n in row.units if n not in self.names)
        ]

        def hours(before: str, after: str) -> float:
            matching = (
                r.hours for r in rows if r.source in (None, before) and r.to in (None, after)
            )
            return max(matching, default=0.0) if before != after else 0.0

        table = [[hours(before, after) for after in self.products] for before in self.products]
        return [*table, [0.0] * len(self.products)]

    def cleaned_at(self, u: int, free: float, hours: float) -> float:
        """When a cleaning ends that begins at `free`, and rests during the unit's outages."""
        for start, end in self.outages[u] if hours else ():
            if end > free:
                if free + hours <= start + TOUCH_HOURS:
                    break
                free, hours = end, hours - max(start - free, 0.0)
        return free + hours

    def earliest(
        self,
        o: int,
        campaign: Campaign,
        free: Sequence[float],
        last: Sequence[int],
        start: float = 0.0,
    ) -> float:
        """The first start from `start` on, given each unit's latest campaign's end and product."""
        _, product, _, release, _ = self.orders[o]
        start, blocked = max(start, release), []
        for u in campaign.units:
            ready = free[u] + (hours := self.cleaning[u][last[u]][product])
            if (outages := self.outages[u]) and outages[-1][1] > free[u]:
                ready = self.cleaned_at(u, free[u], hours)
                blocked += outages
            if ready > start:
                start = ready
        for begin, end in sorted(blocked):
            if start < end and start + campaign.hours > begin + TOUCH_HOURS:
                start = end
        return start

    def starts(self, plan: Plan, wished: Mapping[int, float] | None = None) -> list[float]:
        """Each campaign's earliest start after those before it, and from any `wished` start on."""
        free, last = [0.0] * len(self.names), [-1] * len(self.names)
        found = []
        for o, campaign in plan:
            found.append(
                start := self.earliest(o, campaign, free, last, (wished or {}).get(o, 0.0))
            )
            for u in campaign.units:
                free[u], last[u] = start + campaign.hours, self.orders[o].product
        return found

    def score(self, plan: Plan, starts: Sequence[float] | None = None) -> Score:
        timed = zip(plan, starts or self.starts(plan), strict=True)
        ends = {o: start + campaign.hours for (o, campaign), start in timed}
        lateness = math.fsum(max(end - self.orders[o].due, 0.0) for o, end in ends.items())
        return lateness, max(ends.values()), sum(len(campaign.units) for _, campaign in plan)

    def by_start(self, plan: Plan) -> Plan:
        """The same plan, listed by its starts."""
        timed = sorted(zip(self.starts(plan), plan, strict=True), key=lambda t: (t[0], t[1][0]))
        return [entry for _, entry in timed]

    def by_due_date(self) -> list[int]:
        return sorted(
            range(len(self.orders)), key=lambda o: (self.orders[o].due, self.orders[o].release)
        )


def beats(score: Sequence[float], other: Sequence[float]) -> bool:
    """Whether a score is the better on the first objective on which the two do not tie."""
    for own, theirs in zip(score, other, strict=True):
        if abs(own - theirs) > TIE_HOURS:
            return own < theirs
    return False


def _joined(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(span for span in spans if span[1] > max(span[0], 0.0)):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
