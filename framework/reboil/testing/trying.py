"""Short studies of one optimizer on one problem, for the rules to compare."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from reboil.api.resuming import resume
from reboil.core.problems.evaluation import Validation
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import tagged
from reboil.core.results.result import Result
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import MaxEvaluations, StoppingRule, TimeLimit
from reboil.study.managed import ManagedStudy
from reboil.study.study import Study

_SEED = 5
_SECONDS_FOR_A_RUN = 120


class ConformanceError(AssertionError):
    """A plugin breaks one or more of the rules."""


def require(condition: object, finding: str) -> None:
    if not condition:
        raise ConformanceError(finding)


def require_same(first: Sequence[Any], second: Sequence[Any], situation: str, hint: str) -> None:
    for number, (a, b) in enumerate(zip_longest(first, second, fillvalue="nothing"), 1):
        if a != b:
            finding = f"{situation}, evaluation {number} is {brief(b)}, not {brief(a)}. {hint}"
            raise ConformanceError(finding)


def brief(value: object) -> str:
    return textwrap.shorten(str(value), 200, placeholder=" ...")


def path_of(result: Result) -> list[Any]:
    return [tagged(trial.design) for trial in result.trials]


@dataclass
class Tryout:
    optimizer: str | type[Optimizer[Any]] | None
    problem: Problem
    evaluations: int
    options: Mapping[str, Any] = field(default_factory=dict)

    def study(self, **extras: Any) -> ManagedStudy:
        return ManagedStudy(
            self.problem, self.optimizer, options=self.options, seed=_SEED, **extras
        )

    def run(self, study: Study | None = None, evaluations: int | None = None) -> Result:
        with self.unvalidated():
            return _in_time((study or self.study()).run(self._stop(evaluations)))

    @cached_property
    def whole(self) -> Result:
        """The undisturbed run, to which the others are held."""
        return self.run()

    def resumed(self) -> Result:
        """A run that stops half way, and is carried on from its folder by a new optimizer."""
        with TemporaryDirectory() as folder:
            self.run(self.study(out=folder, report=False), max(self.whole.evaluations // 2, 1))
            method = self.optimizer if isinstance(self.optimizer, type) else None
            with self.unvalidated():
                result = resume(
                    folder, problem=self.problem, optimizer=method, stop=self._stop(), report=False
                )
        return _in_time(result)

    @contextmanager
    def unvalidated(self) -> Iterator[None]:
        """Leave out the work on the winner, which is slow and may run the model."""
        with patch.multiple(
            self.problem,
            validate=lambda design, evaluation: Validation("none", True),
            details=lambda design, evaluation: {},
            search_details=lambda trials, best: {},
        ):
            yield

    def _stop(self, evaluations: int | None = None) -> StoppingRule:
        return MaxEvaluations(evaluations or self.evaluations) | TimeLimit(_SECONDS_FOR_A_RUN)


def _in_time(result: Result) -> Result:
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    require(
        result.stop_reason != "time_limit",
        f"a run did not end in {_SECONDS_FOR_A_RUN} s. Try a smaller problem, or fewer evaluations",
    )
    return result
