"""Converges a column onto one point of its path, by Newton steps or steps in pseudo-time.

Each limit has a margin, which is the logarithm of its odds over those at the limit. Of the limits
that less distillate helps, such as the top's purity, the least margin is the *top margin*. Of the
others it is the *bottom margin*. Imposing both would leave a hopeless column without a solution.
So the boil-up only seeks to make them equal, against a pull towards a guess, and the path is the
set of such states over the reflux ratio.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reboil.plugin import Array, check_time
from reboil_flowsheets.column.distillation.solve.compiled import CompiledColumn

#: Changes in one step, as mole fractions. 100 K, or a factor e in a ratio, count as 1.
_WANTED_MOVE, _LARGEST_MOVE = 0.15, 0.35
_KELVIN_SCALE = 100.0
_LARGEST_RATIO_STEP = 0.7
#: The last Newton step of a point on the path, and of an answer, on the same scale.
ROUGH, EXACT = 1e-2, 1e-7
#: Time steps, in residence times of the feed on a stage. Beyond the second they are Newton's.
FIRST_TIME_STEP, _STEADY = 0.3, 1e6
#: Below this time step, what still moves is algebraic, and is damped instead.
_SHORTEST_TIME_STEP = 0.01
#: The pulls of the boil-up towards its guess, from a cold start to the path itself.
PULLS = (10.0, 1.0, 0.03, 1e-3)
_LEAST_FRACTION = 1e-30
_MOST_STEPS_OF_A_DESIGN = 2500


class Aim(NamedTuple):
    """What fixes the two ratios."""

    #: ln R times the first, plus the top margin times the second, is the third.
    line: tuple[float, float, float]
    #: The pull of the boil-up towards its guess, in units of margin.
    pull: float
    #: Whether the bottom margin is to be zero, whatever the top margin is.
    bottom_alone: bool = False


def at_reflux(log_reflux: float, pull: float) -> Aim:
    return Aim((1.0, 0.0, log_reflux), pull)


@dataclass(frozen=True)
class Point:
    state: Array
    log_reflux: float
    log_boilup: float
    top: float = math.nan
    bottom: float = math.nan
    #: Of the top margin by ln R, along the path.
    slope: float = math.nan
    pull: float = math.inf


class Corrector:
    def __init__(self, column: CompiledColumn, distillate: float) -> None:
        self.column, self.distillate = column, distillate
        self.steps_left = _MOST_STEPS_OF_A_DESIGN
        separation = column.separation
        self._odds = np.array([each.odds(separation.molar_masses) for each in separation.limits])
        wants = [limit.wants_distillate for limit in separation.limits]
        self._groups = [[k for k, w in enumerate(wants) if w == way] for way in (False, True)]
        self._products = np.empty((2 * column.count, 4))

    def of(self, column: CompiledColumn) -> "Corrector":
        """A corrector with the same guess, for another design."""
        return Corrector(column, self.distillate)

    def flat_point(self, log_reflux: float) -> Point:
        state = self.column.flat_state(math.exp(log_reflux), self.distillate)
        return Point(state, log_reflux, self._guessed_log_boilup(log_reflux))

    def newton(self, start: Point, aim: Aim, tolerance: float = ROUGH) -> Point | None:
        """Damped Newton steps, which give up early."""
        return self._converge(start, aim, math.inf, tolerance, 12 if tolerance == ROUGH else 25)

    def march(self, start: Point, aim: Aim, time_step: float = FIRST_TIME_STEP) -> Point | None:
        """Ever longer steps in pseudo-time, until they are Newton's."""
        return self._converge(start, aim, time_step, ROUGH, 60 + 3 * len(start.state))

    def settle(self, start: Point, aim: Aim) -> Point | None:
        """Newton's method, and a march where that fails."""
        return self.newton(start, aim) or self.march(start, aim)

    def tightened(self, point: Point) -> Point:
        """At the same reflux, with the weakest pull that converges."""
        for pull in (each for each in PULLS if each < point.pull):
            if not (found := self.settle(point, at_reflux(point.log_reflux, pull))):
                break
            point = found
        return point

    def _converge(
        self, start: Point, aim: Aim, time_step: float, tolerance: float, most: int
    ) -> Point | None:
        check_time("solving a column")
        count, marching = self.column.count, time_step < math.inf
        state, logs = start.state, np.array([start.log_reflux, start.log_boilup])
        for _ in range(min(most, self.steps_left)):
            self.steps_left -= 1
            steady = time_step >= _STEADY
            steps = self.column.steps(state, np.exp(logs), 0.0 if steady else 1 / time_step)
            top, bottom = self._margins(state, steps)
            changes, slope = self._ratio_steps(logs, top, bottom, aim)
            step = steps @ changes
            move = float(np.abs(step[:, :count]).max())
            move = max(move, float(np.abs(step[:, count]).max()) / _KELVIN_SCALE)
            if marching and time_step > _SHORTEST_TIME_STEP and not move <= _LARGEST_MOVE:
                time_step = min(time_step, 1e3) / 4
                continue
            if not math.isfinite(move):
                return None
            flows = slice(count + 1, count + 3)
            spread = float(np.abs(step[:, flows] / state[:, flows]).max())
            share = min(1.0, _LARGEST_MOVE / max(move, 1e-300))
            # Nothing falls more than tenfold in a step, which keeps all unknowns positive.
            state = np.maximum(np.maximum(state + share * step, 0.1 * state), _LEAST_FRACTION)
            logs = logs + share * changes[1:]
            shifts = float(top[1:] @ changes), float(bottom[1:] @ changes)
            size = max(3 * move, spread, abs(changes[1]), abs(changes[2]), *map(abs, shifts))
            if steady and size < tolerance:
                margins = float(top[0] + shifts[0]), float(bottom[0] + shifts[1])
                return Point(state, float(logs[0]), float(logs[1]), *margins, slope, aim.pull)
            growth = min(max(_WANTED_MOVE / max(move, 1e-300), 0.5), 4 if move > 0.01 else 30)
            time_step = (
                min(max(time_step * growth, _SHORTEST_TIME_STEP), _STEADY)
                if marching
                else time_step
            )
        return None

    def _margins(self, state: Array, steps: Array) -> list[Array]:
        """The top and the bottom margin, each with its change in the three steps."""
        count, products = self.column.count, self._products
        for rows, stage, flow in (
            (products[:count], -1, count + 2),
            (products[count:], 0, count + 1),
        ):
            x = state[stage, :count]
            rows[:, 0] = state[stage, flow] * x
            rows[:, 1:] = (
                state[stage, flow] * steps[stage, :count] + x[:, None] * steps[stage, flow]
            )
        sums = self._odds @ products
        relative = sums / sums[:, :, :1]
        margins = relative[:, 0] - relative[:, 1]
        margins[:, 0] = np.log(sums[:, 0, 0] / sums[:, 1, 0])
        return [margins[min(group, key=lambda k: margins[k, 0])] for group in self._groups]

    def _ratio_steps(self, logs: Array, top: Array, bottom: Array, aim: Aim) -> tuple[Array, float]:
        """The weights of the three steps that meet the aim, and the slope of the path."""
        (log_reflux, log_boilup), (t, t0, tr, ts), (b, b0, br, bs) = (
            each.tolist() for each in (logs, top, bottom)
        )
        # A top margin to spare asks little more of the bottom, so that the two never both soar.
        wanted = 0.0 if aim.bottom_alone else min(t, math.tanh(t))
        gain = 0.0 if aim.bottom_alone else 1 - max(wanted, 0.0) ** 2
        away = min(max(log_boilup - self._guessed_log_boilup(log_reflux), -50), 50)
        stiffness = aim.pull * math.cosh(away)
        refluxed = math.exp(log_reflux) * self.distillate / self._guessed_boilup(log_reflux)
        by_reflux = br - gain * tr - stiffness * refluxed
        by_boilup = bs - gain * ts + stiffness
        miss = b + b0 - wanted - gain * t0 + aim.pull * math.sinh(away)
        # Along the path, ln S changes by `offset` plus `rate` times the change of ln R.
        offset, rate = -miss / (by_boilup or 1e-300), -by_reflux / (by_boilup or 1e-300)
        slope, (of_reflux, of_margin, target) = tr + ts * rate, aim.line
        short = target - of_reflux * log_reflux - of_margin * (t + t0 + ts * offset)
        reflux = _clipped(short / (of_reflux + of_margin * slope or 1e-300))
        return np.array([1.0, reflux, _clipped(offset + rate * reflux)]), slope

    def _guessed_log_boilup(self, log_reflux: float) -> float:
        return math.log(self._guessed_boilup(log_reflux) / (1 - self.distillate))

    def _guessed_boilup(self, log_reflux: float) -> float:
        return (1 + math.exp(log_reflux)) * self.distillate + self.column.condensed


def _clipped(step: float) -> float:
    return min(max(step, -_LARGEST_RATIO_STEP), _LARGEST_RATIO_STEP)
