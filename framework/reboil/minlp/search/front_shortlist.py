"""Screens every design of a model without continuous variables for those that are efficient."""

import math
from collections.abc import Iterable

import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.core.problems.criteria import Objective
from reboil.core.runtime.deadline import check_time
from reboil.core.spaces.decisions import Integer
from reboil.core.spaces.space import Design
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.source.overrides import quantity_expression
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.graph.from_pyomo import translate

# Designs times the numbers that are computed for each, in all and at once. All take a few seconds.
_MOST_CELLS, _CELLS_AT_ONCE = 2e8, 2_000_000
# Each design of the list is then evaluated and validated in the user's model.
_MOST_EFFICIENT = 1000


def shortlist(subproblem: Subproblem, quantities: Iterable[Objective]) -> list[Design] | None:
    """A design for each efficient point, or None if the designs cannot all be screened.

    No solver and no tolerance is involved, so points are told apart however close they lie.
    """
    partition, rules = subproblem.partition, subproblem.discrete_constraints
    if partition.unknowns or rules.others or (tables := _tables(partition)) is None:
        return None
    losses = []
    for objective in quantities:
        copy = subproblem.flat.copy(quantity_expression(subproblem.source, objective.name))
        losses.append(translate(partition.decided, [], -copy if objective.maximise else copy))
    counts = [len(table) for table in tables]
    width = subproblem.graph.width + len(rules.rows) + sum(graph.width for graph in losses)
    if math.prod(counts) * width > _MOST_CELLS or any(graph.obstacle for graph in losses):
        return None

    kept, values = np.zeros((0, len(partition.decided))), np.zeros((0, len(losses)))
    total, size = math.prod(counts), max(_CELLS_AT_ONCE // width, 1)
    for first in range(0, total, size):
        check_time("screening the designs")
        numbers, parts = np.arange(first, min(first + size, total)), []
        for table in tables:
            numbers, digits = np.divmod(numbers, len(table))
            parts.append(table[digits])
        vectors = np.hstack(parts)
        vectors = vectors[~rules.violations(vectors).any(axis=1)]
        own = [(g.rows.matrix @ g.columns(vectors.T))[0] + g.rows.constants[0] for g in losses]
        kept, values = np.r_[kept, vectors], np.r_[values, np.array(own).T]
        # Nothing is known of a design at which a quantity is undefined.
        if not np.isfinite(values).all() or (rows := _efficient(values)) is None:
            return None
        kept, values = kept[rows], values[rows]
    return [partition.design(vector) for vector in kept]


def _tables(partition: VariablePartition) -> list[Array] | None:
    """For each decision, a row of decided values for each of its own values."""
    tables = []
    for name, choice in partition.by_name.items():
        decision = choice.decision
        if (codes := partition.codes(name)) is not None:
            tables.append(np.array(list(codes.values()), dtype=float))
        elif not isinstance(decision, Integer) or callable(decision.low) or callable(decision.high):
            return None
        elif decision.high - decision.low < _CELLS_AT_ONCE:
            tables.append(np.arange(decision.low, decision.high + 1, dtype=float)[:, None])
        else:
            return None
    return tables or None


def _efficient(losses: Array) -> Indices | None:
    """The rows that no other matches or beats, or None if they are too many."""
    spans = np.ptp(losses, axis=0) if len(losses) else np.ones(losses.shape[1])
    # A row can be beaten only by one that comes earlier, and the middle of the front beats most.
    merit = (losses / np.where(spans > 0, spans, 1.0)).sum(axis=1)
    waiting = np.lexsort((*losses.T, merit))
    found: list[int] = []
    while len(waiting):
        if len(found) == _MOST_EFFICIENT:
            return None
        found.append(waiting[0])
        waiting = waiting[(losses[waiting] < losses[waiting[0]]).any(axis=1)]
    return np.array(found, dtype=np.intp)
