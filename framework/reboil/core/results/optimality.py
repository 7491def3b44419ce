"""What an optimizer claims about the optimum, and how much of that the evidence supports."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.problems.problem import Problem
from reboil.core.results.gaps import refutes, relative_gap
from reboil.core.search.optimizer import Optimizer
from reboil.core.spaces.space import Design


@dataclass(frozen=True)
class Claim:
    """The attributes of `Optimizer` with these names."""

    proof: str | None = None
    bound: float | None = None
    gap_tolerance: float | None = None
    absolute_gap_tolerance: float = 0.0
    proof_check: ProofCheck | None = None

    @classmethod
    def of(cls, optimizer: Optimizer[Any]) -> "Claim":
        return cls(*(getattr(optimizer, field.name) for field in fields(cls)))


class UnlessProved(str):
    """A warning that a better solution may exist, which a proof makes void."""


class Challenge(NamedTuple):
    """How a claim has fared by a second route: its check, or else why it is withdrawn."""

    check: ProofCheck | None
    objection: str = ""
    #: The design that refutes the claim, with its evaluation.
    witness: tuple[Design, Evaluation] | None = None


def proof_holds(
    claim: Claim, problem: Problem, best: Evaluation, evaluations: Iterable[Evaluation]
) -> bool:
    """Whether the claim shows that `best` is optimal or, if it is not feasible, that none is."""
    if claim.proof is None or _is_beaten(claim, problem, best):
        return False
    if best.status != "feasible" and claim.bound == _worst(problem):
        return True
    if claim.gap_tolerance is None:
        # Nothing is known of a design that failed, so it may be the better one.
        return all(map(problem.settles, evaluations))
    return best.status == "feasible" and _meets_bound(claim, best, claim.gap_tolerance)


def weigh(
    claim: Claim,
    problem: Problem,
    best: Evaluation,
    evaluations: Iterable[Evaluation],
    validation: Validation | None,
) -> tuple[Claim, list[str]]:
    """The proof and the bound that a result may state, and why any were withdrawn."""
    proved, warnings = proof_holds(claim, problem, best, evaluations), []
    if best.status != "feasible":
        finite = claim.bound is not None and math.isfinite(claim.bound)
        bound = claim.bound if finite else None
        return _stated(claim, claim.proof if proved else None, bound), []
    objective, bounds = best.objectives[0], []
    if _is_beaten(claim, problem, best):
        warnings.append(
            f"The design is better than the optimizer's bound of {claim.bound:.6g}, so that bound "
            "is wrong, and no proof is claimed."
        )
    elif claim.bound is not None and math.isfinite(claim.bound):
        bounds.append(claim.bound)
    if validation is not None and (objection := _objection(claim, problem, best, validation)):
        if claim.proof is not None:
            warnings.append(f"No proof is claimed: {objection}")
        proved, bounds = False, []
    proved = proved and validation is not None and validation.agrees
    if proved and claim.gap_tolerance is None:
        return _stated(claim, claim.proof, objective), warnings
    checked = replace(claim, bound=validation.bound if validation else None)
    if not proved and checked.bound is not None and not _is_beaten(checked, problem, best):
        bounds.append(checked.bound)
    tighter, looser = (min, max) if problem.objectives[0].maximise else (max, min)
    bound = looser(tighter(bounds), objective) if bounds else None
    if proved and bound is not None and relative_gap(objective, bound) > (claim.gap_tolerance or 0):
        bound = objective  # Both are zero, as far as that can be told.
    own = claim if proved or bound == claim.bound else replace(claim, proof_check=None)
    return _stated(own, claim.proof if proved else None, bound), warnings


def _stated(claim: Claim, proof: str | None, bound: float | None) -> Claim:
    if proof is None and bound is None:
        return Claim()
    return replace(claim, proof=proof, bound=bound)


def _objection(claim: Claim, problem: Problem, best: Evaluation, check: Validation) -> str | None:
    if check.objection or check.attained is None:
        return check.objection
    if claim.proof is not None and claim.gap_tolerance is None:
        claim = replace(claim, bound=best.objectives[0])
    if _is_beaten(claim, problem, Evaluation.feasible(check.attained)):
        return f"the validation found a solution with the objective {check.attained:.6g}."
    return None


def _worst(problem: Problem) -> float:
    return -math.inf if problem.objectives[0].maximise else math.inf


def _meets_bound(claim: Claim, best: Evaluation, tolerance: float) -> bool:
    """`optimal` rests on this alone: the gap that the result shows, or an objective of zero."""
    if claim.bound is None:
        return False
    objective, noise = best.objectives[0], claim.absolute_gap_tolerance
    is_zero = abs(objective) <= noise and abs(objective - claim.bound) <= noise
    return is_zero or relative_gap(objective, claim.bound) <= tolerance


def _is_beaten(claim: Claim, problem: Problem, best: Evaluation) -> bool:
    if claim.bound is None or best.status != "feasible":
        return False
    own, value = problem.objectives[0], best.objectives[0]
    if own.compare(value, claim.bound) == 0 or _meets_bound(claim, best, claim.gap_tolerance or 0):
        return False
    sign = -1 if own.maximise else 1
    return refutes(sign * value, sign * claim.bound, noise=claim.absolute_gap_tolerance)
