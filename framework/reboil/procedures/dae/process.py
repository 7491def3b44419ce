"""A pyomo.dae model as a process, through an integrator that is compiled once."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array, Mask
from reboil.modelling.dynamics import Idas, IntegrationError
from reboil.modelling.equations import pick
from reboil.procedures.dae import chebyshev
from reboil.procedures.dae.index_reduction import DaeSystem
from reboil.procedures.dae.initial_conditions import consistent_start
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.dae.outputs import DaeOutputs
from reboil.procedures.process import Leg, Process, State, Step, flatten_steps

# Errors add up over an integration, to some multiple of the tolerance of one of its steps.
_ERROR_GROWTH = 30
_MOST_PIECES = 400
_MOST_BREAKDOWNS = 8
#: The absolute tolerance of auxiliary unknowns. They are derivatives, and as accurate as the rest.
_UNCONTROLLED = 1e12


class _Piece(NamedTuple):
    """A part of a step: its end, and its samples with a row for each limit."""

    end: Array
    margins: Array
    means: Array
    noise: Array


class DaeProcess(Process):
    """A state is the system's point, its inputs and uncertain values, and the clock.

    The margin is the least slack of the path constraints, less an estimate of its error.
    """

    affordable_steps = 1200

    def __init__(self, model: DaeModel, accuracy: float = 1e-9) -> None:
        self._model, self.accuracy, self.tolerance = model, accuracy, model.tolerance
        self._system = system = DaeSystem(model)
        self.variables, self.rates = system.variables, system.rates
        self.differential, self._size = system.differential, system.point.numel()
        self._changes = np.unique(np.concatenate([[0], *(i.seconds for i in model.inputs)]))
        self.last_change = float(self._changes[-1])
        outputs = DaeOutputs(model, system)
        self.watched, self._limits, margins = outputs.watched, outputs.limits, outputs.margins
        self.start = self.starting_state()
        point, p = self._split(np.array(self.start), np.array(model.idle))
        integrated = system.integrated(point, p)
        algebraic = np.setdiff1d(np.arange(self._size), integrated)
        self._order = np.r_[integrated, algebraic]
        totals = set(map(id, model.totals))
        self._coordinates = [i for i in integrated if id(self.variables[i]) not in totals]

        # Tighter than this, IDAS cannot find consistent algebraic variables for rounding errors.
        floors = np.full(self._size, max(accuracy, 1e-9))
        floors[integrated] = max(accuracy / 100, 1e-12)
        errors = accuracy * ca.fabs(system.point) + floors
        floors[len(self.variables) :] = _UNCONTROLLED
        sizes = ca.fabs(ca.jacobian(margins, system.point)) @ errors
        both = [ca.densify(margins), ca.densify(sizes)]
        self._margins = ca.Function("margins", [system.point, system.p], both)
        state = ca.vertcat(system.point, system.p[len(model.controls) :, 0], ca.SX.sym("clock"))
        self._distance = ca.Function("distance", [state], [outputs.distance])
        self._cost = None if outputs.cost is None else ca.Function("cost", [state], [outputs.cost])
        self._everything = ca.vertcat(system.slopes, system.residuals, margins)

        # Time is scaled to run from 0 to 1, so that one integrator serves every duration.
        seconds = ca.SX.sym("seconds")
        slopes = seconds / model.time_unit[1] * pick(system.slopes, integrated)
        ode, alg = ca.cse([slopes, system.residuals])
        dae = {"x": pick(system.point, integrated), "z": pick(system.point, algebraic)}
        dae |= {"p": ca.vertcat(system.p, seconds), "ode": ode, "alg": alg}
        self._rough = _integrator(dae, 100 * accuracy, 100 * floors[self._order])
        # The margins' integrals are states, as IDAS's quadratures can hold it at first order.
        integrals = ca.SX.sym("integral", margins.numel())
        dae |= {"x": ca.vertcat(integrals, dae["x"]), "ode": ca.vertcat(margins, ode)}
        floors = np.r_[np.full(margins.numel(), accuracy), floors[self._order]]
        self._integrator = _integrator(dae, accuracy, floors)
        try:
            self.end_of(self.start, Step(model.idle, 1e-6 * model.time_unit[1]))
        except RuntimeError:
            system.refuse_singular(point, p, integrated)

    def starting_state(self) -> State:
        """The start that the model's present values give."""
        given = [pyo.value(member) for member in self._system.parameters[len(self._model.idle) :]]
        point = consistent_start(self._model, self._system, np.r_[self._model.idle, given])
        return (*point.tolist(), *map(float, given), 0.0)

    def uses(self, member: Any) -> bool:
        """Whether an uncertain value is one of the start, or has a part in the equations."""
        places = [i for i, own in enumerate(self._system.parameters) if own is member]
        if places:
            return bool(ca.depends_on(self._everything, self._system.p[places[0]]))
        last = self._model.series_of(member)[self._model.end]
        return any(last is own for own in (*self.variables, *self.rates))

    def follow(self, state: State, steps: Sequence[Step]) -> list[Leg]:
        legs, now = [], np.array(state)
        for setting, seconds in steps:
            lowest, began = (np.inf, 0.0), 0.0
            while True:
                part = float(self._until_change(now, np.array(seconds - began)))
                now, (margin, at) = self._resolve(now, np.array(setting), part)
                lowest, began = min(lowest, (margin, began + at)), began + part
                if began >= seconds - 1e-9:
                    break
            legs.append(Leg(tuple(now.tolist()), *lowest))
        return legs

    def end_of(self, state: State, step: Step) -> State:
        """Roughly where a step ends, safe or not, while the inputs stay as they are."""
        starts, setting = np.array(state)[:, None], np.array(step.setting)[:, None]
        points = self._paths(*self._split(starts, setting), np.array([step.seconds]))
        return (*points[:, 0, -1].tolist(), *state[self._size :])

    def distance(self, states: Array) -> Array:
        return _columnwise(self._distance, states)

    def cost(self, states: Array) -> Array:
        return _columnwise(self._cost, states) if self._cost else super().cost(states)

    def coordinates(self, states: Array) -> Array:
        return states[self._coordinates]

    def advance(self, states: Array, settings: Array, seconds: Array) -> tuple[Array, Mask]:
        shape, now, held, left = flatten_steps(states, settings, seconds)
        now, left = now.astype(float), left.astype(float)
        safe, going = np.ones(len(left), dtype=bool), np.arange(len(left))
        while len(going):
            starts = now[:, going]
            parts = self._until_change(starts, left[going])
            now[:, going], fine = self._advance(starts, held[:, going], parts)
            safe[going] &= fine
            left[going] -= parts
            going = going[left[going] > 1e-9]
        return now.reshape(-1, *shape), safe.reshape(shape)

    def _advance(self, starts: Array, settings: Array, times: Array) -> tuple[Array, Mask]:
        (points, p), samples, count = (
            self._split(starts, settings),
            len(chebyshev.NODES),
            len(times),
        )
        paths = np.full((self._size, count, samples), np.nan)
        for part in np.array_split(np.arange(count), count // 32 + 1):
            try:
                paths[:, part] = self._paths(points[:, part], p[:, part], times[part])
            except RuntimeError:
                for i in part[:, None]:
                    with contextlib.suppress(RuntimeError):
                        paths[:, i] = self._paths(points[:, i], p[:, i], times[i])
        margins = self._margins(paths.reshape(self._size, -1), p.repeat(samples, axis=1))[0]
        lowest = chebyshev.roughly_least(margins.full().reshape(-1, count, samples))
        lowest[: self._limits] -= self.required_margin
        safe = (lowest.min(axis=0) >= 0) & np.isfinite(paths[:, :, -1]).all(axis=0)
        return self._moved(starts, paths[:, :, -1], times), safe

    def _split(self, states: Array, settings: Array) -> tuple[Array, Array]:
        """The system's point and parameters."""
        return states[: self._size], np.concatenate([settings, states[self._size : -1]])

    def _moved(self, states: Array, points: Array, seconds: Array | float) -> Array:
        clock = np.round(states[-1] + seconds, 9)
        return np.concatenate([points, states[self._size : -1], [clock]])

    def _until_change(self, states: Array, seconds: Array) -> Array:
        """Set the states' inputs by their clocks, and give the part of a step that those last."""
        if not self.last_change:
            return seconds
        for place, profile in enumerate(self._model.inputs, self._size):
            states[place] = profile.at(states[-1])
        following = np.r_[self._changes, np.inf][
            np.searchsorted(self._changes, states[-1], "right")
        ]
        parts: Array = np.minimum(seconds, following - states[-1])
        return parts

    def _paths(self, points: Array, p: Array, times: Array) -> Array:
        found = self._rough(points[self._order], np.vstack([p, times]))
        return found[np.argsort(self._order)].reshape(self._size, len(times), -1)

    def _piece(self, state: Array, setting: Array, seconds: float) -> _Piece:
        point, p = self._split(state, setting)
        # Starting from a margin's own scale, its integral is held to a fitting tolerance.
        scales = self._margins_and_errors(point[:, None], p)[1][:, 0] / self.accuracy
        found = self._integrator(np.r_[scales, point[self._order]], np.r_[p, seconds])
        means = found[: len(scales), -1] - scales
        points = found[len(scales) :][np.argsort(self._order)]
        margins, errors = self._margins_and_errors(points, p)
        if not np.isfinite(margins).all():
            raise RuntimeError("a path constraint has no value on the way")
        end = np.r_[points[:, -1], state[self._size :]]
        return _Piece(end, margins, means, _ERROR_GROWTH * errors.max(axis=1))

    def _margins_and_errors(self, points: Array, p: Array) -> tuple[Array, Array]:
        margins, errors = (part.full() for part in self._margins(points, p))
        return margins, np.nan_to_num(errors + self.accuracy * (abs(margins) + 1), posinf=0)

    def _resolve(
        self, state: Array, setting: Array, whole: float
    ) -> tuple[Array, tuple[float, float]]:
        """The end of a step with constant inputs, its least margin and when that comes.

        It is halved until a polynomial follows each margin as closely as the integrator.
        """
        now, began, waiting = state, 0.0, [whole]
        lowest, pieces, breakdowns = (np.inf, 0.0), 0, 0
        while waiting:
            if (pieces := pieces + 1) > _MOST_PIECES:
                raise RuntimeError("a path constraint is too rough to be checked between samples")
            seconds = waiting.pop()
            try:
                piece = self._piece(now, setting, seconds)
            except IntegrationError as error:
                # IDAS sizes its first step by the whole, which can be too long for a stiff start.
                breakdowns += 1
                if breakdowns > _MOST_BREAKDOWNS or error.flag != "IDA_CONV_FAIL":
                    raise
                waiting += [seconds * 0.99, seconds * 0.01]
                continue
            found = list(map(chebyshev.least, piece.margins, piece.means))
            if any(least.error > noise for least, noise in zip(found, piece.noise, strict=True)):
                waiting += [seconds / 2] * 2
                continue
            for row, least in enumerate(found):
                # No error builds up in a margin that never falls, so a start may lie on a limit.
                fall = piece.margins[row, 0] - least.value
                margin = least.value - min(least.error + piece.noise[row], fall)
                if row < self._limits or margin < 0 or not self._limits:
                    lowest = min(lowest, (float(margin), began + least.place * seconds))
            now, began = piece.end, began + seconds
        return self._moved(state, now[: self._size], whole), lowest


def _columnwise(function: Any, states: Array) -> Array:
    values: Array = function(states).full().ravel() if states.size else np.zeros(0)
    return values


def _integrator(dae: dict[str, Any], relative: float, absolute: Array) -> Idas:
    options = {"reltol": relative, "abstolv": absolute.tolist(), "max_num_steps": 50_000}
    return Idas(dae, chebyshev.NODES, {**options, "linear_solver": "csparse"})
