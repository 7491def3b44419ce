"""Where Ipopt starts from. It depends on the readings at hand, not on earlier ones."""

from collections.abc import Iterator

import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.reconciliation.estimation.nonlinear_fit import starting_point
from reboil.reconciliation.plant.plant import Balances, Plant

_FACTORS = (3.0, 0.3, 10.0, 0.1, -1.0, 30.0, -10.0, 100.0, 1.0, 1.0)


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
