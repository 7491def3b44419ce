"""The states of a process under all of its faults, advanced together to guide a search."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.procedures.simulate.faults import Scenario

if TYPE_CHECKING:
    from reboil.procedures.simulate.simulation import Simulation

_DIRECTIONS = 12
_MOST_STUCK = 16
#: With more controls, they are late only one at a time and all together.
_MOST_COMBINED = 4


class Ensemble:
    """Tells a search which of its partial procedures withstand the faults, and can end there.

    A bundle holds the state that a partial procedure reaches under each fault. The last axis of an
    array of bundles runs over procedures. Every switch adds late actions, so a bundle keeps only
    those that have moved the state furthest in some direction. Like `Process.advance`, it may
    therefore err, and the problem's evaluation has the last word.

    Args:
        simulation: The problem's own. Take an ensemble from `ProcedureProblem.ensemble`.
    """

    def __init__(self, simulation: "Simulation") -> None:
        process, faults = simulation.process, simulation.faults
        self._process, self._holding = process, simulation.holding
        self._holds = simulation.ending.required
        self._delay = faults.delay if faults.required else 0.0
        scenarios = _extreme(faults.scenarios) if faults.required else ()
        controls = len(simulation.idle)
        starts = [process.start, *(s.start or process.start for s in scenarios)]
        self._size, self._lasting = len(process.start), len(starts)
        self._late = _subsets(controls) if self._delay else np.zeros((controls, 0), dtype=bool)
        self._directions = _directions(len(process.coordinates(np.array(starts).T)))
        overlap = math.ceil(self._delay / simulation.actions.durations[0]) - 1
        self._stuck = min(overlap * self._late.shape[1], _MOST_STUCK)
        members = self._lasting + (len(self._directions) + self._stuck if self._delay else 0)
        self._factors = np.ones((controls, members + self._late.shape[1]))
        for place, scenario in enumerate(scenarios, 1):
            self._factors[:, place] = scenario.factors or 1
        # A member is a state, the controls that are stuck, and for how much longer they are. NaN
        # marks a free control or an empty place. The first is nominal, and keeps the last setting.
        bundle = np.full((self._size + controls + 1, members), np.nan)
        bundle[: self._size, : self._lasting] = np.array(starts).T
        bundle[self._size : -1, 0], bundle[-1] = simulation.idle, 0
        #: An array with the one bundle of the empty procedure.
        self.start: Array = bundle[:, :, None]

    def advance(self, bundles: Array, settings: Array, seconds: Array) -> tuple[Array, Mask]:
        """The bundles after one more step each, and which of those steps no fault makes unsafe.

        Args:
            bundles: The bundles before the steps.
            settings: The setting of each step, in a column.
            seconds: The length of each step.
        """
        members = np.concatenate([bundles, self._newly_late(bundles, settings)], axis=1)
        safe = self._move(members, settings, np.broadcast_to(seconds, members.shape[1:]))
        members[self._size : -1, 0] = settings
        if self._delay:
            late = self._furthest(members[:, self._lasting :], members[: self._size, 0])
            members = np.concatenate([members[:, : self._lasting], late], axis=1)
        return members, safe

    def can_end(self, bundles: Array) -> Mask:
        """Which procedures keep the limits through the last switch, and afterwards if they must.

        Args:
            bundles: The bundles after the last step.
        """
        fine = np.zeros(bundles.shape[2], dtype=bool)
        for setting in self._holding.settings[: None if self._holds else 1]:
            (left,) = np.nonzero(~fine)
            held = np.repeat(np.array(setting, dtype=float)[:, None], len(left), axis=1)
            members = bundles[:, :, left]
            members = np.concatenate([members, self._newly_late(members, held)], axis=1)
            for seconds in self._holding.pieces if self._holds else [None]:
                times = members[-1].copy() if seconds is None else np.array(seconds)
                safe = self._move(members, held, np.broadcast_to(times, members.shape[1:]))
                members, held, left = members[:, :, safe], held[:, safe], left[safe]
            fine[left] = True
            if fine.all():
                break
        return fine

    def _newly_late(self, bundles: Array, settings: Array) -> Array:
        """A member for each set of controls that could be late at this switch."""
        before, late = bundles[self._size : -1, :1], self._late[:, :, None]
        members = np.repeat(bundles[:, :1], late.shape[1], axis=1)
        members[self._size : -1], members[-1] = np.where(late, before, np.nan), self._delay
        members[0, (late & (before == settings[:, None])).any(axis=0)] = np.nan
        return members

    def _move(self, members: Array, settings: Array, seconds: Array) -> Mask:
        """Advance the members in place: while their controls are stuck, and then for the rest."""
        size, safe = self._size, np.ones(members.shape[2], dtype=bool)
        stuck_for = np.minimum(members[-1], seconds)
        for stuck, times in ((True, stuck_for), (False, seconds - stuck_for)):
            places, owners = np.nonzero((times > 0) & np.isfinite(members[0]) & safe)
            if len(places):
                held = settings[:, owners] * self._factors[:, places]
                if stuck:
                    wrong = members[size:-1, places, owners]
                    held = np.where(np.isnan(wrong), held, wrong)
                members[:size, places, owners], fine = self._process.advance(
                    members[:size, places, owners], held, times[places, owners]
                )
                safe[owners[~fine]] = False
        members[-1] -= stuck_for
        return safe

    def _furthest(self, late: Array, nominal: Array) -> Array:
        """The members that lie furthest out in each direction, and those that are still stuck."""
        process, count = self._process, late.shape[2]
        states = process.coordinates(late[: self._size].reshape(self._size, -1))
        shifts = states.reshape(-1, *late.shape[1:]) - process.coordinates(nominal)[:, None]
        present = np.isfinite(late[0])
        shifts = np.where(present, shifts, 0)
        shifts /= abs(shifts).max(axis=1, keepdims=True) + 1e-300
        reach = sum(
            weights[:, None, None] * shift.T
            for weights, shift in zip(self._directions.T, shifts, strict=True)
        )
        chosen = np.where(present.T, reach, -np.inf).argmax(axis=2)
        if self._stuck:
            waiting = np.where(present & (late[-1] > 0), late[-1], np.inf)
            chosen = np.r_[chosen, waiting.argsort(axis=0, kind="stable")[: self._stuck]]
        chosen.sort(axis=0)
        kept = late[:, chosen, np.arange(count)]
        kept[0, 1:][chosen[1:] == chosen[:-1]] = np.nan
        return kept


def _extreme(scenarios: Sequence[Scenario]) -> Sequence[Scenario]:
    """The corners, where the scenarios only scale the controls and have every corner. Else all."""
    factors = [s.factors for s in scenarios if s.factors is not None and s.start is None]
    if not factors or len(factors) < len(scenarios):
        return scenarios
    ends = [{min(values), max(values)} for values in zip(*factors, strict=True)]
    corners = {
        own: scenario
        for own, scenario in zip(factors, scenarios, strict=True)
        if all(factor in end for factor, end in zip(own, ends, strict=True))
    }
    return list(corners.values()) if len(corners) == math.prod(map(len, ends)) else scenarios


def _subsets(controls: int) -> Mask:
    """The sets of controls that may be late together, one in each column."""
    if controls > _MOST_COMBINED:
        return np.column_stack([np.eye(controls, dtype=bool), np.ones(controls, dtype=bool)])
    return np.array(list(itertools.product((False, True), repeat=controls))[1:]).T


def _directions(dimensions: int) -> Array:
    """Directions in the space of the coordinates, one in each row."""
    if dimensions == 2:
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    axes = np.eye(dimensions)[:_DIRECTIONS]
    oblique = np.random.default_rng(0).normal(size=(2 * (dimensions > 1), dimensions))
    return np.vstack([axes, -axes, oblique, -oblique])
