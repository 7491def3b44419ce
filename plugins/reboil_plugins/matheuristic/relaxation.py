"""The program with its integers relaxed, solved locally by Ipopt."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Mask
from reboil.protocols import Program
from reboil_plugins.matheuristic.big_m import BigM
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.structure import ProgramStructure
from reboil_plugins.matheuristic.tolerances import FEASIBLE

_IPOPT = {
    "max_iter": 200,
    "tol": FEASIBLE,
    "bound_relax_factor": 0.0,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}


class Relaxed(NamedTuple):
    point: Array
    feasible: bool


class Relaxation:
    """Guarded rows take the big-M form."""

    def __init__(
        self, program: Program, structure: ProgramStructure, form: BigM, clock: Clock
    ) -> None:
        import casadi as ca

        from reboil.modelling import ipopt_solver

        self._program, self._structure, self._clock = program, structure, clock
        size = len(program.lower)
        constants, self._low = form.constants, np.where(form.equality, 0.0, -np.inf)
        picks, switches = (
            ca.DM(sparse.csc_matrix(matrix)) for matrix in (form.picks, form.switches)
        )
        x, p = ca.MX.sym("x", size), ca.MX.sym("p", 1 + 2 * size)
        weight, target, pull = ca.vertsplit(p, [0, 1, 1 + size, 1 + 2 * size])
        outputs, jacobian = program.function(x), program.jacobian(x)
        # The distance of a binary from 0 or 1 is linear, which drives it all the way there.
        binary = ca.DM(structure.binary.astype(float))
        linear, squared = pull * binary * (1 - 2 * target), pull * (1 - binary)
        f = weight * outputs[-1] + ca.dot(linear, x) + ca.dot(squared, (x - target) ** 2)
        g = ca.densify(picks @ outputs + switches @ x + constants)
        gradient = ca.densify(weight * jacobian[-1, :].T + linear + 2 * squared * (x - target))
        if (curvature := program.hessian) is not None:
            factor, y = ca.MX.sym("factor"), ca.MX.sym("y", len(constants))
            weights = ca.vertcat((picks.T @ y)[:-1, 0], factor * weight)
            hessian = curvature(x, weights) + ca.diag(2 * factor * squared)
            curvature = ca.Function("hess_lag", [x, p, factor, y], [hessian])
        derivatives = {
            "grad_f": ca.Function("grad_f", [x, p], [f, gradient]),
            "jac_g": ca.Function("jac_g", [x, p], [g, picks @ jacobian + switches]),
            "hess_lag": curvature,
        }
        limit = {"max_wall_time": max(clock.timeout(clock.seconds_left() / 8), 1e-3)}
        self._solver = ipopt_solver({"x": x, "p": p, "f": f, "g": g}, _IPOPT | limit, **derivatives)

    def solve(
        self, start: Array, fixed: Mask, pull: Array | None = None, weight: float = 1.0
    ) -> Relaxed:
        """Minimise `weight` times the objective, plus `pull` times the distances from the start."""
        program = self._program
        start = np.clip(start, program.lower, program.upper)
        found = self._solver(
            x0=start,
            p=np.r_[weight, start, np.zeros(len(start)) if pull is None else pull],
            lbx=np.where(fixed, start, program.lower),
            ubx=np.where(fixed, start, program.upper),
            lbg=self._low,
            ubg=0.0,
        )
        iterations = self._solver.stats().get("iter_count", 0)
        self._clock.charge((5 + iterations) * 5e-4 * (1 + self._structure.size))
        point, residuals = found["x"].full().ravel(), found["g"].full().ravel()
        if not np.isfinite(point).all():
            return Relaxed(start, False)
        holds = (residuals <= FEASIBLE) & (residuals >= self._low - FEASIBLE)
        return Relaxed(point, bool(holds.all() and iterations))
