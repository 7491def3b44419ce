"""How the flows of a stream table would change if one of its units leaked."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from reboil.core.arrays import Array
from reboil.reconciliation.plant.plant import Balances, Plant
from reboil.reconciliation.tolerances import TINY


class Leaks:
    """The units that can be tested. A closed loop cannot leak and stay at a steady state."""

    def __init__(self, plant: Plant, balances: Balances) -> None:
        self._plant, self._balances = plant, balances
        self._flows = [(i, e) for i, e in enumerate(plant.entries) if e.is_flow]
        graph: nx.Graph = nx.Graph()
        graph.add_node("")
        graph.add_edges_from((e.source, e.target, {"stream": i}) for i, e in self._flows)
        #: For each unit, the streams of a path from the surroundings, and their directions.
        self._paths: dict[str, dict[int, float]] = {"": {}}
        for near, far in nx.bfs_edges(graph, ""):
            stream = graph[near][far]["stream"]
            sign = 1.0 if plant.entries[stream].target == far else -1.0
            self._paths[far] = {**self._paths[near], stream: sign}
        ends = (end for _, e in self._flows for end in (e.source, e.target))
        self.units = [unit for unit in dict.fromkeys(ends) if unit and unit in self._paths]

    def of_flows(self) -> sparse.csr_array:
        """A column for each unit, with the change of each variable that feeds a loss of 1."""
        patterns: Any = sparse.dok_array((len(self._plant.names), len(self.units)))
        for column, unit in enumerate(self.units):
            path = self._paths[unit]
            patterns[list(path), [column] * len(path)] = list(path.values())
        return sparse.csr_array(patterns)

    def at(self, point: Array, jacobian: Array, scale: Array) -> Any:
        """The same where streams have fractions. A leak is like the mix that leaves its unit."""
        plant, balances = self._plant, self._balances
        if balances.linear or not self.units:
            return self.of_flows()
        value = dict(zip(plant.names, point[balances.listed].tolist(), strict=True))
        row = {name: i for i, name in enumerate(balances.names)}
        losses = np.zeros((len(jacobian), len(self.units)))
        for column, unit in enumerate(self.units):
            losses[row[plant.model.total_balance[unit].name], column] = 1.0
            outlets = {e.name: abs(value[e.name]) for _, e in self._flows if e.source == unit}
            for part in plant.model.components:
                carried = sum(flow * value[f"{name}.{part}"] for name, flow in outlets.items())
                share = carried / (sum(outlets.values()) or 1.0)
                losses[row[plant.model.component_balance[unit, part].name], column] = share
        scaled = jacobian * scale
        size = np.maximum(np.abs(scaled).max(axis=1, keepdims=True), TINY)
        moves = np.linalg.lstsq(scaled / size, losses / size)[0] * scale[:, None]
        return moves[balances.listed]
