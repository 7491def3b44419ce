"""What the cutting-plane methods share: the cuts, the best set and the bound on its cost."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from reboil import (
    Evaluation,
    GeneratorOptimizer,
    Options,
    Problem,
    ProofCheck,
    Search,
    StoppingRule,
    TimeLimit,
)
from reboil.plugin import Array, Mask, Step
from reboil.protocols import Cut, Formulable, Formulation, Scannable, Separable, offered
from reboil_plugins.exact.pool import CutPool, Rows

if TYPE_CHECKING:
    from reboil_plugins.exact.master import Answer
    from reboil_plugins.exact.second_route import CheckedTree

_RELAXATION_ROUNDS = 100
# The relaxation is left once so many rounds have raised its bound by less than this share.
_STALL_ROUNDS, _STALL_GAIN = 2, 3e-3
_FIRST_SHARE = 0.3
_LOOSE = 0.1
_EQUAL = 1e-9
# A sum of prices may pass the budget by its rounding error, and a bound by that of the LP.
_SUM_ERROR, _BOUND_ERROR = 1e-12, 1e-7
# The second route gets this share of the search's time so far, and at least so many nodes.
_SECOND_SHARE, _SECOND_NODES = 0.25, 400
# The bound of a quicker MILP than this, in seconds, is not worth a check before the proof.
_SLOW_MILP = 0.5
_FROM_MULTIPLIERS = ProofCheck("it is worked out from the LP's multipliers, with room for rounding")
_NO_COST = ProofCheck("no cost is negative", rigorous=True)

OptionsT = TypeVar("OptionsT", bound=Options)


class SearchFailedError(Exception):
    """An evaluation failed. The search ends with what it has, and without a proof."""


class _PlainFormulation:
    """A `Separable` problem that has no formulation of its own."""

    monotone = True

    def __init__(self, problem: Problem) -> None:
        self._separable, self._scannable = offered(problem, Separable), offered(problem, Scannable)
        self.items, self.costs = self._separable.items, self._separable.costs

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scannable if name == "neighbour_misses" else self._separable, name)

    def start(self) -> Mask | None:
        return None

    def first_cuts(self) -> Iterator[Cut]:
        return iter(())


class CutSearch(GeneratorOptimizer[OptionsT]):
    """Finds the cheapest adequate set of one formulation at a time."""

    def __init__(self, problem: Problem, options: OptionsT, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self._budget, self._cost_first, self._milps = math.inf, True, 0
        self._started, self._second_nodes, self._unconfirmed = time.process_time(), 0, False
        if isinstance(problem, Formulable):
            self._budget, self._cost_first = problem.budget, problem.cost_first
            self._begin(problem.formulation(math.inf))
        else:
            plain: Any = _PlainFormulation(problem)
            self._begin(plain)

    def default_stop(self) -> StoppingRule:
        return TimeLimit(self.problem.default_seconds)

    def statistics(self) -> Mapping[str, Any]:
        return {"cuts": len(self._pool), "milps": self._milps}

    def _begin(
        self, selection: Formulation, pool: CutPool | None = None, *, any_will_do: bool = False
    ) -> None:
        """Turn to a formulation. With `any_will_do`, a set within the budget ends its search."""
        self._selection, self._costs, self._any_will_do = selection, selection.costs, any_will_do
        self._pool = CutPool(len(self._costs)) if pool is None else pool
        self._pool.add(selection.first_cuts())
        self._best = np.ones(len(self._costs), dtype=bool)
        self._best_cost, self._bound = math.inf, 0.0
        self._checked_bound, self._solver_failed = 0.0, False

    @property
    def _affordable(self) -> bool:
        return self._best_cost < math.inf and self._best_cost <= self._budget * (1 + _SUM_ERROR)

    @property
    def _settled(self) -> bool:
        """Whether the solver is done: the best set seems the cheapest, or the budget is decided."""
        beyond_budget = self._bound > self._budget * (1 + _BOUND_ERROR)
        none_at_all = self._pool.unsatisfiable and self._best_cost == math.inf
        enough = self._any_will_do and self._affordable
        decided = self._bound >= self._to_beat or beyond_budget or none_at_all or enough
        return decided or self._solver_failed

    @property
    def _to_beat(self) -> float:
        return self._best_cost * (1 - _EQUAL)

    def _find_a_first_set(self) -> Search:
        """Try the formulation's start, and else all the items."""
        start = self._selection.start()
        if start is not None and self._selection.adequate(start):
            yield from self._adequate(start)
        elif not (yield from self._adequate(everything := np.ones_like(self._best))):
            if self._selection.monotone:
                self._bound = self._checked_bound = math.inf
            else:
                self._pool.add(self._selection.cuts(everything))

    @abstractmethod
    def _close_the_gap(self) -> Search:
        """Go on until the search is settled."""

    def _raise_bound(self, bound: float, check: ProofCheck | None = None) -> None:
        """A bound guides the search at once, but the result states it only with a `check`."""
        # The solver finds no set that keeps the cuts, though the best one does.
        self._solver_failed |= bound == math.inf > self._best_cost
        self._bound = max(self._bound, bound := min(bound, self._best_cost))
        if check and bound >= self._checked_bound:
            self._checked_bound = bound
            if self._cost_first and bound < math.inf:
                self.bound, self.proof_check = bound, check
        elif self._cost_first and self._checked_bound > self._best_cost:
            self.bound = self._checked_bound = self._best_cost

    def _confirm(self) -> Search:
        """Check what the solver has settled by the second route, which takes over if it fails."""
        if not self._settled or (self._any_will_do and self._affordable):
            return
        while self._checked_bound < math.inf:
            tree = self._second_route(self._best_cost)
            allowance = _SECOND_SHARE * (time.process_time() - self._started)
            deadline = time.process_time() + min(allowance, self.seconds_left() / 2)
            for _ in tree.steps():
                is_over = tree.nodes > _SECOND_NODES and time.process_time() > deadline
                if is_over and not self._solver_failed:
                    break
                yield []
            self._second_nodes += tree.nodes
            if tree.found is None:
                self._unconfirmed |= not tree.closed
                self.proof_check = _check(self._second_nodes, not self._unconfirmed)
                self._raise_bound(min(self._best_cost, self._budget), self.proof_check)
                return
            self._solver_failed, self._bound, before = True, self._checked_bound, self._best_cost
            if not (yield from self._adequate(tree.found)):
                self._exclude(tree.found, relaxation_cuts=True, grow=True)
            elif self._any_will_do and self._affordable:
                return
            elif self._best_cost >= before:
                raise SearchFailedError

    def _second_route(self, cost: float) -> "CheckedTree":
        """The search for a set within the budget that is clearly cheaper than `cost`."""
        from reboil_plugins.exact.second_route import CheckedTree, price_step

        ceiling = min(cost * (1 - _EQUAL), self._budget * (1 + _SUM_ERROR))
        if ceiling < math.inf and (step := price_step(self._costs)) > _EQUAL * ceiling:
            ceiling = min(ceiling, step * (math.floor(ceiling / step) + 0.001))
        ceiling = ceiling if cost > 0 else -1.0
        return CheckedTree(self._costs, self._pool, ceiling, self._binding(self._best))

    def _adequate(self, chosen: Mask) -> Step[bool]:
        """Evaluate a set, and keep it if it is the cheapest adequate one so far."""
        (evaluation,) = yield [self._selection.design_of(chosen)]
        if evaluation.status == "failed":
            raise SearchFailedError
        adequate, cost = evaluation.status == "feasible", float(self._costs @ chosen)
        if adequate:
            self._note_feasible(chosen, evaluation)
            cost = evaluation.objectives[0 if self._cost_first else 1]
        if not self._cost_first or (not adequate and self._budget < math.inf):
            adequate = self._selection.adequate(chosen)
        if adequate and cost < self._best_cost:
            self._best, self._best_cost = chosen.copy(), cost
            self._raise_bound(0.0, None if self._checked_bound else _NO_COST)
        return adequate

    def _note_feasible(self, chosen: Mask, evaluation: Evaluation) -> None:
        """Called for each feasible design."""

    def _solve_milp(self, rows: Rows, start: Mask | None = None) -> "Answer":
        from reboil_plugins.exact.master import Master

        master = Master(self._costs, self._pool, integer=True)
        master.add(np.union1d(rows, self._pool.signed_rows))
        began = time.process_time()
        # A twentieth of the time is kept for the check of the bound.
        answer = master.solve(self.seconds_left() * 0.95, start)
        self._milps += 1
        self._raise_bound(answer.bound)
        spent = time.process_time() - began
        if self._cost_first and not self._settled and spent > _SLOW_MILP:
            self._challenge_the_bound(min(spent / 20, self.seconds_left()))
        return answer

    def _challenge_the_bound(self, seconds: float) -> None:
        """State a MILP's bound short of a proof, unless the second route soon refutes it."""
        if self._bound > self._checked_bound:
            tree, deadline = self._second_route(self._bound), time.process_time() + seconds
            any(time.process_time() > deadline for _ in tree.steps())
            if tree.found is None:
                self._raise_bound(self._bound, _check(tree.nodes, tree.closed))

    def _tighten(self) -> Step[Array]:
        """Cut off the LP's answers until its bound stalls, and give the last."""
        from reboil_plugins.exact.master import Master

        shares, trailing = np.zeros(len(self._costs)), np.full(len(self._costs), _FIRST_SHARE)
        if self._settled:
            return shares
        relaxation = Master(self._costs, self._pool, integer=False)
        bounds: list[float] = []
        while len(bounds) < _RELAXATION_ROUNDS and not self._settled and not _stalled(bounds):
            # The answers jump about. A point that trails them gives cuts of more lasting use.
            trailing = (trailing + shares) / 2
            self._pool.add(self._selection.relaxation_cuts(trailing))
            if not len(self._pool.missed(shares)):
                self._pool.add(self._selection.relaxation_cuts(shares))
            if not len(self._pool.missed(shares)):
                break
            if len(idle := relaxation.rows):
                relaxation.remove(np.setdiff1d(idle, self._binding(shares)))
            while not self._settled and relaxation.add(self._pool.missed(shares)):
                while (answer := relaxation.solve(self.seconds_left())).point is None:
                    self._raise_bound(answer.bound)
                    if self._settled:
                        return shares
                    yield from self._out_of_time()
                shares = answer.point
                self._raise_bound(answer.bound, _FROM_MULTIPLIERS)
            bounds.append(self._bound)
            yield from self._after_round(shares, len(bounds))
        return shares

    def _after_round(self, shares: Array, number: int) -> Search:
        yield []

    def _binding(self, point: Array | Mask) -> Rows:
        """The cuts that `point` misses or only just keeps."""
        return self._pool.missed(point, by=-_LOOSE)

    def _exclude(self, chosen: Mask, *, relaxation_cuts: bool, grow: bool) -> None:
        """Add cuts that the inadequate set `chosen` misses."""
        cuts = list(self._selection.cuts(chosen))
        if relaxation_cuts:
            cuts += self._selection.relaxation_cuts(chosen.astype(float))
        self._pool.add(cuts)
        weak = not len(self._pool.missed(chosen, by=0.5))
        if not self._selection.monotone:
            # A subset may be adequate, so nothing but this very set can be excluded.
            only_this = Cut(np.arange(len(chosen)), 1.0 - 2 * chosen, 1.0 - chosen.sum())
            self._pool.add([only_this] * weak)
        elif grow or weak:
            outside = np.flatnonzero(~(self._grown(chosen) if grow else chosen))
            self._pool.add([Cut(outside, np.ones(len(outside)))])

    def _grown(self, chosen: Mask) -> Mask:
        """An inadequate set around `chosen`, to which any one item is enough."""
        grown, open_ = chosen.copy(), ~chosen
        while open_.any() and self.seconds_left():
            misses = self._selection.neighbour_misses(grown, open_).max(axis=1)
            candidates = np.flatnonzero(open_)
            open_[candidates[misses == 0]] = False
            if misses.any():
                item = candidates[np.lexsort((self._costs[candidates], -misses.round(9)))[0]]
                grown[item], open_[item] = True, False
        return grown

    def _out_of_time(self) -> Search:
        """A solve gave no answer. Unless that settles it or time is the cause, it has failed."""
        if not self._settled:
            self._solver_failed = self.seconds_left() > 1.0
            yield []


def _check(nodes: int, closed: bool) -> ProofCheck:
    tree = f"a branch and bound over the same cuts, without presolve, in {nodes:,} node"
    return ProofCheck(
        f"{tree}{'s' * (nodes > 1)} {'confirms' if closed else 'could not refute'} it"
    )


def _stalled(bounds: list[float]) -> bool:
    recent = bounds[-_STALL_ROUNDS - 1 :]
    return len(recent) > _STALL_ROUNDS and recent[-1] < recent[0] * (1 + _STALL_GAIN)
