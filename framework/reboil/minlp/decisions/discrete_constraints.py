"""The constraints on the decisions alone, which are checked without a solve."""

from typing import Any

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import check_time
from reboil.core.spaces.decisions import Integer
from reboil.core.tolerances import SUM_ROUNDING
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.records import violation_weights, worst_violation
from reboil.modelling.graph.from_pyomo import translate

# Listing gives up once its partial designs hold this many numbers.
_MOST_CELLS = 4_000_000


class DiscreteConstraints:
    """The rows of a model that hold only decided variables.

    Args:
        flat: The model.
        partition: Which of its variables are decided.
        model: Its compiled form.

    Attributes:
        rows: The rules.
        others: The model's remaining rows.
        is_discrete: Which rows of the compiled model are rules.
    """

    def __init__(self, flat: FlatModel, partition: VariablePartition, model: CompiledGraph) -> None:
        self._partition, first = partition, len(partition.unknowns)
        opaque = np.zeros(model.graph.width, dtype=bool)
        for layer in model.graph.layers:
            opaque[layer.columns] = layer.kind == "unknown"
        self.is_discrete = np.array(
            [*(partition.decides_alone(r.variables) for r in flat.rows), False]
        )
        self.is_discrete &= ~model.graph.rows_using(opaque)
        self.rows = [flat.rows[i] for i in np.flatnonzero(self.is_discrete)]
        self.others = [flat.rows[i] for i in np.flatnonzero(~self.is_discrete[:-1])]

        binaries = {j for j, variable in enumerate(partition.decided) if variable.bounds == (0, 1)}
        self._graph = graph = translate(partition.decided, self.rows, binaries=binaries)
        self._matrix, self._constants = graph.rows.matrix[:-1], graph.rows.constants[:-1, None]
        self._sizes = model.scaling.rows[self.is_discrete]
        self._weights = violation_weights(self._sizes)
        tolerance, inexact = (
            model.settings.feasibility_tolerance,
            graph.dependents(~model.whole[first:]),
        )
        shares = np.where(inexact, tolerance, SUM_ROUNDING)
        self._shares = sparse.csr_array(abs(self._matrix) * shares)
        floors = model.scaling.floors[self.is_discrete] * graph.rows_using(inexact)[:-1]
        self._allowed = (tolerance * floors + SUM_ROUNDING * graph.constant_sizes[:-1])[:, None]

    def violations(self, vectors: Array) -> Array:
        """How far each design, a row of `vectors`, violates each rule, weighted for its size."""
        if not self.rows or not len(vectors):
            return np.zeros((len(vectors), len(self.rows)))
        graph = self._graph
        columns = graph.columns(vectors.T)
        residuals = self._matrix @ columns + self._constants
        excess = np.where(graph.equalities[:-1, None], np.abs(residuals), residuals)
        allowed = self._shares @ np.abs(columns) + self._allowed
        excess[(excess <= allowed) & (allowed < np.inf)] = 0
        excess = np.where(np.isfinite(excess), excess * self._weights[:, None], excess != -np.inf)
        if (guarded := np.flatnonzero(graph.guards >= 0)).size:
            excess[guarded] *= columns[graph.guards[guarded]]
        return np.asarray(excess.T)

    def reason(self, violations: Array) -> str:
        """What one design's violations come to, in the user's units."""
        return worst_violation(self._graph.names, violations / self._weights, self._sizes)

    def admissible(self, most: int) -> list[dict[str, Any]] | None:
        """Every design that keeps the rules; None if there are more, or they cannot be listed."""
        partition = self._partition
        tables = [
            table for name in partition.by_name if (table := self._table(name, most)) is not None
        ]
        if len(tables) < len(partition.by_name):
            return None
        low = np.concatenate([np.zeros(0), *(table.min(axis=0) for table in tables)])
        high = np.concatenate([np.zeros(0), *(table.max(axis=0) for table in tables)])
        matrix, room = self._always_linear(np.maximum(-low, high))
        rises = matrix.maximum(0)
        # How far each rule can still rise above its least, for each partial design.
        partial, room = np.zeros((1, 0)), (room - rises @ low - (matrix - rises) @ high)[None]
        for table in tables:
            check_time("listing the designs")
            own = slice(partial.shape[1], partial.shape[1] + table.shape[1])
            if len(partial) * len(table) * (own.stop + room.shape[1]) > _MOST_CELLS:
                return None
            block = matrix[:, own].toarray()
            used = table @ block.T - np.minimum(block * low[own], block * high[own]).sum(axis=1)
            room = (room[:, None] - used).reshape(len(room) * len(table), room.shape[1])
            partial = np.c_[partial.repeat(len(table), 0), np.tile(table, (len(partial), 1))]
            possible = (room >= 0).all(axis=1)
            partial, room = partial[possible], room[possible]
        if len(partial) > 50 * most:
            return None
        kept = partial[~self.violations(partial).any(axis=1)]
        return [partition.design(vector) for vector in kept] if len(kept) <= most else None

    def _table(self, name: str, most: int) -> Array | None:
        """A row of decided values for each value of a decision."""
        if (codes := self._partition.codes(name)) is not None:
            return np.array(list(codes.values()), dtype=float)
        decision = self._partition.by_name[name].decision
        if not isinstance(decision, Integer) or callable(decision.low) or callable(decision.high):
            return None
        if decision.high - decision.low > 50 * most:
            return None
        return np.arange(np.ceil(decision.low), np.floor(decision.high) + 1)[:, None]

    def _always_linear(self, largest: Array) -> tuple[Any, Array]:
        """The linear, unguarded rules as `matrix @ vector <= limits`, with room for rounding."""
        graph, size = self._graph, self._graph.size
        linear = (graph.rows.total(graph.rows.entries[1] >= size) == 0) & (graph.guards < 0)
        kept, twice = (np.flatnonzero(own[:-1]) for own in (linear, linear & graph.equalities))
        matrix, constants = self._matrix[:, :size], self._constants[:, 0]
        room = 10 * (self._shares[:, :size] @ largest + self._allowed[:, 0])
        limits = np.r_[(room - constants)[kept], (room + constants)[twice]]
        return sparse.vstack([matrix[kept], -matrix[twice]], format="csc"), limits
