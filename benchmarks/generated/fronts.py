"""Holds reboil's Pareto fronts of generated models against their true fronts.

It uses only the public interface, so that any release can be judged. Run as a script, it takes
the number of seeds and then any kinds.
"""

import random
import sys
import time
from pathlib import Path

import numpy as np

import reboil

sys.path.append(str(Path(__file__).parent))
from front_models import KINDS

__all__ = ["KINDS", "judge"]

# Of a quantity's range: how near a point must be to a true one, and to a curve's sample.
_SAME, _ON_CURVE = 1e-6, 1e-4
# Of a range: the widest hole that the points of a curve may leave.
_HOLE = 0.15


def true_front(losses):
    """The rows that no other beats, by the definition."""
    rounded = np.array([[float(f"{value:.14g}") for value in row] for row in losses])
    front = np.zeros((0, losses.shape[1]))
    for row in np.unique(rounded, axis=0):  # In this order, no row is beaten by a later one.
        if not (front <= row).all(axis=1).any():
            front = np.vstack([front, row])
    return front


def judge(kind, seed, seconds=30):
    """Run one model.

    Returns:
        `false_claim`: a sentence, or None. `solved`: whether the whole front was found, and nothing
        else. `proved`: whether it was called complete. `seconds`: this process's CPU time.
    """
    case = KINDS[kind](random.Random(f"{kind} {seed}"))
    signs = np.array([-1 if name.startswith("max:") else 1 for name in case.names])
    truth = true_front(np.array(case.points, dtype=float) * signs)
    started = time.process_time()
    try:
        problem = reboil.ModelProblem(case.build, case.decide)
        result = reboil.run(problem, pareto=case.names, time_limit=seconds, progress=False)
    except Exception as error:  # A crash claims nothing, and solves nothing.
        verdict = {"false_claim": None, "solved": False, "proved": False, "error": repr(error)}
    else:
        values = [list(point.objectives.values()) for point in result.front or ()]
        found = np.array(values).reshape(-1, len(signs)) * signs
        verdict = _verdict(result, found, truth, case.continuous)
    return verdict | {"seconds": time.process_time() - started}


def _verdict(result, found, truth, continuous):
    ranges = np.ptp(truth, axis=0)
    ranges = np.where(ranges > 0, ranges, np.maximum(np.abs(truth[0]), 1.0))
    if continuous:
        beaten = (truth[None] <= found[:, None] + 1e-9 * ranges).all(axis=2)
        beaten &= (truth[None] < found[:, None] - _ON_CURVE * ranges).any(axis=2)
        wrong = int(beaten.any(axis=1).sum())
        distances = (np.abs(truth[:, None] - found[None]) / ranges).max(axis=2)
        nearest = distances.min(axis=1, initial=np.inf)
        missing = int((nearest > _HOLE / 2).sum() + (nearest[[0, -1]] > _ON_CURVE).sum())
        slack = ranges / 100
    else:
        steps = [np.diff(np.unique(column)).min(initial=np.inf) for column in truth.T]
        slack = np.minimum(_SAME * ranges, np.array(steps) / 3) + 1e-13 * np.abs(truth).max(axis=0)
        same = (np.abs(truth[:, None] - found[None]) <= slack).all(axis=2)
        missing, wrong = int((~same.any(axis=1)).sum()), int((~same.any(axis=0)).sum())
    margin = np.maximum(slack, _SAME * ranges)
    attainable = (truth[None] <= found[:, None] + margin).all(axis=2).any(axis=1)
    checks = [point.validation for point in result.front or ()]
    claim = None
    if any(check.agrees and not real for check, real in zip(checks, attainable, strict=True)):
        claim = "A validated point is better than any that the model can attain."
    elif result.proof and not len(found):
        claim = "No design is said to be feasible, and some are."
    elif result.front_complete and not getattr(result, "proof_check", True):
        claim = "The front is called complete, and no second route is named."
    elif result.front_complete and continuous:
        claim = f"A front of {len(found)} points is called complete, and the true one is a curve."
    elif result.front_complete and (missing or wrong):
        claim = (
            f"The front is called complete, but it lacks {missing} of {len(truth)} points, and has "
            f"{wrong} that are not efficient."
        )
    solved = not missing and not wrong
    return {"false_claim": claim, "solved": solved, "proved": bool(result.front_complete)}


if __name__ == "__main__":
    for kind in sys.argv[2:] or KINDS:
        for seed in range(int(sys.argv[1])):
            print(kind, seed, judge(kind, seed), flush=True)
