"""Follows a column's path over the reflux ratio, to the least that meets the limits."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reboil_flowsheets.column.distillation.model.profile import Profile
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.limits import MARGIN_TOLERANCE
from reboil_flowsheets.column.distillation.solve.compiled import CompiledColumn, CompiledStage
from reboil_flowsheets.column.distillation.solve.corrector import (
    EXACT,
    PULLS,
    Aim,
    Corrector,
    Point,
    at_reflux,
)
from reboil_flowsheets.column.distillation.solve.starting import by_growth, from_flat

LEAST_REFLUX_RATIO = 0.01
#: Cold starts, in the order in which they are tried. A hot feed dries a tray at a low reflux.
_FIRST_RATIOS = (0.5, 2.0, 8.0, 30.0)
#: Steps along the path are in ln R plus this many times the top margin.
_MARGIN_WEIGHT = 0.25
_STEP, _SHORTEST_STEP = 0.8, 0.05
_MOST_POINTS = 60


@dataclass(frozen=True)
class Finding:
    """`profile` is the answer, or for an infeasible design the state that came closest."""

    status: Literal["feasible", "infeasible", "failed"]
    profile: Profile | None = None
    #: The summed negative margins of the closest state.
    shortfall: float = 0.0
    #: What did not converge.
    failure: str = ""


def least_reflux(stage: CompiledStage, column: Column, distillate: float) -> Finding:
    """`distillate` is a guess of the share of the feed that leaves at the top."""
    with np.errstate(all="ignore"):
        return _Path(CompiledColumn(stage, column), distillate).follow()


def _shortfall(point: Point) -> float:
    return max(-point.top, 0.0) + max(-point.bottom, 0.0)


class _Path:
    def __init__(self, column: CompiledColumn, distillate: float) -> None:
        self._column, self._corrector = column, Corrector(column, distillate)
        self._ends = (
            math.log(LEAST_REFLUX_RATIO),
            math.log(column.separation.settings.max_reflux_ratio),
        )
        self._seen: list[Point] = []
        #: The ln R at which nothing converged.
        self._gaps: list[float] = []

    def follow(self) -> Finding:
        starts = dict.fromkeys(min(math.log(ratio), self._ends[1]) for ratio in _FIRST_RATIOS)
        if not (first := next(filter(None, map(self._cold, starts)), None)):
            return Finding("failed", failure="no cold start converged, at any reflux ratio")
        self._seen.append(first)
        found = None
        if first.top >= 0 or first.slope < -1e-3:
            found = self._descend(first)
        if first.top < 0:
            found = found or self._climb(first)
        if found:
            return Finding("feasible", self._column.profile(found.state))
        closest = min(self._seen, key=_shortfall)
        if any(min(point.top, point.bottom) >= 0 for point in self._seen):
            return Finding(
                "failed", failure="the least reflux that meets the limits did not converge"
            )
        if self._gaps:
            where = f"a reflux ratio of {math.exp(self._gaps[0]):.3g}"
            return Finding("failed", failure=f"the column did not converge at {where}")
        return Finding("infeasible", self._column.profile(closest.state), _shortfall(closest))

    def _cold(self, log_reflux: float) -> Point | None:
        corrector, aim = self._corrector, at_reflux(log_reflux, PULLS[0])
        point = by_growth(corrector, aim) or from_flat(corrector, aim._replace(pull=1e3 * aim.pull))
        return point and corrector.tightened(point)

    def _next(self, point: Point, step: float) -> Point | None:
        """The point about `step` further along the path, or past a stretch that fails."""
        corrector, (low, high) = self._corrector, self._ends
        weight, length = _MARGIN_WEIGHT * (point.slope > 0), step
        while abs(length) >= max(abs(step) / 5, _SHORTEST_STEP):
            aim = Aim((1.0, weight, point.log_reflux + weight * point.top + length), point.pull)
            if not low < point.log_reflux + length / (1 + weight * point.slope) < high:
                aim = at_reflux(high if step > 0 else low, point.pull)
            found = corrector.newton(point, aim)
            if found and 0 < (found.log_reflux - point.log_reflux) / step < 2:
                return self._noted(found)
            length /= 2
        log_reflux = point.log_reflux
        while log_reflux != (high if step > 0 else low):
            log_reflux = min(max(log_reflux + math.copysign(_STEP, step) / 2, low), high)
            aim = at_reflux(log_reflux, point.pull)
            if found := self._cold(log_reflux) or corrector.march(point, aim):
                return self._noted(found)
            if step < 0:
                break
            self._gaps.append(log_reflux)
        return None

    def _noted(self, point: Point) -> Point:
        if point.top * point.bottom < 0 or max(point.top, point.bottom) > -1:
            point = self._corrector.tightened(point)
        self._seen.append(point)
        return point

    def _climb(self, point: Point) -> Point | None:
        """Upwards from a state that misses the limits, to the first that meets them."""
        for _ in range(_MOST_POINTS):
            to_limit = -point.top * (1 / point.slope + _MARGIN_WEIGHT) if point.slope > 0 else 1e9
            if to_limit < _STEP and (found := self._land(point, point.log_reflux, self._ends[1])):
                return found
            if point.log_reflux >= self._ends[1] - 1e-9:
                break
            # Far from the limit, and on a level stretch, longer steps miss nothing.
            level = abs(point.slope) * 4 * _STEP < -point.top
            if not (after := self._next(point, _STEP * (2 if level else 1))):
                break
            higher = after if after.top >= 0 else self._peak(point, after)
            if higher and (found := self._between(point, higher)):
                return found
            point = after
        return None

    def _descend(self, point: Point) -> Point | None:
        """Downwards while the limits are met, or while less reflux comes closer to them."""
        for _ in range(_MOST_POINTS):
            near = 0 < point.top < 1 and point.slope > 0
            if near and (found := self._land(point, self._ends[0], point.log_reflux)):
                return found
            at_end = point.log_reflux <= self._ends[0] + 1e-9
            step = _STEP * (2 if point.log_reflux < -1.5 else 1)
            if at_end or not (after := self._next(point, -step)):
                return self._with_least_boilup(point) if point.top >= 0 else None
            if after.top < 0:
                higher = point if point.top >= 0 else self._peak(after, point)
                if higher:
                    return self._between(after, higher)
                if after.slope > -1e-3:
                    break
            point = after
        return None

    def _peak(self, low: Point, high: Point) -> Point | None:
        """A state that meets the limits, on a peak of the margin between two that do not."""
        for _ in range(6):
            if not low.slope > 0 > high.slope:
                break
            width = high.log_reflux - low.log_reflux
            share = (high.top - low.top - high.slope * width) / (low.slope - high.slope) / width
            # The tangents meet above a rounded peak, and twice their rise allows for other shapes.
            if max(low.top, high.top) + 2 * (low.slope - high.slope) * width / 4 < 0:
                break
            aim = at_reflux(low.log_reflux + min(max(share, 0.2), 0.8) * width, low.pull)
            middle = self._corrector.newton(low, aim) or self._corrector.newton(high, aim)
            if not middle:
                break
            self._seen.append(middle)
            if middle.top >= 0:
                return middle
            low, high = (middle, high) if middle.slope > 0 else (low, middle)
        return None

    def _between(self, low: Point, high: Point) -> Point | None:
        """The least reflux, between a state that misses the limits and one that meets them."""
        corrector = self._corrector
        for _ in range(8):
            for point in sorted((low, high), key=lambda each: abs(each.top)):
                if found := self._land(point, low.log_reflux, high.log_reflux):
                    return found
            aim = at_reflux((low.log_reflux + high.log_reflux) / 2, max(low.pull, high.pull))
            if not (middle := corrector.newton(low, aim) or self._cold(aim.line[2])):
                break
            low, high = (low, middle) if middle.top >= 0 else (middle, high)
        # The margin jumps here, from one steady state to another.
        return self._with_least_boilup(high)

    def _land(self, point: Point, low: float, high: float) -> Point | None:
        """The state that just meets the limits, if its ln R is in this range."""
        corrector, line = self._corrector, (0.0, 1.0, 0.0)
        found = corrector.newton(point, Aim(line, min(point.pull, PULLS[-1])))
        if not found or not low - 0.02 <= found.log_reflux <= min(high + 0.02, self._ends[1]):
            return None
        if found.slope <= 0:
            return None
        return self._exact(found, line)

    def _with_least_boilup(self, point: Point) -> Point | None:
        """At a reflux that cannot be lowered, the state that just meets the bottom's limits."""
        aim = Aim((1.0, 0.0, point.log_reflux), PULLS[-1], bottom_alone=True)
        found = self._corrector.settle(point, aim)
        return found and self._exact(found, aim.line)

    def _exact(self, point: Point, line: tuple[float, float, float]) -> Point | None:
        """Without the pull. A feed's own vapour may do all the stripping, and then it stays."""
        for pull in (0.0, PULLS[-1]) if point.bottom < 0.02 else (PULLS[-1],):
            found = self._corrector.newton(point, Aim(line, pull, bottom_alone=True), EXACT)
            if found and min(found.top, found.bottom) > -MARGIN_TOLERANCE:
                return found
        return None
