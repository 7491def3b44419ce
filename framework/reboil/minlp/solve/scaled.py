"""A flat model in scaled variables, rows and objective, for solvers that take Pyomo expressions."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import check_time
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.scaling import Scaling
from reboil.modelling.equations import Substitution
from reboil.modelling.graph.rows import Row


class ScaledModel:
    """A copy of a flat model in which every variable and row is of about the size 1.

    Args:
        flat: The model in the user's units.
        partition: Which of its variables are decided.
        scaling: The sizes to divide by.

    Attributes:
        variables: The `unknowns` and then the `decided`. All are continuous.
        integers: Those of them that must be whole. They are not scaled.
        rows: One for each row of the flat model.
        objective: The expression to minimise, without the constant of the user's.
    """

    def __init__(self, flat: FlatModel, partition: VariablePartition, scaling: Scaling) -> None:
        self._scaling, self._sign = scaling, -1 if flat.maximise else 1
        self.model = model = pyo.ConcreteModel()
        model.x, model.rows = pyo.VarList(), pyo.ConstraintList()
        copies, replacements = {}, {}
        for variable, size in zip(partition.variables, scaling.variables.tolist(), strict=True):
            copy = copies[id(variable)] = model.x.add()
            copy.bounds = tuple(None if end is None else end / size for end in variable.bounds)
            if variable.value is not None:
                copy.set_value(variable.value / size, skip_validation=True)
            replacements[id(variable)] = size * copy
        self.variables: list[Any] = list(copies.values())
        self.unknowns = self.variables[: len(partition.unknowns)]
        self.decided = self.variables[len(partition.unknowns) :]
        self.integers = [copies[id(variable)] for variable in partition.whole_numbers()]

        substitute = Substitution(replacements).walk_expression
        self.rows: list[Row] = []
        for row, size in zip(flat.rows, scaling.rows.tolist(), strict=False):
            check_time("scaling the model")
            residual = substitute(row.residual) * (1 / size)
            constraint = model.rows.add((0 if row.equality else None, residual, 0))
            variables = tuple(copies[id(variable)] for variable in row.variables)
            indicator = copies.get(id(row.indicator))
            self.rows.append(
                Row(row.name, residual, row.equality, indicator, variables, constraint)
            )
        varying = self._sign * substitute(flat.objective) - scaling.offset
        self.objective = varying * (1 / scaling.objective)
        model.objective = pyo.Objective(expr=self.objective)

    def to_user(self, point: Array) -> Array:
        """A value for each of `variables`, in the user's units."""
        return np.asarray(point * self._scaling.variables)

    def from_user(self, point: Array) -> Array:
        """A value for each of `variables`, from those in the user's units."""
        return np.asarray(point / self._scaling.variables)

    def user_objective(self, value: float) -> float:
        """A value of `objective` in the user's units and sense."""
        return self._sign * (value * self._scaling.objective + self._scaling.offset)

    def scaled_objective(self, value: float) -> float:
        """The value of `objective` for a value of the user's."""
        return (self._sign * value - self._scaling.offset) / self._scaling.objective
