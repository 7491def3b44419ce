"""Rules that end a study. Join them with `|` (either) and `&` (both)."""

import functools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from reboil.core.errors import InputError

if TYPE_CHECKING:
    from reboil.study.study import Study


class StoppingRule(ABC):
    """A rule that ends a study, which asks it before each design. Join rules with `|` or `&`."""

    @abstractmethod
    def reason(self, study: "Study") -> str | None:
        """The result's `stop_reason` if the study should end now, and otherwise None.

        Args:
            study: The study, with its `trials`, `best` and `seconds`.
        """

    def __or__(self, other: "StoppingRule") -> "StoppingRule":
        return _Either(self, other)

    def __and__(self, other: "StoppingRule") -> "StoppingRule":
        return _Both(self, other)


@dataclass(frozen=True)
class MaxEvaluations(StoppingRule):
    """Stop after a number of model runs.

    Args:
        count: That number. Repeated designs are free.
    """

    count: int

    def __post_init__(self) -> None:
        require_count(self.count, "max_evaluations")

    def reason(self, study: "Study") -> str | None:
        return "max_evaluations" if len(study.trials) >= self.count else None


@dataclass(frozen=True)
class TimeLimit(StoppingRule):
    """Stop once the search has taken some time.

    Args:
        seconds: That time. A model sees it through `reboil.plugin.seconds_left`, and one that
            ignores it finishes its evaluation first.
    """

    seconds: float

    def __post_init__(self) -> None:
        if not 0 < self.seconds < math.inf:
            raise InputError(f"time_limit must be a positive number of seconds, not {self.seconds}")

    def reason(self, study: "Study") -> str | None:
        return "time_limit" if study.trials and study.seconds >= self.seconds else None


@dataclass(frozen=True)
class Target(StoppingRule):
    """Stop at a feasible design that is good enough.

    Args:
        value: The first objective that is good enough.
    """

    value: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.value):
            raise InputError(f"target must be a finite number, not {self.value}")

    def reason(self, study: "Study") -> str | None:
        if study.best is None or study.best.evaluation.status != "feasible":
            return None
        order = study.problem.objectives[0].compare(study.best.evaluation.objectives[0], self.value)
        return "target" if order <= 0 else None


@dataclass(frozen=True)
class Stagnation(StoppingRule):
    """Stop after a number of model runs in a row without a better design or front.

    Args:
        count: That number.
    """

    count: int

    def __post_init__(self) -> None:
        require_count(self.count, "stagnation")

    def reason(self, study: "Study") -> str | None:
        since = len(study.trials) - study.last_gain
        return "stagnation" if since >= self.count else None


@dataclass(frozen=True)
class _Either(StoppingRule):
    first: StoppingRule
    second: StoppingRule

    def reason(self, study: "Study") -> str | None:
        return self.first.reason(study) or self.second.reason(study)


@dataclass(frozen=True)
class _Both(StoppingRule):
    first: StoppingRule
    second: StoppingRule

    def reason(self, study: "Study") -> str | None:
        first, second = self.first.reason(study), self.second.reason(study)
        return f"{first}+{second}" if first and second else None


def deadline_of(rule: StoppingRule | None) -> float:
    """The seconds of search after which a rule is sure to end the study."""
    return _sure_end(rule, lambda part: part.seconds if isinstance(part, TimeLimit) else math.inf)


def budget_of(rule: StoppingRule | None) -> float:
    """The evaluations after which it is sure to. Workers are given no more than that."""
    return _sure_end(
        rule, lambda part: part.count if isinstance(part, MaxEvaluations) else math.inf
    )


def share_done(rule: StoppingRule | None, study: "Study") -> float:
    """The share of the way to a rule's sure end, which is 0 if it has none."""
    return max(len(study.trials) / budget_of(rule), study.seconds / deadline_of(rule))


def _sure_end(rule: StoppingRule | None, end_of: Callable[[object], float]) -> float:
    if isinstance(rule, _Either | _Both):
        ends = _sure_end(rule.first, end_of), _sure_end(rule.second, end_of)
        return min(ends) if isinstance(rule, _Either) else max(ends)
    return end_of(rule)


_RULES: dict[str, Any] = {
    "target": Target,
    "max_evaluations": MaxEvaluations,
    "time_limit": TimeLimit,
    "stagnation": Stagnation,
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The command line's limits, which is also what a study folder can store of a rule."""

    target: float | None = None
    max_evaluations: int | None = None
    time_limit: float | None = None
    stagnation: int | None = None
    #: Whether the optimizer's own limit applies where neither evaluations nor time are given.
    default_budget: bool = True

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            _RULES[name](value)
            whole = name in ("max_evaluations", "stagnation")
            object.__setattr__(self, name, int(value) if whole else float(value))

    @classmethod
    def of(cls, rule: StoppingRule | None) -> "Limits | None":
        """The limits that amount to a rule, if there are any."""
        if rule is None:
            return cls()
        names = {kind: name for name, kind in _RULES.items()}
        parts = _alternatives(rule)
        values = {names[type(part)]: astuple(part)[0] for part in parts if type(part) in names}
        return cls(**values, default_budget=False) if len(values) == len(parts) else None

    def given(self) -> dict[str, Any]:
        return {name: value for name in _RULES if (value := getattr(self, name)) is not None}

    def changed_by(self, other: "Limits") -> "Limits":
        return replace(self, **other.given())

    def rule(self, default: StoppingRule | None) -> StoppingRule | None:
        rules = [_RULES[name](value) for name, value in self.given().items()]
        unlimited = self.max_evaluations is None and self.time_limit is None
        if unlimited and self.default_budget and default:
            rules.append(default)
        return functools.reduce(operator.or_, rules) if rules else None


def _alternatives(rule: StoppingRule) -> list[Any]:
    if isinstance(rule, _Either):
        return [*_alternatives(rule.first), *_alternatives(rule.second)]
    return [rule]


def require_count(count: object, name: str) -> None:
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")
