"""Simulated annealing over the sequence of the orders and the campaign of each."""

import math
import random
from collections.abc import Iterator

import numpy as np

from reboil_flowsheets.batch.plans.book import OrderBook, Plan, beats
from reboil_flowsheets.batch.plans.campaigns import Campaign
from reboil_flowsheets.batch.plans.catalogue import Catalogue

#: The temperature at a run's start and end, as a share of the mean length of a campaign.
_HOT, _COLD = 0.3, 0.005
#: The weight of the last end beside the lateness. The mean end counts as much, as it gives a slope.
_END_WEIGHT = 0.05
_STEPS_BETWEEN_PAUSES = 200

#: For each unit, the end of its latest campaign and that one's product; then the sums so far of
#: the lateness and of the ends, and the last end.
_State = tuple[list[float], list[int], float, float, float]
_Entries = list[tuple[int, Campaign | None]]


class Annealer:
    """A move takes one to three orders out of the sequence and puts them back elsewhere.

    Most of them then get the campaign that looks best at the new place: one that ends early, and
    takes few units that the following campaigns are about to need.
    """

    def __init__(self, book: OrderBook, catalogue: Catalogue, rng: np.random.Generator) -> None:
        self._book, self._catalogue, self._rng = book, catalogue, rng
        self._random = random.Random(int(rng.integers(2**62)))
        self._empty: _State = [0.0] * len(book.names), [-1] * len(book.names), 0.0, 0.0, 0.0
        self._outages = sorted((*span, u) for u, own in enumerate(book.outages) for span in own)
        self._typical_cleaning = float(np.mean(book.cleaning))
        self._starts = [0.0] * len(book.orders)

    def dispatch(self) -> Plan:
        """The orders by due date, each with the campaign that ends first."""
        plan, state = [], self._empty
        for o in self._book.by_due_date():
            plan.append((o, self._choose(o, state, [], greedy=True)))
            state = self._after(state, *plan[-1])
        return plan

    def run(self, plan: Plan, steps: int, heat: float) -> Iterator[Plan | None]:
        """Yields each plan that beats the best of this run, and None to let the caller stop."""
        book, draw = self._book, self._random.random
        plan, best = list(book.by_start(plan)), book.score(plan)
        states = self._states(plan)
        mean = sum(campaign.hours for _, campaign in plan) / len(plan)
        # Where nothing is late, the last end is what is left to gain.
        weight = _END_WEIGHT if best[0] else 4 * _END_WEIGHT
        hot, cold = (mean * share * (1 if best[0] else weight) for share in (_HOT * heat, _COLD))

        def energy(state: _State) -> float:
            return state[2] + weight * (state[4] + state[3] / len(plan))

        for step in range(steps):
            if not step % _STEPS_BETWEEN_PAUSES:
                plan = list(book.by_start(plan))
                states = self._states(plan)
                yield None
            temperature = hot * (cold / hot) ** (step / steps)
            limit = energy(states[-1]) - temperature * math.log(1 - draw())
            entries, first = self._move(plan)
            trial, reached = plan[:first], states[: first + 1]
            for i in range(first, len(entries)):
                o, campaign = entries[i]
                trial.append((o, campaign or self._choose(o, reached[-1], entries[i + 1 :])))
                reached.append(self._after(reached[-1], *trial[-1]))
                if reached[-1][2] > limit:
                    break
            if len(trial) < len(plan):
                continue
            _, _, lateness, _, end = reached[-1]
            if lateness < best[0] + 1:
                score = lateness, end, sum(len(campaign.units) for _, campaign in trial)
                if beats(score, best):
                    best = score
                    yield trial
            if energy(reached[-1]) <= limit:
                plan, states = trial, reached

    def _states(self, plan: Plan) -> list[_State]:
        states = [self._empty]
        for o, campaign in plan:
            states.append(self._after(states[-1], o, campaign))
            self._starts[o] = states[-1][0][campaign.units[0]] - campaign.hours
        return states

    def _after(self, state: _State, o: int, campaign: Campaign) -> _State:
        free, last, lateness, ends, latest = state
        end = self._book.earliest(o, campaign, free, last) + campaign.hours
        free, last, (_, product, _, _, due) = free.copy(), last.copy(), self._book.orders[o]
        for u in campaign.units:
            free[u], last[u] = end, product
        late = lateness + end - due if end > due else lateness
        return free, last, late, ends + end, end if end > latest else latest

    def _move(self, plan: Plan) -> tuple[_Entries, int]:
        """The new sequence, with None for campaigns that are to be chosen, and its first change."""
        draw, count = self._random.random, len(plan)
        entries: _Entries = list(plan)
        first = at = int(draw() * count)
        for _ in range(1 + int(3 * draw() ** 2)):
            reach = count if draw() < 0.2 else 4
            to = min(max(at + round((2 * draw() - 1) * reach), 0), count - 1)
            (o, campaign), kind = entries[at], draw()
            if kind < 0.2:
                entries[at], entries[to] = (entries[to][0], None), (o, None)
            elif kind < 0.3:
                options = self._catalogue.options(o).campaigns
                entries[at] = o, options[int(len(options) * draw() ** 2)]
            elif kind < 0.5:
                entries[at] = o, None
            else:
                del entries[at]
                entries.insert(to, (o, campaign if kind < 0.7 else None))
            first = min(first, at, to)
            at = min(max(to + round((2 * draw() - 1) * 3), 0), count - 1)
        return entries, first

    def _choose(self, o: int, state: _State, following: _Entries, greedy: bool = False) -> Campaign:
        book, options, draw = self._book, self._catalogue.options(o), self._random.random
        _, product, _, release, due = book.orders[o]
        free, last = state[:2]
        ready = [
            f + table[p][product] for f, p, table in zip(free, last, book.cleaning, strict=True)
        ]
        starts = np.array([*ready, release]).take(options.seats).max(axis=0)
        ends = np.maximum(starts, release) + options.hours
        for begin, end, u in self._outages:
            if end > free[u]:
                hit = options.uses[u] & (ends > begin)
                np.maximum(ends, end + options.hours, out=ends, where=hit)
        if greedy:
            return options.campaigns[int(ends.argmin())]
        needed = [math.inf] * (len(ready) + 1)
        for other, campaign in reversed(following):
            for u in campaign.units if campaign else ():
                needed[u] = self._starts[other] - self._typical_cleaning
        delays = np.maximum(ends - np.array(needed).take(options.seats).min(axis=0), 0.0)
        prices = self._rng.exponential(0.1 * draw(), len(ready) + 1)
        prices[-1] = 0.0
        cost = np.maximum(ends, due if due < math.inf else ends.max()) + 0.3 * draw() * ends
        cost += 3 * draw() ** 2 * delays + options.hours * prices.take(options.seats).sum(axis=0)
        return options.campaigns[int(cost.argmin())]
