"""The second route of a complete front: a search for a further point in each stretch of it."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reboil.core.arrays import Array
from reboil.core.fronts.dominance import as_losses
from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.problems import hooks
from reboil.core.problems.evaluation import Evaluation, ProofCheck
from reboil.core.results.optimality import Challenge, Claim
from reboil.core.results.result import Trial
from reboil.core.runtime.deadline import seconds_left
from reboil.study.front_points import efficient_trials, with_ties

# Of a quantity's range: how far a limit lies beyond a point. A solver could not keep a finer one.
_MARGIN = 2e-5
# No further stretch is begun after this CPU time, or this time in all, as SCIP has its own process.
_MOST_CPU_SECONDS, _MOST_SECONDS = 8.0, 60.0


def challenge_front(
    problem: FrontProblem, trials: Sequence[Trial], best: Trial
) -> Challenge | None:
    """Try to find an efficient point that the front lacks. None if the problem has no way to.

    Under the limits of each stretch, the front implies an optimum of one quantity, or that no
    design is feasible. Each of those claims gets the second route of a single objective.
    """
    base, ties = problem.base, with_ties(problem, trials)
    efficient = efficient_trials(problem, trials)
    senses, first = [(o.name, o.maximise) for o in ties], base.objectives[0]
    is_traded = (first.name, first.maximise) in senses
    own = senses.index((first.name, first.maximise)) if is_traded else 0
    losses = as_losses(ties, (trial.evaluation.objectives for trial in efficient))
    whole, *narrow = _stretches(losses, own)
    # In this order, the stretches that there is time for lie along the whole front.
    stretches = [whole, *(narrow[i] for i in np.random.default_rng(0).permutation(len(narrow)))]
    ends, checks = time.monotonic() + min(_MOST_SECONDS, seconds_left() / 2), list[ProofCheck]()
    spent = time.process_time() + _MOST_CPU_SECONDS
    for limits, row in stretches:
        if checks and (time.monotonic() > ends or time.process_time() > spent):
            break
        worst = zip(ties, as_losses(ties, [limits.tolist()])[0].tolist(), strict=True)
        given = {objective.name: value for objective, value in worst if np.isfinite(value)}
        step = base if is_traded and not given else hooks.step(base, ties[own].name, given)
        if step is None:
            break
        bound = -np.inf if ties[own].maximise else np.inf
        known = replace(best, evaluation=Evaluation.failed("no point keeps the limits"))
        if row is not None:
            bound, design = efficient[row].evaluation.objectives[own], dict(efficient[row].design)
            known = replace(best, design=design, evaluation=step.evaluate(design))
        # Of designs that tie on the front, a problem with further objectives may prefer another.
        proof = None if row is not None and step.objectives[1:] else "the front is complete"
        if (found := hooks.challenge(step, Claim(proof, bound), known)) is None:
            break
        if found.check is not None:
            checks.append(found.check)
            continue
        if found.witness is None or not given:
            return found
        # A solver's tolerance may have let a point of the front past its own limit.
        loss = as_losses(ties, [[step.quantity(o.name, *found.witness) for o in ties]])[0]
        slack = np.maximum([o.tolerance for o in ties] * np.abs(loss), _margins(losses) / 2)
        if not (losses <= loss + slack).all(axis=1).any():
            return found._replace(objection=f"{found.objection}, which the front lacks")
    total = len(stretches)
    return Challenge(ProofCheck.joined(checks, "stretches of the front", total)) if checks else None


def _margins(losses: Array) -> Array:
    ranges, sizes = np.ptp(losses, axis=0), np.abs(losses).max(axis=0)
    return _MARGIN * np.where(ranges > 0, ranges, np.where(sizes > 0, sizes, 1.0))


def _stretches(losses: Array, own: int) -> Iterator[tuple[Array, int | None]]:
    """Limits on the other losses, each with the row that is best in `own` under them, if any is."""
    waiting = deque([np.full(losses.shape[1], np.inf)])
    done: dict[int | None, list[Array]] = {}
    while waiting:
        limits = waiting.popleft()
        inside = np.flatnonzero((losses <= limits).all(axis=1))
        row = int(inside[losses[inside, own].argmin()]) if len(inside) else None
        if any((limits <= wider).all() for wider in done.setdefault(row, [])):
            continue
        done[row].append(limits)
        yield limits, row
        if row is not None:
            beyond = np.minimum(losses[row] - _margins(losses), np.nextafter(losses[row], -np.inf))
            columns = np.arange(len(limits))
            waiting += (np.where(columns == i, beyond, limits) for i in columns if i != own)
