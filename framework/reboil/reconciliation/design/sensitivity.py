"""The precision of an estimate, from the sensitivity of the reconciliation problem's optimum.

One more reading of a key, of standard deviation s and off by 1, moves the key's reconciled value
by v / (v + s^2), where v is its variance without that reading. So one solve gives v, with no null
space, rank or factorisation in common with the estimator.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reboil.core.arrays import Array, Indices
from reboil.modelling.nlpsol import ipopt_solver
from reboil.reconciliation.estimation.linearisation import Linearisation
from reboil.reconciliation.estimation.nonlinear_fit import NoSolutionError
from reboil.reconciliation.plant.plant import Balances
from reboil.reconciliation.tolerances import NEGLIGIBLE

#: The error that the optimality condition may have. Its terms are at most 1/4.
_STATIONARY = 1e-7
# A meter 100,000 times finer than the key is as good as exact, and a finer one upsets Ipopt.
_HEAVIEST = 1e10
_FAINT, _FAINTER, _UNOBSERVABLE = 1e-11, 1e-13, 1e-8
#: From this many variables on, Ipopt would take longer over all the keys than the search does.
_MANY_VARIABLES = 500
_IPOPT_OPTIONS = {
    "tol": 1e-11,
    "max_iter": 60,
    "nlp_scaling_method": "none",
    "hessian_constant": "yes",
    "jac_c_constant": "yes",
}


class SensitivityProblem:
    """The least-squares objective under the balances, to first order at the operating point."""

    def __init__(self, balances: Balances, plant: Linearisation) -> None:
        self._balances, self._scales = balances, plant.scales[plant.listed]
        self._jacobian = sparse.csc_matrix(_independent_rows(plant.jacobian))
        self.solver = "superlu" if len(plant.scales) >= _MANY_VARIABLES else "ipopt"

    def solve(self, variable_of: Indices, sd: Array, key: int, guess: float) -> tuple[float, Array]:
        """The key's standard deviation, and its gain from each meter."""
        guess = guess if 0 < guess < np.inf else float(self._scales[key])
        unit = self._scales * (guess / self._scales[key])
        of_meters = np.minimum((unit[variable_of] / sd) ** 2, _HEAVIEST)
        own = np.bincount(variable_of, of_meters, len(unit)).astype(float)
        for moves in self._attempts(own, key):
            shift = moves[key]
            # At the optimum, the pull of the extra reading is balanced by that of the meters.
            if abs(shift * (1 - shift) - (own * moves**2).sum()) < _STATIONARY:
                break
        else:
            raise NoSolutionError(f"Ipopt ended with {self._ipopt.stats()['return_status']}")
        if shift > 1 - _UNOBSERVABLE:
            return np.inf, np.zeros(len(sd))
        gains = of_meters * (moves * guess / unit)[variable_of] / (1 - shift)
        return guess * float(np.sqrt(max(shift, 0.0) / (1 - shift))), gains

    def _attempts(self, own: Array, key: int) -> Iterator[Array]:
        """How the listed variables move, by one way of solving after another."""
        balances, pull = self._balances, (np.arange(len(own)) == key).astype(float)
        if self.solver == "superlu":
            with suppress(RuntimeError):  # The matrix is singular if balances repeat.
                yield self._by_factorisation(own + pull, key)
        # Ipopt can run away along an unobservable direction. The second try leans on it faintly.
        for faint in (0.0, _FAINT):
            weights = own + faint + pull
            readings = pull / weights[key]
            data = balances.equations.parameter_vector({"reading": readings, "weight": weights})
            moves = self._ipopt(x0=0, p=data, lbg=0, ubg=0)["x"].full().ravel()
            # A solve that fails at its start has not moved, as if the key were known exactly.
            if self._ipopt.stats()["success"] or moves.any():
                yield moves[balances.listed]

    def _by_factorisation(self, weights: Array, key: int) -> Array:
        """Solve the optimality conditions, which are linear, as one sparse system."""
        listed, size = self._balances.listed, self._constraints.shape[0]
        diagonal, pull = np.zeros(size), np.zeros(size)
        diagonal[: self._jacobian.shape[1]] = _FAINTER
        diagonal[listed] += weights
        pull[listed[key]] = 1.0
        matrix = sparse.csc_matrix(self._constraints + sparse.diags(diagonal))
        factors = splu(matrix)
        moves = factors.solve(pull)
        return np.asarray((moves + factors.solve(pull - matrix @ moves))[listed])

    @cached_property
    def _constraints(self) -> Any:
        blocks: Any = [[None, self._jacobian.T], [self._jacobian, None]]
        return sparse.bmat(blocks, format="csc")

    @cached_property
    def _ipopt(self) -> Any:
        equations = self._balances.equations
        rows = ca.densify(ca.mtimes(ca.DM(self._jacobian), equations.x))
        problem = {"x": equations.x, "p": equations.p, "f": equations.objective, "g": rows}
        return ipopt_solver(problem, _IPOPT_OPTIONS)


def _independent_rows(matrix: Array) -> Array:
    """Ipopt refuses more equations than variables, which a model with repeats can have."""
    if len(matrix) < matrix.shape[1]:
        return matrix
    _, values, directions = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(directions[values > NEGLIGIBLE])
