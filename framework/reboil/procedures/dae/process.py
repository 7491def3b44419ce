"""A pyomo.dae model as a process, through an integrator that is compiled once."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.modelling.dynamics import IntegrationError
from reboil.procedures.actions import Actions
from reboil.procedures.dae import chebyshev
from reboil.procedures.dae.compiled import CompiledDae
from reboil.procedures.dae.integration import Integration
from reboil.procedures.limits import LegWithSlacks, Slacks
from reboil.procedures.process import INSTANT, TIME_DIGITS, Leg, Process, State, Step, flatten_steps
from reboil.procedures.tolerances import OFFSET, SEARCH_ACCURACY, Accuracy

_MOST_HALVINGS, _MOST_CUTS = 200, 2000
_MOST_BREAKDOWNS = _MOST_ROUGH_CUTS = 8
_TOO_ROUGH = "a path constraint is too rough to be checked between samples"
#: Of the shortest duration: the length of the step that tries whether the start is singular.
_TRIAL_STEP = 1e-6


class DaeProcess(Process):
    """A state is the system's point, its inputs and uncertain values, and the clock.

    The margin is the least slack of the path constraints, less an estimate of its error.

    Args:
        dae: The equations, limits and goal.
        actions: What an operator may do.
        starts: The first states of the scenarios, which the tolerances must suit too.
        accuracy: The integrator's tolerances.
    """

    affordable_steps = 1200

    def __init__(
        self,
        dae: CompiledDae,
        actions: Actions,
        starts: Sequence[State] = (),
        accuracy: Accuracy = SEARCH_ACCURACY,
    ) -> None:
        model, system = dae.model, dae.system
        self._dae, self.accuracy, self.tolerance = dae, accuracy, model.tolerance
        self.variables, self.rates = system.variables, system.rates
        self.differential, self._size = system.differential, system.point.numel()
        self._changes = np.unique(np.concatenate([[0], *(i.seconds for i in model.inputs)]))
        self.last_change = float(self._changes[-1])
        self.start = dae.starting_state()
        firsts = np.array([self.start, *starts, *self._with_later_inputs()])
        pairs = [(first[: self._size], first[self._size : -1]) for first in firsts]
        self._integration = integration = Integration(dae, actions, pairs, self.accuracy)
        self.sizes, self._limits = integration.sizes, integration.limits
        totals, integrated = set(map(id, model.totals)), integration.integrated
        self._coordinates = [i for i in integrated if id(self.variables[i]) not in totals]

        state = ca.vertcat(system.point, system.p[len(model.controls) :, 0], ca.SX.sym("clock"))
        share = ca.SX.sym("share")
        first, sizes = firsts[0, : self._size], ca.fabs(system.point) + self.sizes.smallest
        moved = ca.fabs(system.point - first) + np.where(first == 0, np.inf, OFFSET * abs(first))
        distance = dae.distance(share * ca.fmin(sizes, moved))
        self._distance = ca.Function("distance", [state, share], [distance])
        self._cost = None if dae.cost is None else ca.Function("cost", [state], [dae.cost])
        try:
            self.end_of(self.start, Step(model.idle, _TRIAL_STEP * actions.durations[0]))
        except RuntimeError:
            system.refuse_singular(*self._split(firsts[0], np.array(model.idle)), integrated)

    def follow(self, state: State, steps: Sequence[Step]) -> list[Leg]:
        legs: list[Leg] = []
        now = np.array(state)
        for setting, seconds in steps:
            # For each limit, its least slack and when that comes.
            lowest, began = np.full((2, len(self._limits.names)), np.inf), 0.0
            while True:
                part = float(self._until_change(now, np.array(seconds - began)))
                now = self._resolve(now, np.array(setting), began, part, lowest)
                if (began := began + part) >= seconds - INSTANT:
                    break
            slacks = Slacks(self._limits, lowest[0])
            leg = LegWithSlacks(tuple(now.tolist()), *lowest[:, slacks.closest].tolist())
            leg.slacks = slacks
            legs.append(leg)
        return legs

    def end_of(self, state: State, step: Step) -> State:
        """Roughly where a step ends, safe or not, while the inputs stay as they are."""
        starts, setting = np.array(state)[:, None], np.array(step.setting)[:, None]
        points = self._integration.paths(*self._split(starts, setting), np.array([step.seconds]))
        return (*points[:, 0, -1].tolist(), *state[self._size :])

    def distance(self, states: Array) -> Array:
        return _columnwise(self._distance, states, self.accuracy.relative)

    def reaches_goal(self, state: State, share: float) -> bool:
        """Whether it does so if each variable may be off by this share of its size."""
        return bool(float(self._distance(state, share)) <= self.tolerance)

    def cost(self, states: Array) -> Array:
        return _columnwise(self._cost, states) if self._cost else super().cost(states)

    def coordinates(self, states: Array) -> Array:
        return states[self._coordinates]

    def advance(self, states: Array, settings: Array, seconds: Array) -> tuple[Array, Mask]:
        shape, now, held, left = flatten_steps(states, settings, seconds)
        now, left = now.astype(float), left.astype(float)
        safe, going = np.ones(len(left), dtype=bool), np.arange(len(left))
        for count in itertools.count():
            if not len(going):
                break
            starts = now[:, going]
            parts = self._until_change(starts, left[going])
            points, p = self._split(starts, held[:, going])
            paths = self._paths(points, p, parts)
            if count < _MOST_ROUGH_CUTS:
                shares = self._integration.until_switch(paths, p)
                if len(cut := np.flatnonzero(shares < 1)):
                    parts = parts - np.round(parts * (1 - shares), TIME_DIGITS)
                    paths[:, cut] = self._paths(points[:, cut], p[:, cut], parts[cut])
            now[:, going] = self._moved(starts, paths[:, :, -1], parts)
            safe[going] &= self._keep_limits(paths, p)
            left[going] -= parts
            going = going[left[going] > INSTANT]
        return now.reshape(-1, *shape), safe.reshape(shape)

    def _paths(self, points: Array, p: Array, times: Array) -> Array:
        """Rough paths, with NaN for those that break down."""
        paths = np.full((self._size, len(times), len(chebyshev.NODES)), np.nan)
        for part in np.array_split(np.arange(len(times)), len(times) // 32 + 1):
            try:
                paths[:, part] = self._integration.paths(points[:, part], p[:, part], times[part])
            except RuntimeError:
                for i in part[:, None]:
                    with contextlib.suppress(RuntimeError):
                        paths[:, i] = self._integration.paths(points[:, i], p[:, i], times[i])
        return paths

    def _keep_limits(self, paths: Array, p: Array) -> Mask:
        _, count, samples = paths.shape
        flat = paths.reshape(self._size, -1)
        margins = self._integration.margins(flat, p.repeat(samples, axis=1))
        lowest = chebyshev.roughly_least(margins.reshape(-1, count, samples))
        lowest[self._limits.counted] -= self.required_margin
        return np.asarray((lowest.min(axis=0) >= 0) & np.isfinite(paths[:, :, -1]).all(axis=0))

    def _split(self, states: Array, settings: Array) -> tuple[Array, Array]:
        """The system's point and parameters."""
        return states[: self._size], np.concatenate([settings, states[self._size : -1]])

    def _moved(self, states: Array, points: Array, seconds: Array | float) -> Array:
        clock = np.round(states[-1] + seconds, TIME_DIGITS)
        return np.concatenate([points, states[self._size : -1], [clock]])

    def _until_change(self, states: Array, seconds: Array) -> Array:
        """Set the states' inputs by their clocks, and give the part of a step that those last."""
        if not self.last_change:
            return seconds
        for place, profile in enumerate(self._dae.model.inputs, self._size):
            states[place] = profile.at(states[-1])
        following = np.r_[self._changes, np.inf][
            np.searchsorted(self._changes, states[-1], "right")
        ]
        parts: Array = np.minimum(seconds, following - states[-1])
        return parts

    def _with_later_inputs(self) -> Iterator[Array]:
        """The start with each input in turn at its lowest and its highest value."""
        for place, profile in enumerate(self._dae.model.inputs, self._size):
            for value in (profile.values.min(), profile.values.max()):
                yield np.r_[self.start[:place], value, self.start[place + 1 :]]

    def _resolve(
        self, state: Array, setting: Array, began: float, whole: float, lowest: Array
    ) -> Array:
        """The end of a part of a step with constant inputs. It brings `lowest` up to date.

        The part is cut at the roots of the switching functions, and halved until a polynomial
        follows each margin as closely as the integrator.
        """
        (point, p), waiting = self._split(state, setting), [whole]
        halvings = cuts = breakdowns = 0
        while waiting:
            seconds = waiting.pop()
            try:
                piece = self._integration.piece(point, p, seconds)
            except IntegrationError as error:
                # IDAS sizes its first step by the whole, which can be too long for a stiff start.
                breakdowns += 1
                if breakdowns > _MOST_BREAKDOWNS or error.flag != "IDA_CONV_FAIL":
                    raise
                waiting += [seconds * 0.99, seconds * 0.01]
                continue
            if piece.cuts:
                if (cuts := cuts + len(piece.cuts)) > _MOST_CUTS:
                    raise RuntimeError("the equations switch too often to be checked for pulses")
                waiting += (seconds * np.diff([0, *piece.cuts, 1]))[::-1].tolist()
                continue
            found = list(map(chebyshev.least, piece.margins, piece.means))
            if any(least.error > noise for least, noise in zip(found, piece.noise, strict=True)):
                if (halvings := halvings + 1) > _MOST_HALVINGS:
                    raise RuntimeError(_TOO_ROUGH)
                waiting += [seconds / 2] * 2
                continue
            for row, least in enumerate(found):
                # No error builds up in a margin that never falls, so a start may lie on a limit.
                doubt = min(least.error + piece.noise[row], piece.margins[row, 0] - least.value)
                # A state may rest on a bound, so the error does not count against one.
                margin = least.value - (0 if self._limits.is_bound[row] else doubt)
                if margin < lowest[0, row]:
                    lowest[:, row] = margin, began + least.place * seconds
            point, began = piece.end, began + seconds
        return self._moved(state, point, whole)


def _columnwise(function: Any, states: Array, *further: float) -> Array:
    values: Array = function(states, *further).full().ravel() if states.size else np.zeros(0)
    return values
