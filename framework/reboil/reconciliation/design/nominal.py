"""A plant's table and balances at the nominal values, as the design of its meters needs them."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.io.tables import Cell, Row, Table, TableFormat
from reboil.networks import FlowsheetGraph
from reboil.reconciliation.design.sensitivity import SensitivityProblem
from reboil.reconciliation.estimation.linearisation import Linearisation, linearisation
from reboil.reconciliation.estimation.nonlinear_fit import (
    LeastSquares,
    NoSolutionError,
    starting_point,
    typical_moves,
)
from reboil.reconciliation.plant.meter_error import deviation
from reboil.reconciliation.plant.plant import Balances, Plant
from reboil.reconciliation.plant.stream_table import Entry, Meter, nonzero_sizes

_SOLVED, _WORTH_A_WARNING = 1e-7, 0.01


class MeterRow:
    """A row of a stream table: a variable, and perhaps a meter on it. `NominalPlant` makes them.

    Its numbers are in the unit of the balances, which need not be the user's.

    Args:
        meter: The row as it was read.
        entry: Its variable.
        nominal: The variable's value at the operating point.
        size: What a percentage is taken of. It is the nominal value's size, but never 0.

    Attributes:
        name: The meter's tag, or the variable's name if there is no tag.
        variable: The variable's name.
        stream: The stream that it belongs to; empty for a variable of the user's model.
        sd: The meter's standard deviation, or None if the row gives none.
        row: The cells of the row.
        unit: The user's unit for the variable, or empty.
    """

    def __init__(self, meter: Meter, entry: Entry, nominal: float, size: float) -> None:
        self._entry = entry
        self.name: str = meter.name
        self.variable: str = entry.name
        self.stream: str = entry.stream
        self.nominal: float = float(nominal)
        self.size: float = float(size)
        self.sd: float | None = None if meter.sd is None else float(meter.sd.of(size))
        self.row: Row = meter.row
        self.unit: str = entry.unit.name

    def shared(self, column: str) -> Cell:
        """A cell that is about the variable, and may be filled in any of the variable's rows.

        Args:
            column: Its column. Rows that disagree about it are refused.
        """
        return self._entry.cell(column)

    def amount(self, cell: Cell) -> float | None:
        """A positive amount of the variable, given as such or in percent; None for an empty cell.

        Args:
            cell: The cell to read, such as that of `max_sd`.
        """
        if (amount := deviation(cell)) is None:
            return None
        return amount.of(self.size - self._entry.unit.to_working.offset)

    def shown(self, number: float, *, difference: bool = True) -> float:
        """A number in the user's unit.

        Args:
            number: The number in the unit of the balances.
            difference: Whether it is a difference, as a standard deviation is, or a value.
        """
        unit = self._entry.unit
        return float(unit.shown_sd(number) if difference else unit.shown(number))


class NominalPlant:
    """A stream table with its balances, linearised at the nominal values.

    Args:
        file: The table.
        model: The balances, as `FILE.py[:function]` or a Pyomo model. Without one, they come from
            the table's streams.
        form: How the file is to be read.

    Attributes:
        table: The table as it was read.
        meters: Each of its rows.
        linearisation: The balances, with a listed variable for each of `meters`.
        balance_names: The name of each row of the Jacobian.
        streams: The graph that the table describes, or None with a model of the user's.
        model: The Pyomo model.
        variables: The Pyomo variable of each variable in the table.
        sources: The files that were read.
        warnings: Doubts about those files.
    """

    def __init__(self, file: Path, model: Any = None, form: TableFormat | None = None) -> None:
        plant = Plant(file, model, form or TableFormat())
        for entry in plant.entries:
            if entry.stock:
                raise entry.row["tank"].error(
                    "a design is for a steady state, so leave out the rows of stocks"
                )
        self.table: Table = plant.table
        self.model: Any = plant.model
        self.variables: dict[str, Any] = plant.variables
        self.sources: tuple[Path, ...] = plant.sources
        self.warnings: list[str] = plant.warnings
        flows = [(e.stream, e.source, e.target) for e in plant.entries if e.is_flow]
        self.streams: FlowsheetGraph | None = None if plant.own_model else FlowsheetGraph(flows)
        self._balances = balances = Balances(plant)
        self.balance_names: list[str] = balances.names
        point, nominal = operating_point(plant, balances)
        _, jacobian = balances.linearise(point)
        if not (finite := np.isfinite(jacobian).all(axis=1)).all():
            raise InputError(
                f"{balances.names[finite.argmin()]} has no derivative at the nominal values",
                file=plant.sources[-1],
            )
        sizes = nonzero_sizes(nominal)
        self.meters: tuple[MeterRow, ...] = tuple(
            MeterRow(m, plant.entries[m.variable], nominal[m.variable], sizes[m.variable])
            for m in plant.meters
        )
        self._variable_of = np.array([meter.variable for meter in plant.meters], dtype=np.intp)
        self._of_variables = linearisation(jacobian, point, balances.listed)
        self.linearisation: Linearisation = self._of_variables.repeated(self._variable_of)

    def sensitivities(self, sd: Array, key: int, guess: float) -> tuple[float, Array]:
        """A variable's standard deviation, and its response to an error of 1 in each meter.

        They come from solving the reconciliation problem itself, which shares only the Jacobian
        with `Estimator`, and so serves to check it. An unobservable variable has an infinite
        deviation.

        Args:
            sd: The standard deviation of each of `meters`; infinite for one that is not read.
            key: The number of one of the variable's rows in `meters`.
            guess: About the deviation to expect. It sets the scale of the problem.
        """
        return self._sensitivity.solve(self._variable_of, sd, int(self._variable_of[key]), guess)

    @property
    def solver(self) -> str:
        """What finds the `sensitivities`: `ipopt`, or the sparse `superlu` on a large plant."""
        return self._sensitivity.solver

    @cached_property
    def _sensitivity(self) -> SensitivityProblem:
        return SensitivityProblem(self._balances, self._of_variables)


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
