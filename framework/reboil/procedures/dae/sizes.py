"""The size of each unknown of a DAE, from which the integrator takes its absolute tolerances.

The sizes come from linearly implicit Euler steps from the start. Those need no tolerance, so a
change of units changes each size by just its own factor. A state that grows on itself gets the
size of its seed from them, however far it would grow within the step.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.sparse.linalg import splu

from reboil.core.arrays import Array, Indices, Mask
from reboil.modelling.graph.to_casadi import pick
from reboil.procedures.dae.index_reduction import DaeSystem

#: A variable that is this small beside the terms that determine it is their difference.
_CANCELLED = 1e-5
#: Of those terms: the least size, so that a tolerance stays above their rounding error.
_LEAST_STATE, _LEAST_ALGEBRAIC = 1e-3, 1e-2
#: Of that least size: the rounding error itself.
_NOISE = 1e-12
#: Of its start: how far a seed is followed as it dies away, since it may grow again.
_SEED_DEPTH = 1e-20
#: Each round reaches the states that move only once others have.
_ROUNDS = 4


class Sizes(NamedTuple):
    """Sizes above 0, each in the units of its variable or limit.

    Attributes:
        smallest: For each unknown, the smallest value that is known to matter.
        typical: For each unknown, the largest value that it has after a short step.
        noise: For each unknown, the size below which rounding hides it.
        limits: For each limit, its slack at the start, or the first that is not 0.
    """

    smallest: Array
    typical: Array
    noise: Array
    limits: Array


def find_sizes(
    system: DaeSystem,
    integrated: Indices,
    starts: Sequence[tuple[Array, Sequence[Array]]],
    duration: float,
    slacks: Any,
    goal: Any,
) -> Sizes:
    """Probe a system.

    Args:
        system: The equations.
        integrated: The states that are differential.
        starts: Each point to start from, with the values of `system.p` to try there.
        duration: The length of the shortest step, in the model's unit of time.
        slacks: The slacks of the path constraints and bounds.
        goal: The residuals of the goal.
    """
    stepper = _Stepper(system, integrated, duration)
    probes = [probe for point, tried in starts for probe in stepper.probes(point, tried)]
    points, ps, terms = (np.array(part) for part in zip(*probes, strict=True))
    values: Array = abs(points)
    is_state = np.isin(np.arange(points.shape[1]), integrated)
    cancelled = _LEAST_STATE * np.where(values < _CANCELLED * terms, terms, 0).max(axis=0)
    least = np.where(is_state, cancelled, _LEAST_ALGEBRAIC * terms.max(axis=0))
    typical = np.maximum(values.max(axis=0), least)

    thresholds = _thresholds(system, ca.vertcat(slacks, goal), points[0], ps[0])
    own = np.where(is_state, _least_above_zero(values), _least_above_zero(typical[None]))
    smallest = np.minimum(own, thresholds)
    smallest[np.isinf(smallest)] = 1.0  # Nothing says how large it is.
    typical = np.where(typical > 0, typical, smallest)
    smallest[stepper.seeds(points, ps)] *= _SEED_DEPTH

    slack = abs(ca.Function("slacks", [system.point, system.p], [slacks])(points.T, ps.T).full().T)
    limits = np.where(slack[0] > 0, slack[0], _least_above_zero(slack))
    limits[np.isinf(limits)] = 1.0
    return Sizes(np.maximum(smallest, least), typical, _NOISE * least, limits)


class _Stepper:
    def __init__(self, system: DaeSystem, integrated: Indices, duration: float) -> None:
        self._states, size = integrated, system.point.numel()
        rows = ca.densify(ca.vertcat(pick(system.slopes, integrated), system.residuals))
        inputs = [system.point, system.p]
        self._rows = ca.Function("rows", inputs, [rows])
        self._jacobian = ca.Function("jacobian", inputs, [ca.jacobian(rows, system.point)])
        count = len(integrated)
        cells = np.arange(count), integrated
        self._mass = sparse.csr_array((np.full(count, 1 / duration), cells), (size, size))
        self._signs = np.random.default_rng(0).uniform(-1, 1, (size, 4))

    def probes(self, start: Array, tried: Sequence[Array]) -> Iterator[tuple[Array, Array, Array]]:
        """Points, their parameters, and the size of the terms that determine each unknown."""
        yield start, tried[0], np.zeros(len(start))
        base = start.copy()
        for _ in range(_ROUNDS):
            found = [(step[0], p, step[1]) for p in tried if (step := self._step(base, p))]
            yield from found
            resting = self._states[base[self._states] == 0]
            for point, _, _ in found:
                base[resting] = np.where(base[resting] == 0, point[resting], base[resting])
            if base[resting].all() or not base[resting].any():
                return

    def seeds(self, points: Array, ps: Array) -> Indices:
        """The states that change only in proportion to themselves."""
        moving = self._slopes(points, ps).any(axis=1)
        found = []
        for row in np.flatnonzero(moving):
            without = points.copy()
            without[:, self._states[row]] = 0
            if not self._slopes(without, ps)[row].any():
                found.append(row)
        return self._states[found]

    def _slopes(self, points: Array, ps: Array) -> Mask:
        slopes: Array = self._rows(points.T, ps.T).full()[: len(self._states)]
        return np.asarray(slopes != 0)

    def _step(self, point: Array, p: Array) -> tuple[Array, Array] | None:
        rows = self._rows(point, p).full().ravel()
        jacobian = sparse.csr_array(self._jacobian(point, p).sparse())
        jacobian.data[~np.isfinite(jacobian.data)] = 0  # As that of a root is at 0.
        matrix = (self._mass - jacobian).tocsr()
        matrix.eliminate_zeros()
        weights = matrix.copy()
        weights.data = 1000 - np.log(abs(matrix.data))
        try:
            # Pivots by the largest product do not depend on the units, and keep a 0 exact.
            order = np.argsort(min_weight_full_bipartite_matching(weights)[1])
            factors = splu(matrix[order].tocsc(), diag_pivot_thresh=0.0)
        except (ValueError, RuntimeError):  # It is singular.
            return None
        with np.errstate(all="ignore"):
            end = point + factors.solve(rows[order])
            terms = abs(jacobian) @ abs(point) + abs(rows)
            spread = abs(factors.solve(terms[order, None] * self._signs)).max(axis=1)
        return (end, spread) if np.isfinite(end + spread).all() else None


def _thresholds(system: DaeSystem, rows: Any, point: Array, p: Array) -> Array:
    """For each unknown, the least value by which it alone could decide a limit or the goal."""
    jacobian = ca.jacobian(rows, system.point)
    outputs = ca.Function("rows", [system.point, system.p], [ca.densify(rows), jacobian])
    found = np.full(len(point), np.inf)
    for j in np.unique(jacobian.sparsity().get_col()):
        without = point.copy()
        without[j] = 0
        values, slopes = outputs(without, p)
        with np.errstate(all="ignore"):
            found[j] = _least_above_zero(abs(values.full() / slopes[:, int(j)].full()))[0]
    return found


def _least_above_zero(values: Array) -> Array:
    """That of each column, or infinity."""
    least: Array = np.where(values > 0, values, np.inf).min(axis=0, initial=np.inf)
    return least
