"""A flat model in scaled variables, rows and objective, for solvers that take Pyomo expressions."""

from typing import Any

import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import check_time
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.modelling.components import Substitution
from reboil.modelling.graph.rows import Row


def scaled_copies(into: Any, variables: list[Any], sizes: Array, origins: Array) -> dict[int, Any]:
    """Add to a `VarList` each variable as measured from its origin, in units of its size.

    Returns:
        The expression that stands for each of the variables, by its `id`.
    """
    replacements = {}
    for variable, size, origin in zip(variables, sizes.tolist(), origins.tolist(), strict=True):
        copy = into.add()
        copy.bounds = [None if end is None else (end - origin) / size for end in variable.bounds]
        if variable.value is not None:
            copy.set_value((variable.value - origin) / size, skip_validation=True)
        replacements[id(variable)] = size * copy + origin
    return replacements


class ScaledModel:
    """A copy of a flat model in which every variable and row is of about the size 1.

    Args:
        flat: The model in the user's units.
        partition: Which of its variables are decided.
        compiled: Its compiled form, which has the origins and the sizes to divide by.

    Attributes:
        variables: The unknowns and then the decided. All are continuous.
        rows: One for each row of the flat model.
        objective: The expression to minimise, without the constant of the user's.
    """

    def __init__(
        self, flat: FlatModel, partition: VariablePartition, compiled: CompiledGraph
    ) -> None:
        origins, scaling = compiled.centred()[0], compiled.centred()[1].scaling
        self.model = model = pyo.ConcreteModel()
        model.x, model.rows = pyo.VarList(), pyo.ConstraintList()
        replacements = scaled_copies(model.x, partition.variables, scaling.variables, origins)
        self.variables: list[Any] = list(model.x.values())
        copies = dict(zip(replacements, self.variables, strict=True))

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
        varying = (-1 if flat.maximise else 1) * substitute(flat.objective) - scaling.offset
        self.objective = varying * (1 / scaling.objective)
        model.objective = pyo.Objective(expr=self.objective)
