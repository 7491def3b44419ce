"""The parts of a `Problem` that only reboil's own problems and verbs use.

Their names begin with an underscore, so that they are no promise to users and cannot clash with
those of a user's subclass. This module is the only one that calls them on another object.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.origin import Origin
from reboil.core.problems.problem import Problem
from reboil.core.spaces.space import Design

if TYPE_CHECKING:
    from reboil.core.results.optimality import Challenge, Claim
    from reboil.core.results.result import Trial


def origin(problem: Problem) -> Origin | None:
    """The call of `load` that made the problem, if one did."""
    return problem._origin


def set_origin(problem: Problem, call: Origin | None) -> None:
    problem._origin = call


def confirmed(problem: Problem, design: Design, evaluation: Evaluation) -> Evaluation:
    """The evaluation once the problem's lazy constraints are checked."""
    return problem._confirmed(design, evaluation)


def diagnosis(problem: Problem, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
    """Further details on why a design is infeasible or has failed."""
    return problem._diagnosis(design, evaluation)


def beside_the_answer(
    problem: Problem, best: "Trial", details: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Further details for the result of a search, which come after its validation."""
    return problem._beside_the_answer(best, details)


def replacement(
    problem: Problem, trials: Sequence["Trial"], best: "Trial"
) -> tuple["Trial", str] | None:
    """Another trial to report, and why, if the best is known to fail its validation."""
    return problem._replacement(trials, best)


def challenge(problem: Problem, claim: "Claim", best: "Trial") -> "Challenge | None":
    """How a bound or a proof fares by a second route, if the problem has one."""
    return problem._challenge(claim, best)


def with_objectives(problem: Problem, senses: Mapping[str, bool | None]) -> Problem:
    """A problem that has these `quantities`. The values say whether each is to be maximised."""
    return problem._with_objectives(senses)


def step(problem: Problem, objective: str, limits: Mapping[str, float]) -> Problem | None:
    """As `Problem.limited`, for a second route: also where the search itself takes no steps."""
    return problem._step(objective, limits)


def shortlist(problem: Problem) -> list[Design] | None:
    """A design for each efficient point, if the problem can tell them without evaluations."""
    return problem._shortlist()


def refreshed(problem: Problem) -> object:
    """Take in any edits of the user's model. The value stays equal until the next."""
    return problem._refreshed()


def own_starts(problem: Problem) -> list[Design]:
    """Designs that the problem's own data holds, from which a search begins."""
    return problem._own_starts()


def nearby_start(problem: Problem, design: Design, trials: Iterable["Trial"]) -> Any:
    """A start for a new design's solve, taken from the solution of an earlier one, or None."""
    return problem._nearby_start(design, trials)
