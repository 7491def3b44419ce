"""Reconciliation as Pyomo: the balances of a stream table, and weighted least squares."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from reboil.networks import FlowsheetGraph
from reboil.networks.graph import SURROUNDINGS


def stream_balances(graph: FlowsheetGraph, components: Sequence[str] = ()) -> Any:
    """A model with `flow[stream]`, `fraction[stream, component]` and each unit's balances."""
    model = pyo.ConcreteModel("plant")
    model.streams = pyo.Set(initialize=list(graph.streams))
    model.components = pyo.Set(initialize=list(components))
    model.units = pyo.Set(initialize=_independent_units(graph))
    model.flow = pyo.Var(model.streams)
    model.fraction = pyo.Var(model.streams, model.components)

    def balance(unit: str, carried: Any) -> Any:
        entering = [s for a, _, s in graph.network.in_edges(unit, keys=True) if a != unit]
        leaving = [s for _, b, s in graph.network.out_edges(unit, keys=True) if b != unit]
        return sum(map(carried, entering)) - sum(map(carried, leaving)) == 0

    model.total_balance = pyo.Constraint(
        model.units, rule=lambda m, unit: balance(unit, lambda s: m.flow[s])
    )
    model.component_balance = pyo.Constraint(
        model.units,
        model.components,
        rule=lambda m, unit, c: balance(unit, lambda s: m.flow[s] * m.fraction[s, c]),
    )
    return model


def add_least_squares(
    model: Any, variables: Mapping[str, Any], correlated: Iterable[tuple[str, str]] = ()
) -> Any:
    """Add the block `reconciliation`, whose objective replaces the model's own.

    `weight` is the inverse of the readings' covariance, so 0 for an unmeasured variable. It has
    an entry for each variable with itself, and for each `correlated` pair in both orders.
    """
    for objective in model.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    block = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "reconciliation"), block)
    block.pairs = pyo.Set(initialize=[*((n, n) for n in variables), *correlated], dimen=2)
    block.reading = pyo.Param(list(variables), mutable=True, initialize=0.0)
    block.weight = pyo.Param(block.pairs, mutable=True, initialize=0.0)
    error = {name: variable - block.reading[name] for name, variable in variables.items()}
    block.objective = pyo.Objective(
        expr=sum(block.weight[a, b] * error[a] * error[b] for a, b in block.pairs)
    )
    return block


def _independent_units(graph: FlowsheetGraph) -> list[str]:
    """In a closed loop, the last unit's balance follows from the others'."""
    parts = nx.weakly_connected_components(graph.network)
    implied = {max(part) for part in parts if SURROUNDINGS not in part}
    return [unit for unit in graph.units if unit not in implied]
