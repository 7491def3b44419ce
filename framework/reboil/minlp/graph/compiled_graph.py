"""A model with all that its solves share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reboil.core.arrays import Mask
from reboil.minlp.graph.derivatives import Derivatives
from reboil.minlp.graph.scaling import Scaling
from reboil.minlp.settings import ModelSettings
from reboil.modelling.graph.graph import Graph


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
    """

    graph: Graph
    scaling: Scaling
    settings: ModelSettings
    names: list[str]
    whole: Mask
    sign: int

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
