"""Synthetic problems with all that an optimizer for any black box must cope with."""

import math

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Constraint, FunctionProblem, Objective, Outcome, Problem
from reboil.core.spaces.decisions import Binary, Categorical, Integer, Real, Sequence, Subset
from reboil.core.spaces.space import Design, Space


def black_boxes() -> list[Problem]:
    """One with every kind of decision and outcome, and a discrete one with priorities."""
    mixed = {
        "n": Integer(1, 30),
        "m": Integer(lambda design: design["n"] // 2, lambda design: design["n"]),
        "fixed": Integer(4, 4),
        "kind": Categorical(["a", "b", "c"]),
        "steps": Sequence(Space({"on": Binary(), "level": Real(-1, 1)}), 0, 3),
    }
    discrete = {
        "size": Integer(-20, 20),
        "parts": Subset(["pump", "fan", "valve", "mill", "sieve"]),
    }
    objectives = [Objective("output", maximise=True), Objective("parts")]
    return [
        FunctionProblem(unreliable, Space(mixed)),
        FunctionProblem(prioritised, Space(discrete), objectives, [Constraint("load", upper=25)]),
    ]


def unreliable(design: Design) -> Outcome:
    if design["n"] % 5 == 0:
        raise RuntimeError("diverged")
    if design["m"] % 7 == 3:
        return math.nan
    if design["kind"] == "c":
        return Evaluation.infeasible(design["n"])
    return float(abs(design["n"] - 17) + sum(s["on"] * s["level"] for s in design["steps"]))


def prioritised(design: Design) -> Outcome:
    letters = sum(map(len, design["parts"]))
    return {
        "output": min(design["size"] + letters, 20),
        "parts": len(design["parts"]),
        "load": abs(design["size"]) + letters,
    }
