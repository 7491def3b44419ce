"""A flat model in scaled variables, rows and objective, for solvers that take Pyomo expressions."""

from typing import Any

import pyomo.environ as pyo

from reboil.core.runtime.deadline import check_time
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.modelling.components import Substitution
from reboil.modelling.graph.rows import Row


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
        origins, scaling = compiled.centred()[0].tolist(), compiled.centred()[1].scaling
        self.model = model = pyo.ConcreteModel()
        model.x, model.rows = pyo.VarList(), pyo.ConstraintList()
        copies, replacements = {}, {}
        for variable, origin, size in zip(
            partition.variables, origins, scaling.variables.tolist(), strict=True
        ):
            copy = copies[id(variable)] = model.x.add()
            copy.bounds = tuple(
                None if end is None else (end - origin) / size for end in variable.bounds
            )
            if variable.value is not None:
                copy.set_value((variable.value - origin) / size, skip_validation=True)
            replacements[id(variable)] = size * copy + origin
        self.variables: list[Any] = list(copies.values())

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
