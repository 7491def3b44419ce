"""Holds reboil's results on generated models against their true optima.

It uses only the public interface, so that any release can be judged. Run as a script, it takes
the seeds as FIRST:END, and then any kinds.
"""

import math
import os
import sys
from pathlib import Path

import reboil

sys.path.append(str(Path(__file__).parent))
from models import KINDS, generate

__all__ = ["KINDS", "judge"]

# The gap of a proof, what a solution may gain from the tolerance of its rows, and what counts as 0.
_GAP, _GAIN, _ZERO = 1e-4, 2e-5, 1e-18


def judge(kind, seed, seconds=None):
    """Run one model.

    Returns:
        `false_claim`: a sentence, or None. `solved`: whether the optimum was found and validated,
        or no design where there is none. `proved`: whether there is a proof, and `rigorous`
        whether it is called that. `seconds`: the CPU time.
    """
    case, factor = generate(kind, seed)
    started = sum(os.times()[:4])
    try:
        problem = reboil.load(case.model)
        if case.edit:
            case.edit()
        result = reboil.run(problem, time_limit=seconds, progress=False)
    except Exception as error:  # A crash claims nothing, and solves nothing.
        verdict = {"false_claim": None, "solved": False, "proved": False, "error": repr(error)}
    else:
        verdict = _verdict(result, case, factor)
    return verdict | {"seconds": round(sum(os.times()[:4]) - started, 2)}


def _verdict(result, case, factor):
    truth, claim = case.optimum, None
    found = result.ok and result.status in ("optimal", "feasible")
    value = result.objectives["cost"] / factor if found else math.inf
    bound = -math.inf if result.bound is None else result.bound / factor
    size = abs(truth) if math.isfinite(truth) else 0.0
    if found and value < truth - _GAIN * size - _ZERO:
        claim = f"The objective {value:.9g} is validated, and the least is {truth:.9g}."
    elif result.proof and result.status != "optimal" and math.isfinite(truth):
        claim = f"No design is said to be feasible, and the optimum is {truth:.9g}."
    elif result.status == "optimal" and value > truth + _GAP * max(size, abs(value)) + _ZERO:
        claim = f"{value:.9g} is called optimal, and the optimum is {truth:.9g}."
    elif bound > truth + _GAIN * size + _ZERO:
        claim = f"The bound is {bound:.9g}, and the optimum {truth:.9g}."
    elif result.status == "optimal" and (result.gap or 0) > 1.001 * _GAP:
        claim = f"The design is called optimal beside a gap of {result.gap:.3g}."
    elif found and abs(value - truth) <= 1e-7 * size:
        claim = _wrong_marginal(result, case, factor)
    allowed = _GAP * abs(truth - case.constant) + 1e-15 * size + _ZERO
    solved = not claim and (value <= truth + allowed if found else math.isinf(truth))
    check = getattr(result, "proof_check", None)
    return {
        "false_claim": claim,
        "solved": solved,
        "proved": solved and bool(result.proof),
        "rigorous": solved and bool(result.proof and check and check.rigorous),
    }


def _wrong_marginal(result, case, factor):
    for row in result.details.get("binding", ()):
        name, stated = row["constraint"], row.get("marginal")
        truth = (case.marginals or {}).get(name)
        if truth and stated is not None and not math.isclose(stated / factor, truth, rel_tol=1e-3):
            return f"The marginal cost of {name} is {stated / factor:.6g}, and not {truth:.6g}."
    return None


if __name__ == "__main__":
    for kind in sys.argv[2:] or KINDS:
        for seed in range(*map(int, sys.argv[1].split(":"))):
            print(kind, seed, judge(kind, seed), flush=True)
