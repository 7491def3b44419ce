"""Gives a bound or a proof its second route, where the optimizer that claims it has not."""

import math
from collections.abc import Callable

from reboil.core.errors import InputError
from reboil.core.problems.evaluation import Evaluation, ProofCheck
from reboil.core.results.gaps import REFUTES
from reboil.core.results.optimality import Challenge, Claim
from reboil.core.results.result import Trial
from reboil.core.runtime.deadline import seconds_left
from reboil.core.spaces.space import Design
from reboil.minlp.search.program import ModelProgram
from reboil.protocols.algebra import Effort, Incumbent
from reboil.reporting.values import show_record

# For a proof, and for a bound that leaves a gap.
_PROOF_SECONDS, _BOUND_SECONDS = 1.0, 0.15
_LONGEST = 60.0
_EACH_DESIGN = ProofCheck(
    "only the best design was solved again, as the model is not one compiled program"
)


def challenge(
    program: ModelProgram | None,
    evaluate: Callable[[Design], Evaluation],
    claim: Claim,
    best: Trial,
) -> Challenge:
    """Try to find a design that beats the claim's bound.

    Args:
        program: The model, unless it cannot be written as one program.
        evaluate: Evaluates a design, or raises `InputError` if it lies outside the space.
        claim: What the result would state.
        best: The result's trial.
    """
    if program is None:
        return Challenge(_EACH_DESIGN)
    route, found = program.second_route(0), None
    incumbent, goal = None, math.inf
    if best.evaluation.status == "feasible":
        incumbent = Incumbent(
            program.scaled_objective(best.evaluation.objectives[0]), program.point(best.design)
        )
    if claim.bound is not None and math.isfinite(claim.bound):
        goal = program.scaled_objective(claim.bound)
        rounding = abs(program.scaled_objective(claim.bound + 8 * math.ulp(claim.bound)) - goal)
        size = min(abs(goal), abs(claim.bound / (program.objective(1) - program.objective(0) or 1)))
        goal -= max(REFUTES * size, program.resolution, rounding)
    left = seconds_left()
    seconds = _PROOF_SECONDS if claim.proof else _BOUND_SECONDS
    effort = Effort(min(seconds, left / 2), math.isfinite(left), min(left, _LONGEST))
    reports = route.challenge(effort, goal, lambda: incumbent, "proof" if claim.proof else "bound")
    while True:
        try:
            points = next(reports).points
        except StopIteration as end:
            check: ProofCheck | None = end.value
            break
        for proposal in map(program.proposal, points):
            try:
                evaluation = evaluate(proposal)
            except InputError:
                continue
            if evaluation.status != "feasible":
                continue
            value = program.scaled_objective(evaluation.objectives[0])
            if incumbent is None or value < incumbent.objective:
                incumbent = Incumbent(value, program.point(proposal))
                found = proposal, evaluation
    if found and incumbent is not None and incumbent.objective < goal:
        better = f"the objective {found[1].objectives[0]:.6g} at {show_record(found[0])}"
        return Challenge(None, f"a second route found {better}", found)
    if check is None:
        return Challenge(None, "no second route could examine it")
    # A listing rests on its evaluations, and any other claim on some solver's bound.
    listed = claim.proof and not claim.gap_tolerance
    reason = "" if listed or route.bound >= goal else route.doubt(incumbent)
    return Challenge(None if reason else check, reason)
