"""Solves the compiled reconciliation problem with Ipopt, as often as need be."""

from typing import Any

import casadi as ca
import numpy as np

from reboil.core.arrays import Array
from reboil.modelling.nlpsol import ipopt_solver
from reboil.reconciliation.plant.plant import Balances

_CLOSED = 1e-6


def ipopt(problem: dict[str, Any], **options: Any) -> Any:
    """A silent Ipopt, for a problem that is scaled already."""
    return ipopt_solver(problem, {"nlp_scaling_method": "none", **options})


class NoSolutionError(Exception):
    """Ipopt found no point that closes the balances."""


class LeastSquares:
    """The NLP in variables and rows that are scaled afresh for each set of readings."""

    def __init__(self, balances: Balances) -> None:
        self._balances = balances
        e = balances.equations
        count, height = e.x.numel(), e.residual.numel()
        move, start, scale = (ca.SX.sym(name, count) for name in ("move", "start", "scale"))
        row_scale = ca.SX.sym("row_scale", height)
        objective, residual = ca.substitute(
            [e.objective, e.residual], [e.x], [start + scale * move]
        )
        parameters = ca.vertcat(e.p, start, scale, row_scale)
        rows = ca.densify(residual * row_scale)
        self._solver = ipopt(
            {"x": move, "p": parameters, "f": objective, "g": rows},
            tol=1e-10,
            max_iter=500,
            bound_relax_factor=0.0,
            bound_push=1e-6,
            bound_frac=1e-6,
        )
        self._slopes = ca.Function("slopes", [e.x], [ca.jacobian(e.residual, e.x)])

    def solve(self, readings: Array, weights: Array, start: Array, scale: Array) -> Array:
        """The point nearest the readings. `scale` is a typical adjustment of each variable."""
        balances, e = self._balances, self._balances.equations
        terms = np.abs(self._slopes(start).sparse().toarray() * scale).max(axis=1)
        row_scale = 1 / np.where(np.isfinite(terms) & (terms > 0), terms, 1.0)
        data = e.parameter_vector({"reading": np.nan_to_num(readings), "weight": weights})
        answer = self._solver(
            x0=0,
            p=np.concatenate([data, start, scale, row_scale]),
            lbx=(e.x_lower - start) / scale,
            ubx=(e.x_upper - start) / scale,
            lbg=e.lower,
            ubg=e.upper,
        )
        status = self._solver.stats()["return_status"]
        rows = answer["g"].full().ravel()[balances.equalities]
        ended = self._solver.stats()["success"] or status == "Search_Direction_Becomes_Too_Small"
        if not (ended and np.abs(rows).max(initial=0.0) <= _CLOSED):
            worst = (
                f"; the furthest from closing is {balances.names[np.abs(rows).argmax()]}"
                if len(rows)
                else ""
            )
            raise NoSolutionError(f"Ipopt ended with {status}{worst}")
        return np.asarray(start + scale * answer["x"].full().ravel())


def starting_point(balances: Balances, listed: Array) -> Array:
    """The `listed` values where they are not NaN, else the model's, else 1; within the bounds."""
    point = balances.model_values.copy()
    known = ~np.isnan(listed)
    point[balances.listed[known]] = listed[known]
    e = balances.equations
    return np.clip(np.nan_to_num(point, nan=1.0), e.x_lower, e.x_upper)


def typical_moves(point: Array, share: float = 0.02) -> Array:
    """A small share of each value, for variables that have no meter to tell."""
    return share * np.where(np.abs(point) > 1e-6, np.abs(point), 1.0)
