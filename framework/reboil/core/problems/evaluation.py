"""What one run of a model says about a design, and what a second route says of that."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

_SIZE_OF_A_TREE = re.compile(r" (of|in) [\d,]+ (box(es)?|nodes?)\b")


@dataclass(frozen=True, slots=True)
class Evaluation:
    """What one run of a model says about a design. Make one with the class methods.

    Attributes:
        status: "feasible", "infeasible" or "failed".
        objectives: The objectives in the problem's order, where they are known.
        violation: How far an infeasible design misses its requirements.
        reason: Why the design is infeasible, or why the run failed.
        details: JSON data to keep with the evaluation.
        constraints: The value of each of the problem's constraints, where the model gave named
            outputs.
    """

    status: Literal["feasible", "infeasible", "failed"]
    objectives: tuple[float, ...] = ()
    violation: float = 0.0
    reason: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    constraints: tuple[float, ...] = ()

    @classmethod
    def feasible(cls, *objectives: float, details: Mapping[str, Any] | None = None) -> Self:
        """The design meets its requirements.

        Args:
            objectives: Its objectives, in the problem's order.
            details: JSON data to keep with the evaluation.
        """
        return cls("feasible", tuple(map(float, objectives)), details=details or {})

    @classmethod
    def infeasible(
        cls,
        violation: float,
        reason: str = "",
        *,
        objectives: tuple[float, ...] = (),
        details: Mapping[str, Any] | None = None,
    ) -> Self:
        """The model ran, and the design misses its requirements.

        Args:
            violation: By how much. It guides the search towards feasible designs.
            reason: Which requirement is missed, for the user.
            objectives: The objectives, if they mean anything here.
            details: JSON data to keep with the evaluation.
        """
        values = tuple(map(float, objectives))
        return cls("infeasible", values, float(violation), reason, details or {})

    @classmethod
    def failed(cls, reason: str) -> Self:
        """The model gave no answer, so nothing is known about the design.

        Args:
            reason: What went wrong, for the user.
        """
        return cls("failed", reason=reason)


@dataclass(frozen=True)
class ProofCheck:
    """The second route of a proof or of a bound.

    Attributes:
        route: What was done and how it ended, in plain words, as in "SCIP confirms it".
        rigorous: Whether one of the routes allows for every rounding error. If not, the proof rests
            on the tolerances of floating-point solvers.
    """

    route: str
    rigorous: bool = False

    @classmethod
    def joined(cls, checks: Sequence["ProofCheck"], parts: str, total: int = 0) -> "ProofCheck":
        """The second route of a proof that has many parts.

        Args:
            checks: One for each part that was examined.
            parts: What the parts are called, such as "solves".
            total: How many there are, if some were not examined.
        """
        total = max(total, len(checks))
        routes = Counter(_SIZE_OF_A_TREE.sub("", check.route) for check in checks)
        shares = (
            f"for {'all' if count == total else f'{count:,} of'} {total:,} {parts}, {route}"
            for route, count in routes.most_common()
        )
        rigorous = len(checks) == total and all(check.rigorous for check in checks)
        return checks[0] if total == 1 else cls("; ".join(shares), rigorous)


#: That of a proof by evaluating every design. A problem's own second route takes its place.
LISTING_CHECK = ProofCheck("none is needed, as no bound or presolve has passed over a design")


@dataclass(frozen=True)
class Validation:
    """The check of an answer by a second route.

    Attributes:
        method: A short name for the route, such as "ipopt".
        agrees: Whether it confirms the answer.
        difference: The relative difference between the two routes, where both gave a number.
        warnings: What the user must know before relying on the design.
        details: Further findings. In JSON they stand beside `method` and `agrees`.
        bound: No design has a better first objective than this, where the check can tell.
        objection: Evidence against the optimizer's proof and bound, which are then withdrawn.
        attained: The best first objective of any other solution that the check came across and
            verified, such as a polished one. It withdraws a proof or a bound that it beats.
    """

    method: str
    agrees: bool
    difference: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    bound: float | None = None
    objection: str | None = None
    attained: float | None = None

    @classmethod
    def of(cls, method: str, first: float, second: float, tolerance: float) -> Self:
        """The validation that compares one number from each route.

        Args:
            method: A short name for the second route.
            first: The search's number.
            second: The second route's number.
            tolerance: They agree if they differ by at most this share of the larger.
        """
        difference = abs(first - second) / max(abs(first), abs(second)) if first != second else 0.0
        return cls(method, bool(difference <= tolerance), float(difference))
