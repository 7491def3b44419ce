"""Chooses a sweep's points and their starts, and locates the values at which the design changes.

The work comes in batches whose tasks depend only on earlier batches. So the number of workers
changes no answer, and a sweep that was killed is carried on by replaying its log.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import Any

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.scenarios import rounded
from reboil.sweeps.bands import has_design, identity
from reboil.sweeps.points import Record, advantage, failed_point
from reboil.sweeps.request import Request

#: Gives the answer to each of some tasks, in order.
Execute = Callable[[list[Record]], Iterable[Evaluation]]
_Place = tuple[int, ...]

# Of the range: a search on either side of a switch, this far from it, confirms it.
_RESOLUTION = 5e-4
# The searches that locate the switches: at least so many, and so many for each point.
_LEAST_SEARCHES, _SEARCHES_FOR_A_POINT = 100, 4
# After so many crossings of two designs that the searches did not confirm, bisection takes over.
_MOST_CROSSINGS = 2


class Explorer:
    """Its attributes hold what is known so far, also after an interrupt.

    Attributes:
        grid: The record of each point that was asked for, by its position on each axis.
        extra: Those of the further points beside the switches.
        stage: What is going on, for the progress bar.
    """

    def __init__(self, request: Request, execute: Execute) -> None:
        self._request, self._execute, self._goals = request, execute, request.goals
        self._shape = [len(axis.values) for axis in request.over]
        self._places = list(product(*map(range, self._shape)))
        self._crossings: list[tuple[Any, Any, Record]] = []
        self._offered: set[tuple[str, str | None]] = set()
        self.grid: dict[_Place, Record] = {}
        self.extra: list[Record] = []
        self.stage = "points"

    @property
    def size(self) -> int:
        return len(self._places)

    @property
    def has_switches(self) -> bool:
        return len(self._shape) == 1 and self._request.over[0].is_range

    def run(self) -> None:
        self._fill()
        self.stage = "trying each design at its neighbours"
        self._exchange()
        if self.has_switches:
            self.stage = "locating the switches"
            self._locate()

    def switches(self) -> list[Record]:
        """One for each change of design. A failed point between two designs leaves it open."""
        found, axis = [], self._request.over[0]
        for left, right in pairwise(p for p in self._line() if p["status"] != "failed"):
            if self._identity(left) == self._identity(right):
                continue
            low, high = self._ends(left, right)
            located = self._is_narrow(low, high)
            middle = high if axis.whole else rounded((low + high) / 2)
            switch = {"at": middle, "from": left["design"], "to": right["design"]}
            switch |= {"between": [low, high], "located": located, "cause": None}
            for first, second, crossing in self._crossings:
                # A design's limit is where it is, whichever design comes after it.
                same = {
                    "from": first == self._identity(left),
                    "to": second == self._identity(right),
                }
                holds = same[crossing["of"]] if "of" in crossing else all(same.values())
                if holds and located and low <= crossing["at"] <= high:
                    switch |= crossing
            if switch.get("of") == "from" and right.get("closest") == left["design"]:
                switch["conflict"] = right.get("conflict", [])
            found.append(switch)
        return found

    def _fill(self) -> None:
        """The ends come first, and then the middle of each gap, from the answers on both sides."""
        depths = [_depths(count) for count in self._shape]
        waves: dict[tuple[int, int], list[_Place]] = {}
        for place in self._places:
            own = [depth[i] for depth, i in zip(depths, place, strict=True)]
            waves.setdefault((max(own), own.count(max(own))), []).append(place)
        for _, places in sorted(waves.items()):
            tasks = [self._task("search", self._values(p), self._nearest(p)) for p in places]
            for place, record in zip(places, self._searched(tasks), strict=True):
                self.grid[place] = record

    def _exchange(self) -> None:
        """Search again wherever a neighbour's design is better, or as good and more common."""
        while offers := self._offers():
            tasks = [self._task("try", own["values"], others) for own, others in offers]
            counts = Counter(map(self._identity, (*self.grid.values(), *self.extra)))
            ranks = {key: rank for rank, (key, _) in enumerate(counts.most_common())}
            beaten = []
            for (own, others), answer in zip(offers, self._execute(tasks), strict=True):
                tried = zip(others, answer.details.get("objectives", ()), strict=False)
                rank = ranks[self._identity(own)]
                if winners := [
                    other
                    for other, found in tried
                    if found is not None
                    and (self._gain(found, own), ranks[self._identity(other)] < rank) > (0, False)
                ]:
                    beaten.append((own, winners))
            tasks = [self._task("search", own["values"], [*others, own]) for own, others in beaten]
            for (own, _), record in zip(beaten, self._searched(tasks), strict=True):
                if has_design(record) and self._gain([*record["objectives"].values()], own) >= 0:
                    own.clear()
                    own.update(record)

    def _offers(self) -> list[tuple[Record, list[Record]]]:
        """Each point, with those of its neighbours whose designs it has yet to try."""
        if self.has_switches:
            line = self._line()
            around = [(own, line[max(k - 1, 0) : k + 2]) for k, own in enumerate(line)]
        else:
            around = [(self.grid[place], self._nearest(place, reach=1)) for place in self._places]
        offers = []
        for own, others in around:
            self._is_new(own["values"], own)
            if new := [dict(o) for o in others if has_design(o) and self._is_new(own["values"], o)]:
                offers.append((own, new))
        return offers

    def _is_new(self, values: Record, point: Record) -> bool:
        """True the first time that a point's design is brought to these values."""
        count = len(self._offered)
        self._offered.add((repr(values), self._identity(point)))
        return len(self._offered) > count

    def _locate(self) -> None:
        """Two designs are evaluated to find their crossing, and then each side of it is searched.

        A third design that wins there makes two new switches.
        """
        axis, tries = self._request.over[0], Counter[tuple[Any, Any]]()
        budget = max(_LEAST_SEARCHES, _SEARCHES_FOR_A_POINT * self.size)
        # The best values of continuous decisions move with the parameter, so no design can be held.
        holds = not axis.whole and not (self._request.continuous and self._request.design is None)
        while gaps := self._gaps()[: (budget - len(self.extra)) // 2]:
            keys = [(self._identity(left), self._identity(right)) for left, right in gaps]
            asked = [k for k, key in enumerate(keys) if holds and tries[key] < _MOST_CROSSINGS]
            tasks = [self._crossing_task(*gaps[k]) for k in asked]
            crossings = {}
            for k, answer in zip(asked, self._execute(tasks), strict=True):
                tries[keys[k]] += 1
                if answer.details.get("at") is not None:
                    crossings[k] = answer.details["at"]
                    self._crossings.append((*keys[k], dict(answer.details)))
            tasks = [
                self._task("search", {axis.name: value}, starts)
                for k, (left, right) in enumerate(gaps)
                for value, starts in self._beside(left, right, crossings.get(k))
            ]
            for task, record in zip(tasks, self._searched(tasks), strict=True):
                self.extra.append(record)
                for start in task["starts"]:
                    self._is_new(task["values"], start)
            self._exchange()

    def _gaps(self) -> list[tuple[Record, Record]]:
        return [
            (left, right)
            for left, right in pairwise(self._line())
            if self._identity(left) != self._identity(right)
            and "failed" not in (left["status"], right["status"])
            and not self._is_narrow(*self._ends(left, right))
        ]

    def _beside(
        self, left: Record, right: Record, at: float | None
    ) -> list[tuple[float, list[Record]]]:
        """The next values to search between two points, each with its starts."""
        low, high = self._ends(left, right)
        if at is not None:
            step = self._step(at)
            sides = [(rounded(at - step), [left, right]), (rounded(at + step), [right, left])]
            if inside := [side for side in sides if low < side[0] < high]:
                return inside
        middle = (low + high) // 2 if self._request.over[0].whole else rounded((low + high) / 2)
        return [(middle, [left, right])]

    def _crossing_task(self, left: Record, right: Record) -> Record:
        ends = self._ends(left, right)
        nearest_to_zero = 0.0 if ends[0] * ends[1] <= 0 else min(map(abs, ends))
        return {
            "kind": "crossing",
            "ends": list(ends),
            "step": self._step(nearest_to_zero),
            "starts": [_lent(point) if has_design(point) else None for point in (left, right)],
        }

    def _step(self, value: float) -> float:
        """Near zero the resolution is finer, as a range may span several orders of magnitude."""
        values = self._request.over[0].values
        span = values[-1] - values[0]
        least = 1e-11 * abs(value)  # Values are rounded to 13 digits.
        return float(max(_RESOLUTION * min(span, max(abs(value), span / 100)), least))

    def _is_narrow(self, low: float, high: float) -> bool:
        if self._request.over[0].whole:
            return high - low <= 1
        return high - low <= 2.1 * self._step(max(abs(low), abs(high)))

    def _line(self) -> list[Record]:
        name = self._request.over[0].name
        return sorted((*self.grid.values(), *self.extra), key=lambda point: point["values"][name])

    def _ends(self, left: Record, right: Record) -> tuple[float, float]:
        name = self._request.over[0].name
        return left["values"][name], right["values"][name]

    def _nearest(self, place: _Place, reach: int | None = None) -> list[Record]:
        """The nearest point that has a design, in each direction along each axis."""
        found = []
        for (k, count), sign in product(enumerate(self._shape), (-1, 1)):
            for distance in range(1, (reach or count) + 1):
                other = (*place[:k], place[k] + sign * distance, *place[k + 1 :])
                if other in self.grid and has_design(self.grid[other]):
                    found.append((distance, self.grid[other]))
                    break
        return [point for _, point in sorted(found, key=lambda pair: pair[0])]

    def _task(self, kind: str, values: Record, starts: Sequence[Record]) -> Record:
        distinct: dict[str, Record] = {}
        for point in filter(has_design, starts):
            distinct.setdefault(repr(point["design"]), _lent(point))
        return {"kind": kind, "values": values, "starts": list(distinct.values())}

    def _searched(self, tasks: list[Record]) -> Iterator[Record]:
        for task, answer in zip(tasks, self._execute(tasks), strict=True):
            record = failed_point(answer.reason) if answer.status == "failed" else answer.details
            yield {"values": task["values"], **record}

    def _gain(self, objectives: Sequence[float], point: Record) -> float:
        if not has_design(point):
            return 1.0
        return advantage(self._goals, objectives, list(point["objectives"].values()))

    def _values(self, place: _Place) -> Record:
        return {a.name: a.values[i] for a, i in zip(self._request.over, place, strict=True)}

    def _identity(self, point: Record) -> str | None:
        return identity(point["design"], self._request.continuous)


def _lent(point: Record) -> Record:
    return {"design": point["design"], "solution": point.get("solution")}


def _depths(count: int) -> list[int]:
    """For each position, the round of a bisection in which it is reached."""
    depths, gaps, depth = [0] + [1] * (count - 1), [(0, count - 1)], 1
    while gaps := [(low, high) for low, high in gaps if high - low > 1]:
        depth += 1
        for low, high in gaps:
            depths[(low + high) // 2] = depth
        gaps = [half for a, b in gaps for half in ((a, (a + b) // 2), ((a + b) // 2, b))]
    return depths
