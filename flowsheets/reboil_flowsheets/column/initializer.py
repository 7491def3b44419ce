"""Initialises the column block at its steady state."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from idaes.core.initialization.initializer_base import InitializerBase
from idaes.core.util.exceptions import InitializationError

from reboil.modelling import CompiledModel
from reboil_flowsheets.column.layout import Profile
from reboil_flowsheets.column.steady import SteadyColumn
from reboil_flowsheets.column.superstructure import marching_terms


class ReactiveColumnInitializer(InitializerBase):  # type: ignore[misc]
    """Brings a ReactiveColumn to its steady state by pseudo-transient continuation.

    A steady-state column is solved as it is specified, by purities or by fixed flows. A dynamic
    column is put at rest, at all times, on the steady state of its first feeds.
    """

    CONFIG = InitializerBase.CONFIG()

    def precheck(self, model: Any) -> None:
        # A dynamic column is not square until it is discretised and its first state is fixed.
        if not model.config.dynamic:
            super().precheck(model)

    def initialization_routine(self, model: Any) -> None:
        start = model.flowsheet().time.first()
        process = model.config.process.model_copy(
            update={
                "feed_a": model.feed_a_flow[start].value,
                "feed_b": model.feed_b_flow[start].value,
                "distillate_purity": pyo.value(model.distillate_purity),
                "bottoms_purity": pyo.value(model.bottoms_purity),
            }
        )
        layout = replace(model.layout, pressure=model.pressure.value)
        finding = SteadyColumn(process, layout.pressure).solve(layout)
        problem = f"{model.name} has no steady state: {finding.reason or 'it did not converge'}"
        if model.config.dynamic:
            if finding.status != "feasible":
                raise InitializationError(problem)
            model._load(finding.profile)
        elif not _solve_as_specified(model, finding.profile):
            raise InitializationError(problem)


def _solve_as_specified(column: Any, guess: Profile | None) -> bool:
    """The guess assumed pure feeds and purity specifications, which the user may have changed."""
    if guess is not None:
        column._load(guess)
    unbounded = [v for t in column.flowsheet().time for v in column._profile_variables(t)]
    unbounded = [variable for variable in unbounded if not variable.has_lb()]
    try:
        for variable in unbounded:
            variable.setlb(0)
        solution = CompiledModel(column, holdups=marching_terms(column)).solve()
    finally:
        for variable in unbounded:
            variable.setlb(None)
    if solution.converged:
        solution.load()
    return solution.converged
