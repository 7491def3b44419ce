"""Lets a problem search inside one of its evaluations, although studies are built on problems."""

from collections.abc import Callable
from typing import NamedTuple

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Problem
from reboil.core.spaces.space import Design


class InnerResult(NamedTuple):
    """The best design of an inner search. The outer study validates it if it wins."""

    design: Design
    evaluation: Evaluation
    proved: bool
    #: Whether the time limit ended the search, so that another run may end elsewhere.
    cut_short: bool


_searches: list[Callable[[Problem], InnerResult]] = []


def provide_inner_search(search: Callable[[Problem], InnerResult]) -> None:
    """Name the function behind `inner_search`. Importing reboil does so."""
    _searches.append(search)


def inner_search(problem: Problem) -> InnerResult:
    """Run the problem's default search with a fixed seed, in the time that is left."""
    return _searches[-1](problem)
