"""Turns a study's trials into its result."""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.fronts.ties import tie_scope
from reboil.core.problems import hooks
from reboil.core.problems.evaluation import LISTING_CHECK, Evaluation, Validation
from reboil.core.problems.faults import TRACEBACK, show_bug, show_if_bug, surviving_errors
from reboil.core.problems.problem import Problem
from reboil.core.results.optimality import Challenge, Claim, UnlessProved, weigh
from reboil.core.results.result import Result, Status, Trial
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left, time_limit
from reboil.core.runtime.interrupts import InterruptWatch
from reboil.core.spaces.space import Design
from reboil.study.front_points import efficient_trials, front_points, unchecked, with_ties
from reboil.study.front_proof import challenge_front
from reboil.study.local_solves import solves_locally

_LOCAL = (
    "the model runs a local solver, so a design may have a better solution than the one found. "
    "If it cannot, say so by overriding the problem's method `settles`."
)


def conclude(
    problem: Problem,
    trials: Sequence[Trial],
    best: Trial | None,
    *,
    seconds: float,
    timings: Mapping[str, float] | None = None,
    claim: Claim = Claim(),  # noqa: B008 (it is frozen)
    statistics: Mapping[str, Any] | None = None,
    validate: bool = True,
    **search: Any,
) -> Result:
    """Validate the best trial and gather the result. A check that breaks loses no design."""
    started = time.perf_counter()
    evaluation = best.evaluation if best else Evaluation.failed("no design was evaluated")
    details, validation, front = evaluation.details, None, None
    passed_over: list[str] = []
    examine = validate or claim.proof is not None
    if isinstance(problem, FrontProblem) and search.get("optimizer"):
        efficient = efficient_trials(problem, trials, simplify=examine)
        best = efficient[0] if efficient else best
        evaluation = best.evaluation if best else evaluation
    elif best and evaluation.status == "feasible" and validate:
        with suppress(KeyboardInterrupt), surviving_errors(), InterruptWatch():
            if replacement := hooks.replacement(problem, trials, best):
                best, passed_over = replacement[0], [replacement[1]]
                evaluation = best.evaluation
                # Only a proof with a gap can still hold for another design.
                claim = replace(claim, proof=None) if claim.gap_tolerance is None else claim
    if best and evaluation.status != "failed" and examine:
        # A claim that still needs its second route keeps half of the time for that.
        awaits_check = claim != Claim() and claim.proof_check is None
        with time_limit(seconds_left() / 2 if awaits_check else None):
            details, validation = _examine(problem, trials, best)
    cut_short = evaluation.reason.startswith(OutOfTimeError.__name__)
    if best and evaluation.status != "feasible" and validate and not cut_short:
        with suppress(KeyboardInterrupt), surviving_errors(), InterruptWatch():
            details = {**details, **hooks.diagnosis(problem, best.design, evaluation)}
    if best and validate and search.get("optimizer") and search["stop_reason"] != "interrupted":
        with suppress(KeyboardInterrupt), surviving_errors(), InterruptWatch():
            details = {**details, **hooks.beside_the_answer(problem, best, details)}
    evaluations = (trial.evaluation for trial in trials)
    stated, warnings = weigh(claim, problem, evaluation, evaluations, validation)
    if stated.proof and best and _rests_on_local_solves(problem, trials, best):
        stated, warnings = Claim(), [*warnings, f"No proof is claimed: {_LOCAL}"]
    if best and stated != Claim() and stated.proof_check in (None, LISTING_CHECK):
        challenge = partial(hooks.challenge, problem, stated, best)
        if isinstance(problem, FrontProblem) and stated.proof and claim.bound is None:
            challenge = partial(challenge_front, problem, trials, best)
        stated, objections = _challenged(stated, challenge)
        warnings += objections
    statistics = dict(statistics or {})
    warnings += statistics.pop("doubts", ())
    if isinstance(problem, FrontProblem) and search.get("optimizer"):
        front, doubts = front_points(problem, efficient, validation, validate=validate)
        # A bound is on the first objective alone, and says nothing of the other points.
        search["front_complete"] = bool(stated.proof) and claim.bound is None and not doubts
        if stated.proof:
            values = [trial.evaluation.objectives for trial in efficient]
            scope = tie_scope(with_ties(problem, trials), values)
            stated = replace(stated, proof=stated.proof + scope)
        warnings += doubts
    if validation:
        own = (w for w in validation.warnings if not (stated.proof and isinstance(w, UnlessProved)))
        validation = replace(validation, warnings=(*map(str, own), *passed_over, *warnings))
    elif warnings:
        statistics["doubts"] = warnings
    status: Status = evaluation.status
    if stated.proof:
        status = "optimal" if status == "feasible" else "infeasible"
    checking = time.perf_counter() - started
    names = (objective.name for objective in problem.objectives)
    return Result(
        flowsheet=problem.name,
        status=status,
        objectives=dict(zip(names, evaluation.objectives, strict=False)),
        design=copy.deepcopy(best.design) if best else None,
        violation=evaluation.violation if evaluation.status == "infeasible" else None,
        reason=evaluation.reason or None,
        validation=validation,
        details={**statistics, **details},
        bound=stated.bound,
        evaluations=len(trials),
        failed_evaluations=sum(trial.evaluation.status == "failed" for trial in trials),
        best_at_evaluation=best.number if best else None,
        seconds=seconds + checking,
        timings={**(timings or {}), "validation": checking},
        proof=stated.proof,
        proof_check=stated.proof_check,
        front=front,
        trials=tuple(trials),
        problem=problem,
        **search,
    )


def conclude_one(problem: Problem, design: Design) -> Result:
    """Evaluate and validate one design, without a search."""
    started = time.perf_counter()
    with InterruptWatch():
        evaluation = hooks.confirmed(problem, design, problem.evaluate(design))
    if TRACEBACK in evaluation.details:
        show_bug(evaluation.details[TRACEBACK])
    trial = Trial(1, design, evaluation, time.perf_counter() - started)
    return conclude(problem, [trial], trial, stop_reason="evaluated", seconds=trial.seconds)


def _challenged(claim: Claim, challenge: Callable[[], Challenge | None]) -> tuple[Claim, list[str]]:
    """The claim with its second route. One that is refuted or cannot be examined is withdrawn."""
    found: Challenge | None = Challenge(None, "its second route did not finish")
    with suppress(KeyboardInterrupt), surviving_errors(), InterruptWatch():
        found = challenge()
    if found is None or found.check is not None:
        return replace(claim, proof_check=found.check if found else claim.proof_check), []
    return Claim(), [f"No {'proof' if claim.proof else 'bound'} is claimed: {found.objection}."]


def _examine(
    problem: Problem, trials: Sequence[Trial], best: Trial
) -> tuple[Mapping[str, Any], Validation | None]:
    evaluation = best.evaluation
    details, feasible = evaluation.details, evaluation.status == "feasible"
    try:
        with InterruptWatch():
            details = problem.details(copy.deepcopy(best.design), evaluation)
            details = {**details, **problem.search_details(trials, best)}
            if feasible:
                return details, problem.validate(copy.deepcopy(best.design), evaluation)
    except (Exception, KeyboardInterrupt) as error:
        if feasible:
            return details, unchecked(error)
        show_if_bug(error)
    return details, None


def _rests_on_local_solves(problem: Problem, trials: Sequence[Trial], best: Trial) -> bool:
    """A problem that does not say which evaluations are final is watched on two designs.

    The best design may need no solver where others do, and the slowest is the likeliest of those.
    """
    own = problem.base if isinstance(problem, FrontProblem) else problem
    if type(own).settles is not Problem.settles:
        return False
    # The first evaluation also pays for imports.
    later = range(1, len(trials))
    slowest = max(later, key=lambda i: trials[i].seconds - trials[i - 1].seconds, default=0)
    probes = {trial.number: trial.design for trial in (best, trials[slowest])}
    return any(solves_locally(partial(problem.evaluate, design)) for design in probes.values())
