"""A model with all that its solves share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.minlp.graph.big_m import (
    BIG,
    big_entries,
    capped,
    integral_columns,
    largest_values,
    other_terms,
    switches,
)
from reboil.minlp.graph.derivatives import Derivatives
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.graph.intervals import ranges
from reboil.minlp.graph.scaling import Scaling, scaling_of
from reboil.minlp.settings import ModelSettings
from reboil.modelling.graph.graph import Graph

# Times the other terms of its row: the M that stands in for one which no bound implies.
_GUESSED_M = 300.0


@dataclass(frozen=True)
class CompiledGraph:
    """An expression graph, with its scaling, its tolerances and its derivatives.

    Attributes:
        graph: The rows and the objective.
        scaling: Their typical sizes.
        settings: The tolerances, and the options for Ipopt.
        names: The name of each variable.
        whole: The variables that are integers in the user's model.
        sign: -1 if the user's objective is maximised, and otherwise 1.
        shifted: If some variables lie far from zero: their origins, and the model about those.
    """

    graph: Graph
    scaling: Scaling
    settings: ModelSettings
    names: list[str]
    whole: Mask
    sign: int
    shifted: "tuple[Array, CompiledGraph] | None" = None

    def centred(self) -> "tuple[Array, CompiledGraph]":
        """The origin of each variable, and the model whose variables are measured from those."""
        return self.shifted or (np.zeros(self.graph.size), self)

    def with_modest_big_m(self, lower: Array, upper: Array) -> "tuple[CompiledGraph, bool]":
        """The model with each big M cut to a size that solvers bear, and whether that is exact.

        It is exact where the bounds imply the smaller M. Otherwise it may have lost solutions.
        """
        graph, sizes = self.graph, self.scaling.columns
        integral, own = integral_columns(graph, self.whole), ranges(graph, lower, upper)
        if not (big := big_entries(graph, integral, *own, sizes)).any():
            return self, True
        implied = implied_bounds(graph, graph.guards < 0, lower, upper)
        implied_ends = own if implied.violations.any() else ranges(graph, *implied[:2])
        # The switches keep their own ranges, from whose ends they are measured.
        ends = [np.where(integral, a, b) for a, b in zip(own, implied_ends, strict=True)]
        others = other_terms(graph, big, switches(graph, integral, *own)[1], sizes)
        needed = largest_values(graph.rows, *ends)
        exact = needed <= BIG * others
        rows = capped(graph.rows, big, *own, np.where(exact, needed, _GUESSED_M * others))
        graph = replace(
            graph, rows=rows, constant_sizes=np.fmax(graph.constant_sizes, np.abs(rows.constants))
        )
        scaling = scaling_of(graph, sizes, self.scaling.variables)
        return replace(self, graph=graph, scaling=scaling), bool(
            exact[self.graph.rows.entries[0][big]].all()
        )

    @cached_property
    def derivatives(self) -> Derivatives:
        """The derivatives."""
        return Derivatives(self.graph)

    @cached_property
    def inexact(self) -> Mask:
        """The graph's columns that depend on a continuous variable."""
        return self.graph.dependents(~self.whole)

    @cached_property
    def in_terms(self) -> Mask:
        """The variables that appear in some nonlinear term."""
        marked = np.zeros(self.graph.width, dtype=bool)
        for layer in self.graph.layers:
            marked[layer.arguments if layer.sums is None else layer.sums.entries[1]] = True
        return marked[: self.graph.size]
