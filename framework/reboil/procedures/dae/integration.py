"""The integrators of a DAE, with a tolerance for each unknown and each limit of its own size."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.modelling.dynamics import Idas
from reboil.modelling.graph.to_casadi import pick
from reboil.procedures.actions import Actions
from reboil.procedures.dae import chebyshev
from reboil.procedures.dae.compiled import CompiledDae
from reboil.procedures.dae.events import switching_functions
from reboil.procedures.dae.sizes import Sizes, find_sizes
from reboil.procedures.limits import Limits
from reboil.procedures.tolerances import BOUND_LEEWAY, ERROR_GROWTH, SHARE_OF_SLACK, Accuracy

#: Of an algebraic variable's size. Any tighter, and IDAS finds no consistent values for rounding.
_LEAST_ALGEBRAIC = 1e-9
#: The absolute tolerance of auxiliary unknowns. They are derivatives, and as accurate as the rest.
_UNCONTROLLED = 1e12
#: The integrator that guides searches has tolerances that are this many times as wide.
_ROUGHER = 100


class Piece(NamedTuple):
    """A part of a step: its last point, and each limit's samples, mean and error."""

    end: Array
    margins: Array
    means: Array
    noise: Array
    #: From 0 to 1: the places on both sides of each root of a switching function.
    cuts: list[float]


class Integration:
    """Integrates from a point with constant parameters, and samples at `chebyshev.NODES`.

    Args:
        dae: The equations and limits.
        actions: What an operator may do. The sizes are those that the shortest steps give.
        starts: Each point from which a procedure may start, with its inputs. The first is nominal.
        accuracy: The tolerances.
    """

    def __init__(
        self,
        dae: CompiledDae,
        actions: Actions,
        starts: Sequence[tuple[Array, Array]],
        accuracy: Accuracy,
    ) -> None:
        model, system, relative = dae.model, dae.system, accuracy.relative
        point, p = starts[0][0], np.r_[model.idle, starts[0][1]]
        self.integrated = integrated = system.integrated(point, p)
        algebraic = np.setdiff1d(np.arange(len(point)), integrated)
        self._order, self._relative = np.r_[integrated, algebraic], relative
        settings = _probe_settings(actions, model.idle)
        tried = [(own, [np.r_[u, given] for u in settings]) for own, given in starts]
        shortest = actions.durations[0] / model.time_unit[1]
        self.sizes = sizes = find_sizes(system, integrated, tried, shortest, dae.slacks, dae.goal)

        floors = max(relative, _LEAST_ALGEBRAIC) * sizes.smallest
        floors[integrated] = np.maximum(accuracy.absolute * sizes.smallest, sizes.noise)[integrated]
        leeway = _leeway(dae, sizes, relative, point, p)
        margins = dae.slacks + leeway
        errors = relative * ca.fabs(system.point) + floors
        both = [margins, ca.densify(ca.fabs(ca.jacobian(margins, system.point)) @ errors)]
        self._margins = ca.Function("margins", [system.point, system.p], both)
        rows = ca.vertcat(system.slopes, system.residuals, dae.slacks)
        switches, gentle = switching_functions(rows, system.point, system.p)
        noise = ERROR_GROWTH * ca.fabs(ca.jacobian(switches, system.point)) @ errors
        both = [switches, ca.densify(noise + ca.DM(gentle[:, None]))]
        self._switches = ca.Function("switches", [system.point, system.p], both)
        self.limits = _limits(dae, self.margins(point, p).ravel() > 2 * leeway, sizes.limits)
        auxiliary = slice(len(system.variables), None)
        floors[auxiliary] = _UNCONTROLLED * np.maximum(sizes.typical[auxiliary], 1)

        # Time is scaled to run from 0 to 1, so that one integrator serves every duration.
        seconds = ca.SX.sym("seconds")
        slopes = seconds / model.time_unit[1] * pick(system.slopes, integrated)
        ode, alg = ca.cse([slopes, system.residuals])
        parts = {"x": pick(system.point, integrated), "z": pick(system.point, algebraic)}
        parts |= {"p": ca.vertcat(system.p, seconds), "ode": ode, "alg": alg}
        self._rough = _integrator(parts, _ROUGHER * relative, _ROUGHER * floors[self._order])
        # The margins' integrals are states, as IDAS's quadratures can hold it at first order.
        integrals = ca.SX.sym("integral", margins.numel())
        parts |= {"x": ca.vertcat(integrals, parts["x"]), "ode": ca.vertcat(margins, ode)}
        floors = np.r_[relative * sizes.limits, floors[self._order]]
        self._fine = _integrator(parts, relative, floors)

    def margins(self, points: Array, p: Array) -> Array:
        """A row for each limit, and a column for each point."""
        margins: Array = self._margins(points, p)[0].full()
        return margins

    def paths(self, points: Array, p: Array, seconds: Array) -> Array:
        """Rough paths from many points. The axes are the unknowns, the paths and the samples."""
        found = self._rough(points[self._order], np.vstack([p, seconds]))
        return found[np.argsort(self._order)].reshape(len(self._order), len(seconds), -1)

    def until_switch(self, paths: Array, p: Array) -> Array:
        """Roughly the share of each path at which a switching function has first changed sign."""
        if not self._switches.numel_out(0):
            return np.ones(paths.shape[1])
        found = self._switches(paths.reshape(len(paths), -1), p.repeat(paths.shape[2], axis=1))
        return chebyshev.past_first_root(*(a.full().reshape(-1, *paths.shape[1:]) for a in found))

    def piece(self, point: Array, p: Array, seconds: float) -> Piece:
        """An accurate path from one point. Raises RuntimeError if there is none."""
        # Starting from a margin's own scale, its integral is held to a fitting tolerance.
        scales = self._margins_and_errors(point[:, None], p)[1][:, 0] / self._relative
        found = self._fine(np.r_[scales, point[self._order]], np.r_[p, seconds])
        means = found[: len(scales), -1] - scales
        points = found[len(scales) :][np.argsort(self._order)]
        margins, errors = self._margins_and_errors(points, p)
        if not np.isfinite(margins).all():
            raise RuntimeError("a path constraint has no value on the way")
        noise = ERROR_GROWTH * errors.max(axis=1)
        return Piece(points[:, -1], margins, means, noise, self._cuts(points, p))

    def _cuts(self, points: Array, p: Array) -> list[float]:
        if not self._switches.numel_out(0):
            return []
        values, noise = (part.full() for part in self._switches(points, p))
        known = np.isfinite(values + noise).all(axis=1)
        return chebyshev.around_roots(values[known], noise[known].max(axis=1))

    def _margins_and_errors(self, points: Array, p: Array) -> tuple[Array, Array]:
        margins, errors = (part.full() for part in self._margins(points, p))
        own = self._relative * (abs(margins) + self.sizes.limits[:, None])
        return margins, np.nan_to_num(errors, posinf=0) + own


def _leeway(dae: CompiledDae, sizes: Sizes, relative: float, point: Array, p: Array) -> Array:
    """How far each limit may be passed. Only a bound may, since a state often rests on one."""
    leeway, own = np.zeros(len(dae.names)), dae.bound_sizes(sizes.typical, point, p)
    rows = slice(len(leeway) - len(own), None)
    # Far from 0, a share of the bound could swallow the whole distance to it.
    most = np.maximum(SHARE_OF_SLACK * sizes.limits[rows], ERROR_GROWTH * relative * own)
    most[[bound == 0 for _, bound in dae.bounds]] = np.inf
    leeway[rows] = np.minimum(BOUND_LEEWAY * own, most)
    return leeway


def _limits(dae: CompiledDae, off_at_start: Mask, sizes: Array) -> Limits:
    constraints = len(dae.names) - len(dae.bounds)
    is_bound = np.arange(len(dae.names)) >= constraints
    # A bound of 0, or of a control, mostly says what is physical, and is no limit to keep off.
    meant = np.full(len(dae.names), not dae.slacks.is_constant())
    meant[is_bound] = [b != 0 and not ca.depends_on(x, dae.controls) for x, b in dae.bounds]
    counted = ~is_bound if constraints else meant if meant.any() else is_bound
    return Limits(dae.names, sizes, is_bound, counted, meant & off_at_start)


def _probe_settings(actions: Actions, idle: tuple[float, ...]) -> list[tuple[float, ...]]:
    """The idle setting, all controls at either end, and each alone at either end."""
    ends = [tuple(values[end] for values in actions.positions.values()) for end in (0, -1)]
    alone = [(*idle[:i], end[i], *idle[i + 1 :]) for end in ends for i in range(len(idle))]
    return list(dict.fromkeys([idle, *ends, *alone]))


def _integrator(parts: dict[str, Any], relative: float, absolute: Array) -> Idas:
    options = {"reltol": relative, "abstolv": absolute.tolist(), "max_num_steps": 50_000}
    return Idas(parts, chebyshev.NODES, {**options, "linear_solver": "csparse"})
