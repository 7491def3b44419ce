"""One sweep forward in time, which keeps the earliest state to arrive in each cell."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from reboil.plugin import Array, Indices, Mask
from reboil.procedures import Stepwise
from reboil_plugins.arrival.cells import TIME_ROUNDING, CellTable, Keys
from reboil_plugins.arrival.guide import Guide, remaining_seconds
from reboil_plugins.arrival.nodes import Nodes, Plan
from reboil_plugins.arrival.screen import Screen

#: Of the distance: a gain in the last digits is not worth a longer procedure.
_LEAST_GAIN = 1e-6
_CHUNK = 30_000  # steps at a time, which stay in the processor's cache
_CANDIDATES = 8
#: How often the nodes that a fault rules out are replaced, and the most endings tried at a time.
_ROUNDS = 4
_MOST_ENDINGS = 24


class Sweep:
    """Works through time in windows of the shortest action, within which no node leads to another.

    Every node is a state that its actions really reach: cells only decide which nodes go on.
    """

    #: Whether an end after the deadline is useless even as a guide to the next sweep.
    _strict_deadline = False

    def __init__(self, problem: Stepwise, plan: Plan, rng: np.random.Generator) -> None:
        self._process, self._pool = problem.process, problem.actions
        self._plan, self._rng = plan, rng
        self._others = np.setdiff1d(np.arange(len(self._pool)), plan.actions)
        self._seconds = self._pool.seconds * plan.repeats
        self.window = float(self._seconds.min())
        self._breadth = len(plan.actions) + plan.draws
        self._table = CellTable(plan.budget // self._breadth + 1)
        self._waiting: defaultdict[int, list[Nodes]] = defaultdict(list)
        self._parents: list[int] = []
        self._actions: list[int] = []
        self._edges: list[tuple[Indices, Keys, Array]] = []
        self._near_ends: list[tuple[Indices, Array, Array]] = []
        self._screen = plan.ensemble and Screen(plan.ensemble, self._pool.settings, self._seconds)
        #: Nothing that ends later than this is of interest.
        self.deadline = math.inf
        self.simulated = 0
        #: The safe state nearest the goal, and the time that it takes.
        self.nearest, self.nearest_time = math.inf, 0.0
        self._nearest_step, self._nearest_screened = (-1, -1), math.inf

    def run(self) -> Iterator[list[list[int]]]:
        """Yields, again and again, the procedures to the goal that it has just found, if any."""
        start = np.array(self._process.start)[:, None]
        distance, none = self._process.distance(start), np.array([-1])
        keys = self._plan.grid.keys(self._process.coordinates(start), distance, np.zeros(1))
        self._waiting[0].append(Nodes(start, np.zeros(1), distance, keys, none, none, none + 1))
        size = max(_CHUNK // self._breadth, 1)
        while self._waiting and self.simulated < self._plan.budget:
            now = min(self._waiting)
            nodes = self._choose(Nodes.join(self._waiting.pop(now)))
            numbers = np.arange(len(nodes.times)) + len(self._parents)
            self._table.put(nodes.keys, numbers)
            self._parents += nodes.parents.tolist()
            self._actions += nodes.actions.tolist()
            if self._screen and len(numbers):
                self._note_screened(nodes)
            for first in range(0, len(numbers), size):
                part = np.arange(first, min(first + size, len(numbers)))
                yield self._expand(nodes.take(part), numbers[part], now)

    def nearest_procedure(self) -> list[int]:
        return self._procedure(*self._nearest_step)

    def guide(self) -> Guide:
        """The time from each cell to the goal, or to the nearest that the sweep came to it."""
        finish = np.full(len(self._parents), np.inf)
        if not self._edges:
            return Guide(self._plan.grid, self._table, np.append(finish, np.inf))
        numbers, distances, seconds = map(np.concatenate, zip(*self._near_ends, strict=True))
        # Another state of the same cell might hit what this one narrowly missed.
        short = (distances - self._target()).clip(min=0) / self._plan.blur
        near = short <= 1
        np.minimum.at(finish, numbers[near], (seconds + self._shortfall_penalty(short))[near])
        edges = []
        for sources, keys, times in self._edges:
            targets = self._table.get(keys)
            (known,) = np.nonzero(targets >= 0)
            edges.append((sources[known], targets[known], times[known]))
        sources, targets, times = map(np.concatenate, zip(*edges, strict=True))
        return Guide(self._plan.grid, self._table, self._remaining(sources, targets, times, finish))

    def _values(self, nodes: Nodes) -> Array:
        """What is minimised, so far."""
        return nodes.times

    def _precedence(self, nodes: Nodes) -> Array:
        """Of the nodes in a cell, the one with the least goes on."""
        return nodes.times

    def _increments(self, new: Nodes, parents: Nodes, rows: Indices) -> Array:
        return self._seconds[new.actions]

    def _unguided_ranks(self, nodes: Nodes, group: Indices) -> Array:
        return nodes.distances[group]

    def _goes_on(self, new: Nodes) -> Mask:
        return new.distances > self._process.tolerance

    def _improves(self, new: Nodes) -> Mask:
        return np.ones(len(new.times), dtype=bool)

    def _shortfall_penalty(self, short: Array) -> Array:
        return short * self.window

    def _remaining(self, sources: Indices, targets: Indices, costs: Array, finish: Array) -> Array:
        return remaining_seconds(sources, targets, costs, finish)

    def _target(self) -> float:
        return max(self._process.tolerance, self.nearest)

    def _choose(self, nodes: Nodes) -> Nodes:
        """The first arrival in each new cell; of too many, those that should finish soonest."""
        in_time = nodes.times + self.window <= self.deadline * (1 + TIME_ROUNDING)
        (left,) = np.nonzero(in_time & (self._table.get(nodes.keys) < 0))
        room = min(self._plan.width, (self._plan.budget - self.simulated) // self._breadth + 1)
        chosen, values = np.zeros(0, dtype=np.intp), self._values(nodes)
        for guide in (*self._plan.guides, None):
            if guide is None:
                group, ranks = left, self._unguided_ranks(nodes, left)
            else:
                coordinates = self._process.coordinates(nodes.states).take(left, axis=1)
                to_go = guide.to_go(coordinates, nodes.distances[left], nodes.times[left])
                ranks = values[left] + to_go
                known = np.isfinite(ranks)
                group, ranks, left = left[known], ranks[known], left[~known]
            chosen = np.r_[chosen, self._best(nodes, group, ranks, chosen, room - len(chosen))]
            if len(chosen) >= room or not len(left):
                break
        if self._screen:
            self._screen.keep(nodes, chosen)
        return nodes.take(chosen)

    def _best(
        self, nodes: Nodes, group: Indices, ranks: Array, taken: Indices, room: int
    ) -> Indices:
        """Up to `room` of the group, by rank, each the first in a cell that is not taken."""
        if len(group) > 16 * room:
            # The order of argpartition depends on the processor, but the value at a place does not.
            (likely,) = np.nonzero(ranks <= np.partition(ranks, 16 * room)[16 * room])
            likely = likely[np.argsort(ranks[likely], kind="stable")[: 16 * room]]
            group, ranks = group[likely], ranks[likely]
        order = np.lexsort((nodes.distances[group], self._precedence(nodes)[group]))
        chosen = taken
        for _ in range(_ROUNDS):
            keys = np.r_[nodes.keys[chosen], nodes.keys[group[order]]]
            places = np.unique(keys, return_index=True)[1] - len(chosen)
            places = places[places >= 0]
            wanted = room + len(taken) - len(chosen)
            places = places[np.argsort(ranks[order[places]], kind="stable")[:wanted]]
            best = group[order[places]]
            if not self._screen or not len(best):
                return np.concatenate([chosen[len(taken) :], best])
            safe = self._screen.passes(nodes, best)
            chosen, order = np.r_[chosen, best[safe]], np.delete(order, places)
            if safe.all():
                break
        return chosen[len(taken) :]

    def _expand(self, nodes: Nodes, numbers: Indices, now: int) -> list[list[int]]:
        process, pool, plan = self._process, self._pool, self._plan
        tried = plan.actions
        if plan.draws:
            tried = np.r_[tried, self._rng.choice(self._others, plan.draws, replace=False)]
        ends, safe = process.advance(
            nodes.states[:, :, None], pool.settings[:, None, tried], self._seconds[tried]
        )
        self.simulated += safe.size
        kinds = len(pool.durations)
        steps = nodes.steps[:, None] + (nodes.actions[:, None] // kinds != tried // kinds)
        (kept,) = np.nonzero((safe & (steps <= pool.max_steps)).ravel())
        if not len(kept):
            return []
        rows = kept // len(tried)
        states, actions = (
            ends.reshape(len(ends), -1).take(kept, axis=1),
            tried[kept - rows * len(tried)],
        )
        distances, times = process.distance(states), nodes.times[rows] + self._seconds[actions]
        keys = plan.grid.keys(process.coordinates(states), distances, times)
        new = Nodes(states, times, distances, keys, numbers[rows], actions, steps.ravel()[kept])
        in_time = times <= self.deadline * (1 + TIME_ROUNDING)
        wanted = in_time & self._improves(new)
        if self._screen:
            wanted &= self._screen_endings(self._screen, new, in_time)
        self._note(new, self._increments(new, nodes, rows), in_time)

        (fresh,) = np.nonzero((self._table.get(keys) < 0) & self._goes_on(new))
        windows = np.maximum((times[fresh] / self.window + TIME_ROUNDING).astype(np.intp), now + 1)
        for later in np.flatnonzero(np.bincount(windows - now)).tolist():
            self._waiting[now + later].append(new.take(fresh[windows == now + later]))

        (hits,) = np.nonzero((distances <= process.tolerance) & wanted)
        values = self._values(new.take(hits))
        hits = hits[np.lexsort((new.steps[hits], values))[:_CANDIDATES]]
        return [self._procedure(int(new.parents[i]), int(actions[i])) for i in hits]

    def _screen_endings(self, screen: Screen, new: Nodes, in_time: Mask) -> Mask:
        """Which nodes were found fit to end a procedure. Those found unfit are put further away."""
        tolerance, fit = self._process.tolerance, np.zeros(len(new.times), dtype=bool)
        (near,) = np.nonzero((new.distances <= tolerance + self._plan.blur) & in_time)
        if len(near):
            misses = np.maximum(new.distances[near], tolerance)
            near = near[np.lexsort((self._values(new.take(near)), misses))[:_MOST_ENDINGS]]
            fit[near] = screen.can_end(new.take(near))
            unfit = near[~fit[near]]
            new.distances[unfit] += tolerance + 2 * self._plan.blur
        return fit

    def _note(self, new: Nodes, increments: Array, in_time: Mask) -> None:
        self._edges.append((new.parents.astype(np.int32), new.keys, increments))
        best = int(new.distances.argmin())
        if new.distances[best] < self.nearest * (1 - _LEAST_GAIN):
            self.nearest, self.nearest_time = float(new.distances[best]), float(new.times[best])
            if not self._screen:
                self._nearest_step = int(new.parents[best]), int(new.actions[best])
        near = new.distances <= self._target() + self._plan.blur
        (ends,) = np.nonzero(near & in_time if self._strict_deadline else near)
        self._near_ends.append((new.parents[ends], new.distances[ends], increments[ends]))

    def _note_screened(self, nodes: Nodes) -> None:
        """Only a node that has been chosen is known to withstand the faults."""
        best = int(nodes.distances.argmin())
        if nodes.distances[best] < self._nearest_screened * (1 - _LEAST_GAIN):
            self._nearest_screened = float(nodes.distances[best])
            self._nearest_step = int(nodes.parents[best]), int(nodes.actions[best])

    def _procedure(self, node: int, action: int) -> list[int]:
        backwards = []
        while action >= 0:
            backwards += [action] * self._plan.repeats
            node, action = self._parents[node], self._actions[node]
        return backwards[::-1]
