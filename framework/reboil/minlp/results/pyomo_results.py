"""Puts a solution into Pyomo's `SolverResults`, for `model.solutions.load_from`."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.gdp import Disjunct
from pyomo.opt import Solution, SolutionStatus

from reboil.core.arrays import Array
from reboil.minlp.source.components import binary_of, every
from reboil.minlp.source.state import assign
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.pyomo_private import attach_symbols


class _Loadable:
    """Stands in for what `load_from` would pass over: a parameter, a Boolean, a fixed variable."""

    fixed = False

    def __init__(self, component: Any) -> None:
        self._component = component

    def set_value(self, value: float, skip_validation: bool = False) -> None:
        assign(self._component, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._component, name)


def attach_solution(results: Any, subproblem: Subproblem, point: Array, *, whole: bool) -> None:
    """Add the point as a solution. Unless it must be `whole`, it holds only the free variables."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.feasible
    origins = subproblem.flat.origins
    pairs = zip(subproblem.partition.variables, point.tolist(), strict=True)
    values = [(binary_of(origins[v]), value) for v, value in pairs if v in origins]
    by_binary = {id(component): value for component, value in values}
    values += [
        (boolean, by_binary[id(binary)])
        for boolean in every(subproblem.source, pyo.BooleanVar)
        if (binary := binary_of(boolean)) is not boolean and id(binary) in by_binary
        # A disjunct's indicator follows its binary by itself.
        if boolean.parent_block().ctype is not Disjunct or boolean.local_name != "indicator_var"
    ]
    for component, value in values:
        if (plain := component.ctype is pyo.Var and not component.fixed) or whole:
            symbols.addSymbol(component if plain else _Loadable(component), component.name)
            solution.variable[component.name] = {"Value": value}
    results.solution.insert(solution)
    attach_symbols(results, symbols)
