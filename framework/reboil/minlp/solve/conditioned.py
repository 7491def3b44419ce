"""Keeps big Ms and large offsets away from the solvers of one design."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reboil.core.arrays import Mask
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.records import Restriction, Solved


class ConditionedRoute:
    """Measures a restriction's variables from their origins, and leaves out its idle rows.

    Args:
        model: The compiled model. Restrictions and their outcomes are in the user's units.
        route: Solves a restriction of the centred model.
    """

    def __init__(self, model: CompiledGraph, route: Callable[[Restriction], Solved]) -> None:
        (self._origins, self._model), self._route = model.centred(), route

    def solve(self, asked: Restriction) -> Solved:
        """The best outcome that is found. Its point holds every variable."""
        if not (origins := self._origins).any():
            return self._solve(asked)
        ends = {name: getattr(asked, name) - origins for name in ("lower", "upper", "start")}
        solved = self._solve(replace(asked, **ends))
        if solved.point is None:
            return solved
        return replace(solved, point=np.clip(solved.point + origins, asked.lower, asked.upper))

    def _solve(self, asked: Restriction) -> Solved:
        """A row that a big M has switched off is solved without, and then checked."""
        if not (idle := self._idle_rows(asked)).any():
            return self._route(asked)
        solved, graph = (
            self._route(replace(asked, active=asked.active & ~idle)),
            self._model.graph,
        )
        if solved.status == "infeasible":
            return solved
        if solved.status == "feasible" and solved.point is not None:
            values = graph.rows.matrix @ graph.columns(solved.point) + graph.rows.constants
            if not (values[idle] > 0).any():
                return solved
        return self._route(asked)

    def _idle_rows(self, asked: Restriction) -> Mask:
        graph, big = self._model.graph, self._model.scaling.big_m
        if not big.any():
            return np.zeros(len(asked.active), dtype=bool)
        _, columns, coefficients = graph.rows.entries
        fixed = graph.columns(np.where(asked.lower == asked.upper, asked.lower, np.nan))[columns]
        off = big & np.where(coefficients > 0, fixed <= 0, fixed >= 1)
        return np.asarray(asked.active & (graph.rows.total(off) > 0))
