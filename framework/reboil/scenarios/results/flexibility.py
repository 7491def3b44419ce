"""The flexibility index of Swaney and Grossmann (1985): how much of the ranges a design survives.

The ranges are scaled about the nominal values by one factor. The index is the largest factor at
which the design is feasible everywhere inside them, with its adjustable variables free. The corners
decide that only for a convex model, so the faces and the inside are searched too.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.problems.scenarios import Ranges, Values, rounded
from reboil.core.runtime.deadline import check_time
from reboil.core.spaces.space import Design
from reboil.scenarios.results.limits import limits_missed, start_from
from reboil.scenarios.results.validation import faults_in
from reboil.scenarios.solve.all_scenarios import AllScenarios
from reboil.scenarios.solve.recourse import Outcome, ScenarioSolver
from reboil.scenarios.source.scenario_set import corner_signs

# The factors that are tried in turn. The last is the largest index that is looked for.
_REACHES = (1.0, 2.0, 5.0)
_MOST_CORNERS = 64
# A model with more variables than this, or one that is built anew for each point, gets less effort.
_SMALL = 200
_SAMPLES = {True: 96, False: 8}
# Of the index: where a bisection ends.
_ACCURACY = {True: 1e-5, False: 2e-3}
_STEPS = {True: (2.0, 0.5, 0.25, 0.1, 0.04, 0.01), False: (2.0,)}
# Of the nominal value: a range in per cent stops this short of zero.
_NEAR_ZERO = 1e-3


def flexibility(
    scenarios: AllScenarios, design: Design, start: Any, failing: Iterable[Values]
) -> dict[str, Any]:
    """The index of a design that has its shared variables in it, as a result's JSON has it.

    `failing` are the scenarios in which it is known to fail. The index covers none of them.
    """
    return _Search(scenarios, design, start).run(failing)


class _Search:
    """A direction has a number from -1 to 1 for each range, and at least one that is -1 or 1."""

    def __init__(self, scenarios: AllScenarios, design: Design, start: Any) -> None:
        cases, parameters = scenarios.cases, scenarios.parameters
        self._design, self._nominal, self._names = design, cases.nominal, list(cases.ranges.ends)
        self._low, self._high = np.array(list(cases.ranges.ends.values())).T
        nominal = np.array([cases.nominal[name] for name in self._names])
        inside = (self._low <= nominal) & (nominal <= self._high)
        self._centre = np.where(inside, nominal, (self._low + self._high) / 2)
        self._least = np.array([parameters[name].lower for name in self._names], dtype=float)
        self._most = np.array([parameters[name].upper for name in self._names], dtype=float)
        for i, name in enumerate(self._names):
            if name in cases.ranges.relative and self._low[i] > 0:
                self._least[i] = max(self._least[i], min(_NEAR_ZERO * nominal[i], self._low[i]))
            elif name in cases.ranges.relative and self._high[i] < 0:
                self._most[i] = min(self._most[i], max(_NEAR_ZERO * nominal[i], self._high[i]))
        ones = np.ones(len(self._names))
        low, high = (self._values(_REACHES[-1], sign * ones) for sign in (-1, 1))
        widest = {name: (low[name], high[name]) for name in low}
        self._solver = ScenarioSolver(parameters, widest, scenarios.shared_ranges(), keep=False)
        self._start, self._tried = start, dict[tuple[float, ...], Outcome]()
        self._origin = self._solve(0.0, ones)
        structure = self._origin.structure
        compiled = all(map(parameters.is_input, self._names)) and structure is not None
        self._small = (
            compiled
            and structure is not None
            and structure.subproblem.graph.size <= _SMALL
            and not structure.subproblem.fallback
        )
        self._index, self._direction = _REACHES[-1], ones
        #: The outcomes on either side of the index.
        self._last: Outcome = self._origin
        self._beyond: Outcome | None = None

    def run(self, failing: Iterable[Values]) -> dict[str, Any]:
        if not self._origin.feasible:
            self._index, self._beyond = 0.0, self._origin
            return self._record("only the centre of the ranges, where the design is not feasible")
        self._start = start_from(self._origin)
        count = len(self._names)
        corners = corner_signs(count, _MOST_CORNERS).astype(float)
        self._outwards(np.r_[corners, np.eye(count), -np.eye(count)])
        for direction, factor in sorted(self._rays(failing), key=lambda ray: ray[1]):
            if factor <= self._safe():
                self._lower(direction, factor)
        box = Ranges(dict.fromkeys(self._names, (-1.0, 1.0)))
        points = np.array([list(row.values()) for row in box.samples(_SAMPLES[self._small] + 1)])
        points = points[np.abs(points).max(axis=1) > 0][: _SAMPLES[self._small]]
        while True:
            self._along_the_face()
            if not self._inside(points):
                break
        which = "all" if len(corners) == 2**count else f"{len(corners)} of the"
        searched = f"{which} {2**count:,} corners, {len(points)} points inside"
        searched += " and as many on the faces"
        if count == 1:
            searched = f"both ends, and {len(points)} points between"
        return self._record(f"{searched}; a failure between those points can be missed")

    def _rays(self, scenarios: Iterable[Values]) -> Iterable[tuple[Array, float]]:
        """The direction and the factor of each scenario that differs only in the ranges' values."""
        for values in scenarios:
            offset = np.array([values[name] for name in self._names]) - self._centre
            reach = np.where(offset < 0, self._centre - self._low, self._high - self._centre)
            others = all(values[k] == v for k, v in self._nominal.items() if k not in self._names)
            if others and offset.any() and (reach[offset != 0] > 0).all():
                shares = offset / np.where(reach > 0, reach, 1.0)
                yield shares / (factor := float(np.abs(shares).max())), factor

    def _outwards(self, directions: Array) -> None:
        passed = 0.0
        for reach in _REACHES:
            outcomes = [self._solve(reach, direction) for direction in directions]
            failing = [i for i, outcome in enumerate(outcomes) if not outcome.feasible]
            for i in sorted(failing, key=lambda i: -outcomes[i].evaluation.violation):
                self._lower(directions[i], min(reach, self._index), passed)
            if failing:
                return
            passed = reach

    def _inside(self, points: Array) -> bool:
        """Whether one of the points, or its image on the faces, has lowered the index."""
        sizes = np.abs(points).max(axis=1)
        trials = [
            (point / size, share)
            for point, size in zip(points, sizes, strict=True)
            for share in (size, 1.0)
        ]
        return any(self._lower(direction, share * self._safe()) for direction, share in trials)

    def _along_the_face(self) -> None:
        """A compass search about the critical direction, which need not be a corner."""
        for step in _STEPS[self._small] if self._beyond is not None else ():
            while any(self._lower(near, self._safe()) for near in self._neighbours(step)):
                pass

    def _neighbours(self, step: float) -> Iterable[Array]:
        for change in step * np.r_[np.eye(len(self._names)), -np.eye(len(self._names))]:
            near = np.clip(self._direction + change, -1, 1)
            if near.any() and (near != self._direction).any():
                yield near / np.abs(near).max()

    def _safe(self) -> float:
        """A factor a little below the index, so that each failure there is a real gain."""
        return self._index * (1 - _ACCURACY[self._small] * (self._beyond is not None))

    def _lower(self, direction: Array, factor: float, passed: float = 0.0) -> bool:
        """If the design fails at this factor, bisect for where it begins to."""
        if (beyond := self._solve(factor, direction)).feasible:
            return False
        accuracy, last = _ACCURACY[self._small], self._solve(passed, direction)
        while factor - passed > accuracy * max(factor, 0.05):
            middle = (passed + factor) / 2
            if (outcome := self._solve(middle, direction, last)).feasible:
                passed, last = middle, outcome
            else:
                factor, beyond = middle, outcome
        self._index, self._direction, self._last, self._beyond = passed, direction, last, beyond
        return True

    def _values(self, factor: float, direction: Array) -> Values:
        reach = np.where(direction < 0, self._centre - self._low, self._high - self._centre)
        values = np.clip(self._centre + factor * direction * reach, self._least, self._most)
        return self._nominal | dict(zip(self._names, map(rounded, values.tolist()), strict=True))

    def _solve(self, factor: float, direction: Array, near: Outcome | None = None) -> Outcome:
        values = self._values(factor, direction)
        if (key := tuple(values.values())) not in self._tried:
            asked, start = (self._design, values), self._start if near is None else start_from(near)
            outcome = self._solver.retried(self._solver.solve(*asked), *asked, start)
            check_time("searching for the flexibility index")
            self._tried[key] = outcome
        return self._tried[key]

    def _record(self, searched: str) -> dict[str, Any]:
        record: dict[str, Any] = {"index": self._index, "critical": None, "limit": None}
        centre = dict(zip(self._names, self._centre.tolist(), strict=True))
        ranges = {n: [a, b] for n, a, b in zip(self._names, self._low, self._high, strict=True)}
        if (beyond := self._beyond) is not None:
            critical = self._values(self._index, self._direction)
            record["critical"] = {name: critical[name] for name in self._names}
            if self._origin.feasible and beyond.evaluation.status == "infeasible":
                # Right at the limit, the miss is too small to be told from a solver's noise.
                further = self._solve(self._index + 0.02 * max(self._index, 0.5), self._direction)
                beyond = further if further.evaluation.status == "infeasible" else beyond
            limits = limits_missed(beyond, self._last if self._last.feasible else None)
            record |= {"limit": limits[0], "limits": limits, "beyond": beyond.evaluation.status}
        validated = self._last.feasible and not faults_in(self._last, self._last.design)
        return record | {
            "at_least": self._beyond is None,
            "validated": validated,
            "centre": centre,
            "ranges": ranges,
            "searched": searched,
            "points": len(self._tried),
        }
