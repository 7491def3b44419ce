"""A search inside one evaluation of another study."""

import math
from dataclasses import replace

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import TRACEBACK, noting_bugs
from reboil.core.problems.problem import Problem
from reboil.core.results.optimality import proof_holds
from reboil.core.runtime.deadline import GRACE_SECONDS, seconds_left
from reboil.core.search.inner import InnerResult
from reboil.core.search.stopping import MaxEvaluations, StoppingRule, TimeLimit
from reboil.study.managed import ManagedStudy


def search(problem: Problem) -> InnerResult:
    """Run the problem's default search with a fixed seed, in the time that is left."""
    study = ManagedStudy(problem, seed=0)
    stop: StoppingRule = MaxEvaluations(problem.default_evaluations)
    if math.isfinite(left := seconds_left()):
        stop |= TimeLimit(max(left - GRACE_SECONDS, 1e-3))
    with noting_bugs({}):  # The outer study counts them, as the evaluation carries one out.
        reason = study.search_only(stop)
    if reason == "interrupted":
        raise KeyboardInterrupt
    best = study.best
    evaluation = best.evaluation if best else Evaluation.failed("no design was evaluated")
    evaluations = [trial.evaluation for trial in study.trials]
    proved = proof_holds(study.claim(), problem, evaluation, evaluations)
    if bug := next((own.details[TRACEBACK] for own in evaluations if TRACEBACK in own.details), ""):
        evaluation = replace(evaluation, details={**evaluation.details, TRACEBACK: bug})
    return InnerResult(best.design if best else {}, evaluation, proved, reason == "time_limit")
