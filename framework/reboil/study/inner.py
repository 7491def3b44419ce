"""A search inside one evaluation of another study."""

import math
from typing import NamedTuple

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Problem
from reboil.core.results.optimality import proof_holds
from reboil.core.runtime.deadline import GRACE_SECONDS, seconds_left
from reboil.core.search.stopping import MaxEvaluations, StoppingRule, TimeLimit
from reboil.core.spaces.space import Design
from reboil.study.study import Study


class InnerResult(NamedTuple):
    """The best design of an inner search. The outer study validates it if it wins."""

    design: Design
    evaluation: Evaluation
    proved: bool
    #: Whether the time limit ended the search, so that another run may end elsewhere.
    cut_short: bool


def search(problem: Problem, optimizer: str | None = None) -> InnerResult:
    """Run the problem's default search with a fixed seed, in the time that is left."""
    study = Study(problem, optimizer, seed=0)
    stop: StoppingRule = MaxEvaluations(problem.default_evaluations)
    if math.isfinite(left := seconds_left()):
        stop |= TimeLimit(max(left - GRACE_SECONDS, 1e-3))
    reason = study._loop.search(stop, None, None, progress=False)
    if reason == "interrupted":
        raise KeyboardInterrupt
    best = study.best
    evaluation = best.evaluation if best else Evaluation.failed("no design was evaluated")
    evaluations = [trial.evaluation for trial in study.trials]
    proved = proof_holds(study._claim(), problem, evaluation, evaluations)
    return InnerResult(best.design if best else {}, evaluation, proved, reason == "time_limit")
