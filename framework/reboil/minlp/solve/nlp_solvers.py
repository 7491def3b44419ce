"""The solvers for one set of rows and columns, which serve every design that leaves that set."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from reboil.core.arrays import Array, Indices
from reboil.core.runtime.deadline import check_time, seconds_left
from reboil.minlp.graph.derivatives import Derivatives
from reboil.minlp.solve.reduced import Reduced
from reboil.modelling.graph.graph import largest_by
from reboil.modelling.linear import PatternSolver
from reboil.modelling.newton import damped_newton
from reboil.modelling.nlpsol import ipopt_solver

_SINGULAR = 1e-13


class Ending(NamedTuple):
    """Where Ipopt stopped, its return status, and the rows' multipliers in the user's units."""

    point: Array
    status: str
    multipliers: Array


class NlpSolverCache:
    """Ipopt and Newton's method for some rows and columns of a model, built on first use.

    Args:
        derivatives: The whole model's derivatives, from which these are picked.
        rows: The rows, without the objective.
        columns: The variables that are solved for.
    """

    def __init__(self, derivatives: Derivatives, rows: Indices, columns: Indices) -> None:
        self._derivatives, self._rows, self._columns = derivatives, rows, columns
        self._equations = rows[derivatives.graph.equalities[rows]]
        # Ipopt refuses more equations than variables, and with as many it ignores the objective.
        # Some may be redundant, so it gets variables to spare.
        self._spare = max(1 + len(self._equations) - len(columns), 0)
        self._solvers: dict[str, tuple[float, Any]] = {}

    @cached_property
    def _block(self) -> tuple[Indices, Indices, Indices]:
        """The Jacobian's entries in the equations, and the row and column of each among those."""
        rows, columns = self._derivatives.entry_rows, self._derivatives.entry_columns
        own = np.flatnonzero(np.isin(rows, self._equations) & np.isin(columns, self._columns))
        return (
            own,
            self._equations.searchsorted(rows[own]),
            self._columns.searchsorted(columns[own]),
        )

    @cached_property
    def square(self) -> bool:
        """Whether the equations alone can determine the columns."""
        if len(self._equations) != len(self._columns):
            return False
        own, rows, columns = self._block
        pattern = sparse.csr_matrix((np.ones(len(own)), (rows, columns)), (len(self._columns),) * 2)
        return bool(structural_rank(pattern) == len(self._columns))

    @cached_property
    def _linear(self) -> PatternSolver:
        return PatternSolver(*self._block[1:], len(self._columns))

    def by_newton(
        self, reduced: Reduced, point: Array, sizes: Array, row_sizes: Array, bounds: Any
    ) -> Array | None:
        """The root of the equations that Newton's method reaches within the bounds, if any."""
        own, rows, columns = self._block
        row_sizes = row_sizes[self._equations]
        factors = sizes[columns] / row_sizes[rows]

        def linearise(x: Array) -> tuple[Array, Array]:
            at = reduced.at(reduced.filled(point, x * sizes))
            return at.values[self._equations] / row_sizes, at.entries[own] * factors

        lower, upper = (ends[self._columns] for ends in bounds)
        start = np.clip(point[self._columns], lower, upper) / sizes
        with np.errstate(all="ignore"):
            found = damped_newton(linearise, self._linear, start, lower / sizes, upper / sizes)
        return (
            None if found is None else reduced.filled(point, np.clip(found * sizes, lower, upper))
        )

    def determines(self, reduced: Reduced, point: Array, sizes: Array) -> bool:
        """Whether the equations pin this point down. A redundant one hides a degree of freedom."""
        own, rows, columns = self._block
        entries = reduced.at(point).entries[own] * sizes[columns]
        with np.errstate(all="ignore"):
            for lines in (rows, columns):
                entries = entries / largest_by(lines, np.abs(entries), len(sizes))[lines]
        try:
            pivots = splu(sparse.csc_array((entries, (rows, columns)), (len(sizes),) * 2)).U
        except RuntimeError:
            return False
        return bool(np.abs(pivots.diagonal()).min() > _SINGULAR)

    def by_ipopt(
        self,
        reduced: Reduced,
        point: Array,
        sizes: Array,
        row_sizes: Array,
        options: Mapping[str, Any],
    ) -> Ending:
        """Minimise from a point, with the columns, and all rows, divided by these sizes."""
        check_time("solving an NLP")
        solver, count = self._ipopt(options), len(sizes)
        factors = np.zeros(len(row_sizes))
        factors[self._rows] = 1 / row_sizes[self._rows]
        factors[-1] = reduced.asked.active[-1] / row_sizes[-1]
        lower, upper = reduced.lower[self._columns], reduced.upper[self._columns]
        spare = np.ones(self._spare)
        found = solver(
            x0=np.concatenate([point[self._columns] / sizes, 0 * spare]),
            p=self._derivatives.parameters(reduced.gates, reduced.filled(point, sizes), factors),
            lbx=np.concatenate([lower / sizes, -spare]),
            ubx=np.concatenate([upper / sizes, spare]),
            lbg=np.where(reduced.equalities, 0.0, -np.inf),
            ubg=0,
        )
        values = np.clip(found["x"].full().ravel()[:count] * sizes, lower, upper)
        multipliers = found["lam_g"].full().ravel() * factors[self._rows] * row_sizes[-1]
        return Ending(reduced.filled(point, values), solver.stats()["return_status"], multipliers)

    def _ipopt(self, options: Mapping[str, Any]) -> Any:
        """Ipopt takes its time limit when it is built, so it is built anew as that runs down."""
        key, left = repr(options), seconds_left()
        if key not in self._solvers or not left <= self._solvers[key][0] <= left + 0.5:
            seconds = min(left + 1e-3, options.get("max_wall_time", math.inf))
            limit = {} if math.isinf(seconds) else {"max_wall_time": seconds}
            problem, derivatives = self._problem
            self._solvers[key] = left, ipopt_solver(problem, {**options, **limit}, **derivatives)
        return self._solvers[key][1]

    @cached_property
    def _problem(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The problem and its derivatives, as picks from the whole model's functions."""
        whole, graph = self._derivatives.scaled_functions, self._derivatives.graph
        rows, columns, last = self._rows.tolist(), self._columns.tolist(), len(graph.names) - 1
        x, p = ca.MX.sym("x", len(columns) + self._spare), ca.MX.sym("p", whole.values.size1_in(1))
        weight, y = ca.MX.sym("weight"), ca.MX.sym("y", len(rows))
        z = _scattered(ca.vertcat(x[: len(columns)], 1), self._columns, graph.size)
        multipliers = _scattered(ca.vertcat(y, weight, 0), np.append(self._rows, last), last + 1)
        values, jacobian = whole.values(z, p), whole.jacobian(z, p)
        f, g = values[last], values[rows, 0] if rows else ca.MX(0, 1)
        gradient = ca.densify(ca.vertcat(jacobian[last, columns].T, ca.MX(self._spare, 1)))
        slopes = jacobian[rows, columns] if rows else ca.MX(0, len(columns))
        slopes = ca.horzcat(slopes, ca.MX(len(rows), self._spare))
        if (curvature := self._derivatives.scaled_hessian) is not None:
            hessian = curvature(z, p, multipliers)[columns, columns]
            hessian = ca.diagcat(hessian, ca.MX(self._spare, self._spare))
            curvature = ca.Function("hess_lag", [x, p, weight, y], [hessian])
        return {"x": x, "p": p, "f": f, "g": g}, {
            "grad_f": ca.Function("grad_f", [x, p], [f, gradient]),
            "jac_g": ca.Function("jac_g", [x, p], [g, slopes]),
            "hess_lag": curvature,
        }


def _scattered(values: Any, positions: Indices, size: int) -> Any:
    """A column with the values at these positions, and the last value everywhere else."""
    sources = np.full(size, len(positions))
    sources[positions] = np.arange(len(positions))
    return values[sources.tolist(), 0]
