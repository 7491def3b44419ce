"""The point at which a plant is linearised for design."""

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.reconciliation.estimation.nonlinear_fit import (
    LeastSquares,
    NoSolutionError,
    starting_point,
    typical_moves,
)
from reboil.reconciliation.plant.plant import Balances, Plant

_SOLVED, _WORTH_A_WARNING = 1e-7, 0.01


def operating_point(plant: Plant, balances: Balances) -> tuple[Array, Array]:
    """A value for every variable of the model, and the nominal value of each listed one.

    Values that the table gives are used as they are, even if they do not close the balances.
    What is left open is taken from the model, which is solved for it if need be.
    """
    if not plant.own_model:
        _require_every_value(plant)
    held = balances.model_values[balances.listed]
    # A model with fixed variables is a simulation, whose other values may be mere guesses.
    trusted = plant.freed if plant.freed.any() else True
    anchors = np.where(np.isnan(plant.nominal) & trusted, held, plant.nominal)
    point = starting_point(balances, anchors)
    if np.isnan(anchors).any() or len(point) > len(anchors):
        if np.isnan(anchors).all():
            raise plant.table.error("neither the column 'flow' nor the model gives nominal values")
        if not balances.imbalances(point).max(initial=0.0) <= _SOLVED:
            point = _solve(plant, balances, anchors, point)
    nominal = np.where(np.isnan(plant.nominal), point[balances.listed], plant.nominal)
    as_given = point.copy()
    as_given[balances.listed] = nominal
    _warn_of_imbalance(plant, balances, as_given)
    return point, nominal


def _require_every_value(plant: Plant) -> None:
    if "nominal" not in plant.table.columns:
        plant.table.require("flow")
    for entry in plant.entries:
        if entry.nominal is None:
            raise entry.row["flow"].error("the nominal value is missing")
    if len(plant.names) > len(plant.entries):
        stream, component = plant.variables[plant.names[len(plant.entries)]].index()
        row = next(entry.row for entry in plant.entries if entry.name == stream)
        raise InputError(f"{row.place}: add a row with its fraction of {component!r}, even if 0")


def _solve(plant: Plant, balances: Balances, anchors: Array, start: Array) -> Array:
    scale = typical_moves(start)
    weights = np.where(np.isnan(anchors), 0.0, scale[balances.listed] ** -2.0)
    try:
        return LeastSquares(balances).solve(anchors, weights, start, scale)
    except NoSolutionError as error:
        raise InputError(
            f"{plant.sources[-1]}: no operating point was found near the nominal values ({error}). "
            "Initialise and solve the model in the function that builds it"
        ) from None


def _warn_of_imbalance(plant: Plant, balances: Balances, point: Array) -> None:
    shares = np.nan_to_num(balances.imbalances(point))
    if count := np.count_nonzero(shares > _WORTH_A_WARNING):
        plant.warnings.append(
            f"The nominal values do not close {count} of the {len(shares)} balances; the worst is "
            f"{balances.names[shares.argmax()]}, by {shares.max():.0%}. They are used as given."
        )
