"""What must hold for every optimizer."""

import math
import random
import time
import zlib
from collections.abc import Callable, Mapping
from typing import Any
from unittest.mock import patch

import numpy as np

from reboil.core.errors import InputError, PluginError, one_line
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Problem
from reboil.core.results.result import Trial
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import MaxEvaluations, TimeLimit
from reboil.core.spaces.space import Design
from reboil.execution.payload import Payload
from reboil.study.managed import ManagedStudy
from reboil.study.study import Study
from reboil.testing.black_boxes import black_boxes
from reboil.testing.elsewhere import call_elsewhere
from reboil.testing.trying import ConformanceError, Tryout, brief, path_of, require, require_same

_SHORT_LIMIT = 0.01
_GRACE_CPU_SECONDS = 10.0


def tryouts(
    optimizer: str | type[Optimizer[Any]],
    problem: Problem | None,
    options: Mapping[str, Any],
    evaluations: int,
) -> list[Tryout]:
    """One on `problem`, or one on each black box that the optimizer accepts."""
    accepted, refusals = [], []
    for candidate in [problem] if problem else black_boxes():
        tryout = Tryout(optimizer, candidate, evaluations, options)
        try:
            tryout.study()
            accepted.append(tryout)
        except InputError as error:
            refusals.append(error)
    if not accepted:
        if not problem:
            refusals[0].add_note("If it needs more than a black box, give a problem that suits it.")
        raise refusals[0]
    return accepted


def bounds(tryout: Tryout) -> None:
    """Its designs lie in the space, and no design refutes its bound or its proof."""
    problem, claims = tryout.problem, []
    study: ManagedStudy = tryout.study(
        callbacks=[lambda _, trial: claims.append(study.optimizer.bound)]
    )
    try:
        result = tryout.run(study)
    except PluginError as error:
        raise ConformanceError(str(error)) from None
    limits = {bound for bound in [*claims, study.optimizer.bound] if bound is not None}
    proof = study.optimizer.proof if result.stop_reason == "finished" else None
    if not (limits or proof):
        return
    rng, first = np.random.default_rng(0), problem.objectives[0]
    samples = [problem.space.sample(rng) for _ in range(tryout.evaluations)]
    known = [(trial.design, trial.evaluation) for trial in result.trials]
    for design, found in [*known, *((design, problem.evaluate(design)) for design in samples)]:
        if found.status != "feasible":
            continue
        value = found.objectives[0]
        for limit in limits:
            require(
                first.compare(value, limit) >= 0 or math.isclose(value, limit, rel_tol=1e-6),
                f"it gave the bound {limit:g}, but {brief(design)} has {first.name} {value:g}",
            )
        if proof and (not study.best or problem.compare(found, study.best.evaluation) < 0):
            raise ConformanceError(f"it claims a proof, but {brief(design)} is better")


def determinism(tryout: Tryout) -> None:
    """One seed gives one path, whoever else draws from the global generators."""

    def disturb(study: Study, trial: Trial) -> None:
        random.random()
        np.random.random()

    whole, again = tryout.whole, tryout.run(tryout.study(callbacks=[disturb]))
    hint = "Draw every random number from self.rng, and keep no state between studies"
    require_same(path_of(whole), path_of(again), "in a second run with the same seed", hint)


def budgets(tryout: Tryout) -> None:
    """Only the study runs the model, a time limit ends the search, and so does the default."""
    # Counted at the last trial, since the study itself runs a few designs again to check a proof.
    runs = [0]
    with patch.object(tryout.problem, "model", wraps=tryout.problem.model) as model:
        study = tryout.study(callbacks=[lambda *_: runs.append(model.call_count)])
        result = tryout.run(study)
    require(result.evaluations, "it proposed no design")
    require(
        runs[-1] <= result.evaluations,
        f"the model ran {runs[-1]} times for {result.evaluations} evaluations. "
        "Propose designs to the study; do not evaluate them yourself",
    )
    planned, proposed = study.optimizer.planned_designs, result.evaluations + result.cache_hits
    if planned is not None and study.optimizer.default_stop() is None:
        require(
            proposed <= 2 * planned + 1,
            f"it planned {planned} designs and proposed {proposed}. It gets no default budget "
            "while planned_designs is set, so a run may never end",
        )
    study, started = tryout.study(), time.process_time()
    with tryout.unvalidated():
        study.run(TimeLimit(_SHORT_LIMIT) | MaxEvaluations(tryout.evaluations))
    seconds = time.process_time() - started
    require(
        seconds < _GRACE_CPU_SECONDS + 2 * result.seconds / result.evaluations,
        f"it worked for {seconds:.1f} s under a time limit of {_SHORT_LIMIT} s. "
        "During long work, `yield []` now and then, and give solvers self.seconds_left()",
    )


def failures(tryout: Tryout) -> None:
    """It copes when a third of the evaluations fail, and when all do."""
    evaluate = tryout.problem.evaluate
    for one_in, situation in ((3, "when some evaluations fail"), (1, "when all evaluations fail")):

        def unreliable(design: Design, one_in: int = one_in) -> Evaluation:
            if zlib.crc32(repr(design).encode()) % one_in:
                return evaluate(design)
            return Evaluation.failed("made to fail by the conformance check")

        with patch.object(tryout.problem, "evaluate", unreliable):
            try:
                tryout.run()
            except Exception as error:
                raise ConformanceError(f"{situation}: {one_line(error)}") from error


def resume(tryout: Tryout) -> None:
    """A study that is stopped, stored and carried on ends as an unbroken one does."""
    whole, resumed = tryout.whole, tryout.resumed()
    hint = "The path may depend only on the seed and on the evaluations, as JSON gives them back"
    require_same(path_of(whole), path_of(resumed), "after a resume", hint)
    endings = [f"{result.status} ({result.stop_reason})" for result in (resumed, whole)]
    require(endings[0] == endings[1], "after a resume it ends {}, not {}".format(*endings))


def processes(tryouts: list[Tryout]) -> None:
    """Another process takes the same path, as a resume there must."""
    jobs = [(Payload.of(t.problem), t.optimizer, t.evaluations, t.options) for t in tryouts]
    hint = "Let nothing depend on the order of a set, on hash() or on id()"
    for tryout, path in zip(tryouts, call_elsewhere(_paths, jobs), strict=True):
        situation = f"with {tryout.whole.optimizer} in a new process"
        require_same(path_of(tryout.whole), path, situation, hint)


def _paths(jobs: list[tuple[Payload, Any, int, Mapping[str, Any]]]) -> list[Any]:
    return [
        path_of(Tryout(optimizer, payload.build(), evaluations, options).whole)
        for payload, optimizer, evaluations, options in jobs
    ]


def _on_each(rule: Callable[[Tryout], None]) -> Callable[[list[Tryout]], None]:
    def apply(tryouts: list[Tryout]) -> None:
        for tryout in tryouts:
            rule(tryout)

    return apply


RULES = {
    **{rule.__name__: _on_each(rule) for rule in (bounds, determinism, budgets, failures, resume)},
    "processes": processes,
}
