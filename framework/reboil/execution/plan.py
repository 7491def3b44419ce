"""Where the user wants evaluations to run."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from reboil.core.errors import InputError
from reboil.core.problems.problem import Problem
from reboil.core.search.stopping import require_count

if TYPE_CHECKING:
    from reboil.execution.pool import Pool


@dataclass(frozen=True)
class Plan:
    """With none of these, evaluations run in the study's own process."""

    workers: int | None = None
    scheduler: Any = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count(self.workers, "workers")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give workers or a scheduler, not both")
        if isinstance(self.scheduler, str) and not self.scheduler.strip():
            raise InputError("scheduler must be an address such as tcp://127.0.0.1:8786")
        timeout, number = self.timeout, isinstance(self.timeout, Real)
        if timeout is not None and not (number and 0 < timeout < math.inf):
            raise InputError(
                f"evaluation_timeout must be a positive number of seconds, not {timeout!r}"
            )

    @contextmanager
    def open(self, problem: Problem) -> Iterator["Pool | None"]:
        if self == Plan():
            yield None
        else:
            with closing(self._pool(problem)) as pool:
                yield pool

    def _pool(self, problem: Problem) -> "Pool":
        from reboil.execution.cluster import DaskPool
        from reboil.execution.payload import Payload
        from reboil.execution.pool import LocalPool

        if self.scheduler is not None:
            return DaskPool(Payload.of(problem), self.scheduler, self.timeout)
        return LocalPool(Payload.of(problem), int(self.workers or 1), self.timeout)
