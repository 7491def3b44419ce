"""Least squares under nonlinear balances or bounds, by Ipopt, and the points it starts from."""

from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.modelling.nlpsol import ipopt_solver
from reboil.reconciliation.plant.plant import Balances, Plant
from reboil.reconciliation.tolerances import CLOSED

_FACTORS = (3.0, 0.3, 10.0, 0.1, -1.0, 30.0, -10.0, 100.0, 1.0, 1.0)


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
        if not (ended and np.abs(rows).max(initial=0.0) <= CLOSED):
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


def first_guess(plant: Plant, balances: Balances, readings: Array) -> Array:
    """The readings, else the nominal values, else the model's, else what linear balances give."""
    listed, read = plant.nominal.copy(), ~np.isnan(readings)
    listed[plant.variable_of_meter[read]] = readings[read]
    unknown = np.isnan(balances.model_values)
    unknown[balances.listed[~np.isnan(listed)]] = False
    if not plant.own_model:
        indices = [variable.index() for variable in plant.variables.values()]
        kinds = np.array([index[1] if isinstance(index, tuple) else "" for index in indices])
        for kind in set(kinds[~np.isnan(listed)]):
            alike = kinds == kind
            listed[alike & np.isnan(listed)] = np.nanmedian(listed[alike])
    point: Array = starting_point(balances, listed)
    if unknown.any():
        residual, jacobian = balances.linearise(point)
        linear = (jacobian == balances.linearise(point * 1.1 + 0.1)[1]).all(axis=1)
        point[unknown] += least_change(jacobian[linear][:, unknown], residual[linear])
    return np.asarray(point.clip(balances.equations.x_lower, balances.equations.x_upper))


def other_starts(balances: Balances, first: Array, measured: Indices) -> Iterator[Array]:
    """Points at which what is not measured is much larger or smaller, or anywhere in its bounds."""
    rng, e = np.random.default_rng(0), balances.equations
    free = ~np.isin(np.arange(len(first)), measured)
    bounded = free & np.isfinite(e.x_lower) & np.isfinite(e.x_upper)
    low, high = e.x_lower[bounded], e.x_upper[bounded]
    for turn, factor in enumerate(_FACTORS):
        noise = rng.standard_normal(len(first))
        start = first * (1 + 0.1 * noise)
        # At a factor of 1, each variable goes its own way.
        scatter = np.exp(noise * (2.0 if factor == 1 else 0.1))
        start[free] = (np.where(first == 0, 1.0, first) * factor * scatter)[free]
        if turn % 2:
            strata = (turn // 2 + rng.integers(5, size=len(low)) * (len(low) > 1)) % 5
            start[bounded] = low + (high - low) * (strata + 0.5) / 5
        yield start.clip(e.x_lower, e.x_upper)


def least_change(jacobian: Array, residual: Array) -> Array:
    """The smallest step that brings linear equations' residuals as near zero as they can be."""
    if not jacobian.size:
        return np.zeros(jacobian.shape[1])
    size = np.abs(jacobian).max(axis=1)
    size[size == 0] = 1.0
    return np.asarray(np.linalg.lstsq(jacobian / size[:, None], -residual / size)[0])
