"""The epsilon-constraint method: optimise one quantity, under ever tighter limits on the others."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from reboil import Design, FrontProblem, Optimizer, ProofCheck
from reboil.plugin import Archive, Array, Step
from reboil.protocols import Algebraic, Neighbourhood
from reboil_plugins.pareto.steps import solve_step

# Of a quantity's range: the step of the last pass. A solver could not keep a finer limit.
_RESOLUTION = 2e-5
# A front with two points within this many steps of each other may have others closer still.
_CROWDED = 5
# Of a value: a range below this is a solver's noise.
_NOISE = 1e-9
_FIRST_STEPS = 4
# The designs next to each point that are evaluated to refute a complete front.
_NEIGHBOURS = 24
_MOST_IN_A_PASS = 12
# Keeps limits off round values, so that only a continuous trade-off ends exactly on one.
_OFF_ROUND = math.exp(-0.0137)


@dataclass(frozen=True)
class _Solve:
    """All values are losses, one for each quantity: those that are maximised are negated."""

    limits: Array
    #: The values at the best design, or None if no design was feasible.
    point: Array | None
    proved: bool
    #: How far the optimum may lie below the point.
    gap: float = 0.0

    def answers(self, limits: Array) -> bool:
        """A solve also answers any tighter limits that its design keeps."""
        kept = self.point is None or (self.point <= limits).all()
        return bool(kept and (limits <= self.limits).all())


class EpsilonConstraint:
    """Coarse passes first, so that a time limit leaves points along the whole front.

    A last pass then tightens each limit only just beyond each point.
    """

    def __init__(
        self, owner: Optimizer[Any], problem: FrontProblem, objective: str, steps: int
    ) -> None:
        self._owner, self._problem, self._steps = owner, problem, steps
        self._names = [o.name for o in problem.objectives]
        self._own = self._names.index(objective)
        self._limited = [i for i in range(len(self._names)) if i != self._own]
        self._signs = np.array([-1.0 if o.maximise else 1.0 for o in problem.objectives])
        self._free = np.full(len(self._names), np.inf)
        self._solves: list[_Solve] = []
        self._points: list[Array] = []
        self._front: Archive[Design] = Archive(problem.objectives)
        #: The least that each quantity is proved to be.
        self._ideal = -self._free
        self._count = 0
        #: The second route of each solve that had a proof.
        self._checks: list[ProofCheck | None] = []
        #: Whether continuous variables trade one quantity for another, so that points never end.
        self._continuous = False

    @staticmethod
    def objective_of(problem: FrontProblem) -> str | None:
        """The quantity to optimise, by preference the problem's own objective."""
        own = problem.base.objectives[0].name
        names = sorted((o.name for o in problem.objectives), key=lambda name: name != own)
        return next((name for name in names if problem.restricted(name, {})), None)

    def statistics(self) -> Mapping[str, Any]:
        return {"front_method": "epsilon-constraint", "subproblems": self._count}

    def proof_check(self) -> ProofCheck | None:
        """None if some solve has had no second route. The study then runs its own."""
        checks = list(filter(None, self._checks))
        return ProofCheck.joined(checks, "solves") if checks and checks == self._checks else None

    def search(self) -> Step[str | None]:
        first = yield from self._solve(self._free)
        if first.point is None:
            return "the problem has no feasible design" if first.proved else None
        for i in self._limited:
            end = yield from self._optimise(i, self._free)
            if end.point is not None and end.proved:
                self._ideal[i] = end.point[i] - end.gap
        spans, steps = self._spans(), min(_FIRST_STEPS, self._steps)
        while True:
            yield from self._sweep(_OFF_ROUND * spans / steps, _MOST_IN_A_PASS * steps)
            if self._exact() or steps == self._steps:
                break
            steps = min(2 * steps, self._steps)
        if not self._exact():
            return None
        gaps = _RESOLUTION * self._spans()
        if not (yield from self._sweep(gaps, math.inf)):
            yield from self._sweep(spans / self._steps, _MOST_IN_A_PASS * self._steps)
            return None
        if (yield from self._is_extended_by_neighbours()) or not self._resolves(gaps):
            return None
        sizes = " and ".join(f"{gaps[i]:.1g} in {self._names[i]}" for i in self._limited)
        return (
            "every solve under limits had a proof, so that only a point "
            f"within {sizes} of another could be missing"
        )

    def _exact(self) -> bool:
        return not self._continuous and all(solve.proved for solve in self._solves)

    def _spans(self) -> Array:
        """The range of each quantity over the points so far, or else a guess from its size."""
        ranges, sizes = np.ptp(self._points, axis=0), np.abs(self._points).max(axis=0)
        noise = np.minimum([o.tolerance for o in self._problem.objectives], _NOISE) * sizes
        return np.where(ranges > noise, ranges, np.where(sizes > 0, sizes, 1.0))

    def _resolves(self, gaps: Array) -> bool:
        """Whether the steps, and the gaps of the proofs, were fine enough for this front."""
        if max(solve.gap for solve in self._solves) > _RESOLUTION * self._spans()[self._own]:
            return False
        if (gaps > _CROWDED * _RESOLUTION * self._spans())[self._limited].any():
            return False
        front: Archive[Array] = Archive(self._problem.objectives)
        for point in self._points:
            front.add((self._signs * point).tolist(), point)
        points = np.array(list(front))[:, self._limited]
        near = np.abs(points[:, None] - points[None]) < _CROWDED * gaps[self._limited]
        return bool(near.all(axis=2).sum() == len(points))

    def _is_extended_by_neighbours(self) -> Step[bool]:
        """Whether some design next to the front is efficient too, which no solver has a say in."""
        base, rng, seen = self._problem.base, self._owner.rng, set[str]()
        if not isinstance(base, Neighbourhood) or not isinstance(base, Algebraic):
            return False  # Other problems' proofs are exact, and their evaluations may be dear.
        step = self._problem.restricted(self._names[self._own], {})
        assert step is not None
        known = np.array(self._points)
        noise = [o.tolerance for o in self._problem.objectives] * np.abs(known).max(axis=0)
        waiting, extended = deque(self._front), False
        while waiting:
            moves = base.moves(waiting.popleft(), ("add", "remove", "replace"), rng)
            designs = {repr(move.design): move.design for move in islice(moves, _NEIGHBOURS)}
            batch = [design for key, design in designs.items() if key not in seen]
            seen |= designs.keys()
            answers = (yield list(map(step.proposal, batch))) if batch else []
            for design, told in zip(batch, answers, strict=True):
                if told.status == "feasible" and self._front.add(told.objectives, design):
                    behind = known <= self._signs * told.objectives + noise
                    if not behind.all(axis=1).any():
                        waiting.append(design)
                        extended = True
        return extended

    def _sweep(self, gaps: Array, most: float) -> Step[bool]:
        """Step beyond each point by these gaps. True if every solve was exact."""
        waiting, seen = deque([self._free]), set[bytes]()
        exact_pass = math.isinf(most)
        while waiting and len(seen) < most:
            solve = yield from self._solve(limits := waiting.popleft())
            if exact_pass and not self._exact():
                return False
            if solve.point is None:
                continue
            reached = np.minimum(solve.point, limits)
            beyond = np.minimum(reached - gaps, np.nextafter(reached, -np.inf))
            for i in self._limited:
                tighter = np.where(np.arange(len(limits)) == i, beyond, limits)
                if (key := tighter.tobytes()) not in seen and (tighter >= self._ideal).all():
                    seen.add(key)
                    waiting.append(tighter)
        return not waiting

    def _solve(self, limits: Array) -> Step[_Solve]:
        if known := next((solve for solve in self._solves if solve.answers(limits)), None):
            return known
        solve = yield from self._optimise(self._own, limits)
        if solve.point is not None:
            on_limit = solve.point >= limits - _RESOLUTION / 40 * self._spans()
            self._continuous |= bool(on_limit.any())
        self._solves.append(solve)
        return solve

    def _optimise(self, objective: int, limits: Array) -> Step[_Solve]:
        """Optimise one quantity, and then the others as far as that costs nothing."""
        solve, has_others = yield from self._step(objective, limits)
        if (point := solve.point) is None:
            return solve
        for i in (i for i in range(len(limits)) if has_others and i != objective):
            held = np.where(np.arange(len(limits)) == i, np.inf, point)
            better, _ = yield from self._step(i, held)
            if better.point is not None and better.point[i] < point[i]:
                point = better.point
        self._points.append(point)
        return _Solve(limits, point, solve.proved, solve.gap)

    def _step(self, objective: int, limits: Array) -> Step[tuple[_Solve, bool]]:
        """The solve, and whether its design may have a solution that dominates this one."""
        values = zip(self._names, (self._signs * limits).tolist(), strict=True)
        given = {name: value for name, value in values if math.isfinite(value)}
        if (step := self._problem.restricted(self._names[objective], given)) is None:
            return _Solve(limits, None, False), False
        self._count += 1
        best, design, proved, gap, check = yield from solve_step(self._owner, step)
        self._checks += [check] * proved
        if best.status == "feasible":
            self._front.add(best.objectives, dict(design))
        point = self._signs * np.array(best.objectives) if best.status == "feasible" else None
        return _Solve(limits, point, proved, gap), step.has_other_points(best)
