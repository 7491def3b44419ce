"""A table and its balances, compiled once."""

from collections.abc import Iterable
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array, Indices
from reboil.core.errors import InputError
from reboil.io.tables import TableFormat
from reboil.modelling.equations import Equations
from reboil.reconciliation.plant.balances import (
    add_least_squares,
    model_of_streams,
    warn_of_namesakes,
    with_units_merged,
)
from reboil.reconciliation.plant.stream_table import Entry, read_entries, require_size
from reboil.reconciliation.plant.table_units import Unit
from reboil.reconciliation.plant.user_model import (
    component_of,
    copy_of,
    load_model,
    unit_of,
    variables_of,
)
from reboil.reconciliation.tolerances import TINY

#: Of the largest value: how far past a bound the rounding of a closed-form solution may go.
_BOUND_SLACK = 1e-10


class Plant:
    """The listed variables of a plant, and the Pyomo model that relates them.

    `model` is a user's `FILE.py[:function]` or Pyomo model; without one, the table lists streams.
    """

    def __init__(self, path: Path, model: Any, form: TableFormat) -> None:
        self.sources: tuple[Path, ...] = (path,)
        self.own_model = model is not None
        # Built on first use, as an IDAES model takes seconds, and the table may have a slip.
        self._model = built = cache(partial(self._built, model))

        def in_model(name: str) -> bool:
            return component_of(built(), name) is not None

        self.table, self.entries, self.meters = read_entries(
            path,
            form,
            in_model if self.own_model else None,
            self.unit_in_model,
        )
        self.warnings = self.table.warnings
        if self.own_model:
            self.model, self.variables = built(), variables_of(built(), self.entries)
        else:
            self.entries = with_units_merged(self.entries, self.warnings)
            warn_of_namesakes(self.entries, self.warnings)
            self.model, self.variables = model_of_streams(self.entries, self.warnings)
        self.names = tuple(self.variables)
        #: Listed variables that the model had fixed. A meter knows them only so well.
        self.freed = np.array([variable.fixed for variable in self.variables.values()])
        for variable in self.variables.values():
            variable.unfix()
        #: The value that the table gives each listed variable, or NaN.
        self.nominal = self.padded(entry.nominal for entry in self.entries)

    @cached_property
    def variable_of_meter(self) -> Indices:
        """The variable of each meter, followed by the variables that have no row."""
        unlisted = range(len(self.entries), len(self.names))
        return np.array([*(meter.variable for meter in self.meters), *unlisted], dtype=np.intp)

    @cached_property
    def meter_named(self) -> dict[str, int]:
        """Each meter's position by its name, and by its variable's if that has no other meter."""
        entries = [self.entries[meter.variable] for meter in self.meters]
        alone = {entry.name: i for i, entry in enumerate(entries) if len(entry.rows) == 1}
        return alone | {meter.name: i for i, meter in enumerate(self.meters)}

    @cached_property
    def units(self) -> tuple[str, ...]:
        """The units and tanks of a stream table, in its order."""
        ends = (end for entry in self.entries for end in (entry.source, entry.target))
        return tuple(filter(None, dict.fromkeys(ends)))

    @property
    def flow_unit(self) -> Unit:
        """The unit in which the balances have the flows of a stream table."""
        working = next((e.unit.working for e in self.entries if e.is_flow and not e.stock), "")
        return Unit(working, working)

    def runs_forwards(self, entry: Entry) -> bool:
        """Whether a flow or a fraction of a stream table should not be negative."""
        reversible = entry.cell("reversible").flag() or (entry.nominal or 0) < 0
        return bool(entry.stream) and not reversible

    def unit_in_model(self, name: str) -> str:
        return unit_of(component_of(self._model(), name))

    def padded(self, values: Iterable[float | None]) -> Array:
        """The entries' values for all the listed variables, with NaN for none."""
        known = np.array(list(values), dtype=float)
        return np.concatenate([known, np.full(len(self.names) - len(known), np.nan)])

    def _built(self, model: Any) -> Any:
        if not isinstance(model, str):
            return copy_of(model)
        model, source = load_model(model)
        self.sources += (source,)
        return model


class Balances:
    """The plant's reconciliation problem in CasADi. A point has a value for every free variable.

    There is a reading for each variable, or for each meter if `correlated` meters are listed.
    """

    def __init__(self, plant: Plant, correlated: Iterable[tuple[int, int]] | None = None) -> None:
        read = dict(plant.variables) if correlated is None else _by_meter(plant)
        keys = list(read)
        self.block = add_least_squares(
            plant.model, read, [(keys[a], keys[b]) for a, b in correlated or ()]
        )
        constraints = list(plant.model.component_data_objects(pyo.Constraint, active=True))
        parameters = {"reading": self.block.reading, "weight": self.block.weight}
        try:
            self.equations = equations = Equations(constraints, parameters, self.block.objective)
        except (InputError, ValueError, ArithmeticError) as error:
            raise InputError(error, file=plant.sources[-1]) from None
        require_size(plant.table, len(equations.variables))
        #: Where each listed variable stands in a point.
        self.listed = equations.positions(list(plant.variables.values()))
        self.equalities = np.flatnonzero(equations.lower == equations.upper)
        bounds = np.concatenate([equations.x_lower, equations.x_upper])
        #: Whether the model has bounds or inequalities.
        self.limited = np.isfinite(bounds).any() or len(self.equalities) < len(equations.lower)
        self.names = [equations.constraints[row].name for row in self.equalities]
        residual = ca.densify(equations.residual[self.equalities.tolist(), 0])
        self.linear = bool(ca.is_linear(residual, equations.x))
        jacobian = ca.jacobian(residual, equations.x)
        self._linearise = ca.Function("linearise", [equations.x], [residual, jacobian])
        index = {name: i for i, name in enumerate(keys)}
        #: The two readings of each entry of `weight`.
        self.pairs = np.array([[index[a], index[b]] for a, b in self.block.pairs]).T

    @cached_property
    def model_values(self) -> Array:
        """The point that the Pyomo model holds, with NaN where it has no value."""
        return np.array([variable.value for variable in self.equations.variables], dtype=float)

    def linearise(self, point: Array) -> tuple[Array, Array]:
        """The equalities' residuals and their Jacobian."""
        residual, jacobian = self._linearise(point)
        return residual.full().ravel(), jacobian.sparse().toarray()

    def imbalances(self, point: Array) -> Array:
        """Each equality's residual, as a share of half the sum of its terms' sizes."""
        residual, jacobian = self.linearise(point)
        size = np.abs(jacobian * point).sum(axis=1) / 2
        return np.asarray(
            np.abs(residual) / np.maximum(np.maximum(size, np.abs(residual) / 2), TINY)
        )

    def breaches(self, point: Array) -> list[str]:
        """The bounds and inequalities of a user's model that `point` does not keep."""
        e = self.equations
        slack = _BOUND_SLACK * max(np.abs(point).max(), TINY)
        rows = self._all_rows(point).full().ravel()
        outside = (point < e.x_lower - slack) | (point > e.x_upper + slack)
        broken = (e.lower != e.upper) & ((rows < e.lower - slack) | (rows > e.upper + slack))
        return [
            *(e.variables[i].name for i in np.flatnonzero(outside)),
            *(e.constraints[i].name for i in np.flatnonzero(broken)),
        ]

    @cached_property
    def _all_rows(self) -> Any:
        return ca.Function("rows", [self.equations.x], [ca.densify(self.equations.residual)])


def _by_meter(plant: Plant) -> dict[str, Any]:
    names = [plant.names[i] for i in plant.variable_of_meter]
    keys = [
        m.name if plant.entries[m.variable].rows[1:] else names[i]
        for i, m in enumerate(plant.meters)
    ]
    return {
        key: plant.variables[name]
        for key, name in zip(keys + names[len(keys) :], names, strict=True)
    }
