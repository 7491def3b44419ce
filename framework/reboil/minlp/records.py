"""What is asked of a solve, and what it gives, by either route."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reboil.core.arrays import Array, Mask

#: The key of an evaluation's details that says how a solve inside the user's initialiser failed.
INITIALISER = "initialiser_failed"

#: What was left to solve once the decisions were set.
Kind = Literal["none", "linear", "square", "nlp"]


@dataclass(frozen=True)
class Restriction:
    """A graph's model with some rows off and some variables fixed, in the user's units.

    Attributes:
        active: The rows that must hold, and last whether the objective counts.
        lower: The lower bound of each variable. A fixed variable has equal bounds.
        upper: The upper bound of each variable.
        start: The starting value of each variable, or NaN where it has none.
        whole: The variables that must be whole numbers.
        warm: Whether the start is thought to be close to the solution.
        seed: The seed of a random start, which then replaces `start`.
        nodes: The most nodes that a branch and bound may take.
    """

    active: Mask
    lower: Array
    upper: Array
    start: Array
    whole: Mask
    warm: bool = False
    seed: int | None = None
    nodes: int = 2**31 - 1


@dataclass(frozen=True)
class Solved:
    """The outcome of a solve, in the user's units.

    Attributes:
        status: Whether a feasible point was found, none seems to exist, or the solve broke down.
        kind: What was left to solve.
        objective: The objective at the point, where that has a meaning.
        violation: The sum of the rows' violations, if the outcome is infeasible.
        reason: Why the outcome is not feasible, or why it is salvaged.
        point: The values of the variables, where there are any.
        freedom: The degrees of freedom.
        salvaged: Whether this feasible point comes from a solve that broke down.
        marginal: Whether it meets some row only by the floor of the tolerance.
        bound: A value that no feasible point betters, if one was shown.
        settled: Whether the bound meets the objective, or infeasibility was proved.
        initialiser: How the last solve in the user's initialisation routine failed, if it did.
    """

    status: Literal["feasible", "infeasible", "failed"]
    kind: Kind
    objective: float | None = None
    violation: float = 0.0
    reason: str = ""
    point: Array | None = None
    freedom: int = 0
    salvaged: bool = False
    marginal: bool = False
    bound: float | None = None
    settled: bool = False
    initialiser: str = ""

    def rank(self, maximise: bool) -> tuple[int, float]:
        """Lower is better."""
        if self.status == "infeasible":
            return 1, self.violation
        if self.objective is None:
            return 2, 0.0
        return 0, -self.objective if maximise else self.objective


def worst_violation(names: list[str], violations: Array, sizes: Array) -> str:
    """A reason that names the row that is violated the most for its size."""
    worst = int((violations / sizes).argmax())
    others = {names[i] for i in np.flatnonzero(violations)} - {names[worst]}
    more = f", and {len(others)} more" if others else ""
    return f"{names[worst]} is missed by {violations[worst]:.3g}{more}"


def violation_weights(sizes: Array) -> Array:
    """A row of ordinary size counts in its own units, and no row drowns out the others."""
    return np.asarray(np.clip(sizes, 0.01, 100) / sizes)


def after_failed_initialiser(reason: str, failure: str) -> str:
    """The reason why a design has no solution, with the remark that its start was a poor one."""
    remark = f"the model's initialiser failed under the in-process Ipopt ({failure})"
    return f"{reason}, and {remark}" if reason else remark
