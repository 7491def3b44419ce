"""Turns off one of reboil's safeguards at a time, to show that the generated models notice."""

import math
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

import reboil

_ROUTE = "reboil.minlp.search.second_route.ModelSecondRoute"
_GRAPH = "reboil.minlp.graph"
SECOND_ROUTE = "the second route"


def _unchallenged(*arguments):
    yield from ()
    return reboil.ProofCheck("none")


#: By the name of a safeguard: what replaces it, and the kinds of model that it is meant for.
SAFEGUARDS = {
    SECOND_ROUTE: (
        {f"{_ROUTE}.challenge": _unchallenged, f"{_ROUTE}.running": False},
        ("squared_product", "squared_quotient", "waves", "near_a_pole", "far_integers"),
    ),
    "the test of a model's numbers": (
        {f"{_ROUTE}.doubt": lambda *arguments: ""},
        ("log_of_a_trace", "acidity", "vast_exponentials", "dwarfing_penalty"),
    ),
    "the reading of big Ms": (
        {f"{_GRAPH}.{module}.BIG": math.inf for module in ("big_m", "scaling", "compiled_graph")},
        ("big_m_supply", "fixed_charges", "big_m_schedule"),
    ),
    "origins for variables far from zero": (
        {
            "reboil.minlp.subproblem.stages.origins_of": lambda graph, *ends: np.zeros(graph.size),
            "reboil.minlp.source.expression_values._NARROW": 0.0,
        },
        ("clock_times",),
    ),
    "reading an edited model again": (
        {"reboil.ModelProblem._refreshed": lambda problem: None},
        ("edited_after_loading",),
    ),
}


@contextmanager
def without(*names):
    """Runs reboil with these safeguards turned off."""
    with ExitStack() as stack:
        for name in names:
            for target, replacement in SAFEGUARDS[name][0].items():
                stack.enter_context(patch(target, replacement))
        yield
