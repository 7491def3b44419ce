"""Loads a problem together with the Pareto front that is asked of it."""

from collections.abc import Mapping
from typing import Any

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import split_names, with_front
from reboil.core.problems.problem import Problem
from reboil.io.files import File
from reboil.loading.flags import Names
from reboil.loading.targets import resolve


def resolve_front(
    problem: Any,
    file: File | None,
    case: str | None,
    settings: Mapping[str, Any],
    pareto: Names | None,
) -> Problem:
    """As `resolve`, for a front.

    A Pyomo model may then have several active objectives or none, or decisions that only another
    quantity uses.
    """
    try:
        loaded = resolve(problem, file, case, settings)
    except InputError as error:
        if not pareto or error.key != "objective" or "objective" in settings:
            raise
        for name in split_names(pareto):
            try:
                loaded = resolve(problem, file, case, {**settings, "objective": name})
                break
            except InputError as other:
                if other.key != "objective":
                    raise
                last = other
        else:
            raise last from None
    return with_front(loaded, pareto)
