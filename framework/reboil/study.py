"""The loop that every optimizer runs in: budget, cache, log and callbacks."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from numbers import Integral
from typing import Any

import numpy as np

from reboil.errors import InputError, PluginError
from reboil.evaluation import Evaluation
from reboil.interrupts import InterruptWatch
from reboil.optimizer import Optimizer, Supervisor
from reboil.problem import Problem
from reboil.progress import progress_bar
from reboil.registry import OPTIMIZERS
from reboil.result import Result, Trial, conclude
from reboil.space import Design
from reboil.stopping import StoppingRule

#: Called after each model run. Returning True ends the study.
Callback = Callable[["Study", Trial], bool | None]

# An optimizer that only repeats itself would never reach a limit on evaluations.
_MAX_REPEATS_IN_A_ROW = 50_000


class _Stopped(Exception):  # noqa: N818
    """Carries the stop reason out of an optimizer's checkpoint."""


class _Watch(Supervisor):
    def __init__(
        self, study: "Study", show_progress: Callable[[], None], interrupts: InterruptWatch
    ) -> None:
        self._study, self._show_progress, self._interrupts = study, show_progress, interrupts

    def seconds_left(self) -> float:
        stop = self._study._stop
        return max(stop._deadline() - self._study.seconds, 0.0) if stop else math.inf

    def checkpoint(self) -> None:
        self._interrupts.check()
        self._show_progress()
        stop = self._study._stop
        if stop and (reason := stop.reason(self._study)):
            raise _Stopped(reason)


class Study:
    """One optimizer on one problem. The same seed gives the same result, time limits aside."""

    def __init__(
        self,
        problem: Problem,
        optimizer: str | type[Optimizer[Any]] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        seed: int = 1,
        callbacks: Iterable[Callback] = (),
    ) -> None:
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        self.problem: Problem = problem
        self.seed: int = int(seed)
        #: Every model run, in order.
        self.trials: list[Trial] = []
        self.best: Trial | None = None

        chosen = problem.default_optimizer if optimizer is None else optimizer
        self._name: str = chosen if isinstance(chosen, str) else chosen.__name__
        method = OPTIMIZERS.load(chosen) if isinstance(chosen, str) else chosen
        values = {**problem.default_options(self._name), **(options or {})}
        checked = method.options_type._checked(values, f"{self._name} option")
        rng = np.random.default_rng(self.seed)
        self._optimizer: Optimizer[Any] = method(problem, checked, rng)

        self._callbacks: tuple[Callback, ...] = tuple(callbacks)
        self._cache: dict[tuple[float, ...], Evaluation] = {}
        self._batch: list[Design] = []
        self._answers: list[Evaluation] = []
        self._proposals: int = 0
        self._finished: bool = False
        self._stop: StoppingRule | None = None
        self._earlier_seconds: float = 0.0
        self._started: float | None = None

    @property
    def seconds(self) -> float:
        """Time spent searching so far."""
        running = 0.0 if self._started is None else time.perf_counter() - self._started
        return self._earlier_seconds + running

    def run(self, stop: StoppingRule | None = None, *, progress: bool = False) -> Result:
        """Search until `stop`, the optimizer's end or Ctrl-C, then validate the best design.

        Without `stop`, an optimizer with no end of its own gets the problem's default budget.
        Calling again with a wider rule carries on as one longer run would have.
        """
        self._stop = self._optimizer.default_stop() if stop is None else stop
        self._started = time.perf_counter()
        try:
            with (
                progress_bar(self) if progress else nullcontext(lambda: None) as show_progress,
                InterruptWatch() as interrupts,
            ):
                self._optimizer._supervisor = _Watch(self, show_progress, interrupts)
                reason = self._search(show_progress, interrupts)
        except _Stopped as stopped:
            reason = str(stopped)
        except KeyboardInterrupt:
            reason = "interrupted"
        finally:
            self._earlier_seconds, self._started = self.seconds, None
        return conclude(
            self.problem,
            self.trials,
            self.best,
            stop_reason=reason,
            seconds=self.seconds,
            optimizer=self._name,
            options=self._optimizer.options.model_dump(),
            seed=self.seed,
            cache_hits=self._proposals - len(self.trials),
            proof=self._optimizer.proof if self._finished else None,
            bound=self._optimizer.bound,
            statistics=self._optimizer.statistics(),
        )

    def _done(self) -> float | None:
        planned = self._optimizer.planned_designs
        shares = (
            self._proposals / planned if planned else None,
            self._stop._done(self) if self._stop else None,
        )
        return max((share for share in shares if share is not None), default=None)

    def _search(self, show_progress: Callable[[], None], interrupts: InterruptWatch) -> str:
        repeats = 0
        while self._refill(interrupts):
            if self._stop and (reason := self._stop.reason(self)):
                return reason
            if repeats >= _MAX_REPEATS_IN_A_ROW:
                return "no_new_designs"
            design, key = self._admit(self._batch[len(self._answers)])
            trial = None
            if key not in self._cache:
                evaluation = self.problem.evaluate(design)
                interrupts.check()
                trial = self._record(key, design, evaluation)
            self._answers.append(self._cache[key])
            self._proposals += 1
            repeats = 0 if trial else repeats + 1
            show_progress()
            verdicts = [callback(self, trial) for callback in self._callbacks] if trial else []
            if any(verdicts):
                return "callback"
        return "finished"

    def _refill(self, interrupts: InterruptWatch) -> bool:
        """Get the next batch once this one is answered. False when the optimizer has no more."""
        if len(self._answers) == len(self._batch) and not self._finished:
            # An optimizer that was cut off half way could not be carried on.
            interrupts.deferring = True
            if self._answers:
                self._optimizer.tell(self._answers)
            self._batch, self._answers = [], []
            self._batch = list(self._optimizer.ask())
            self._finished = not self._batch
            interrupts.deferring = False
            interrupts.check()
        return not self._finished

    def _admit(self, proposal: Design) -> tuple[Design, tuple[float, ...]]:
        try:
            design, choices = self.problem.space._choices(proposal)
        except InputError as error:
            raise PluginError(
                f"optimizer {self._name!r} proposed a design outside the space: {error}"
            ) from error
        return design, tuple(value for _, value in choices)

    def _record(self, key: tuple[float, ...], design: Design, evaluation: Evaluation) -> Trial:
        trial = Trial(len(self.trials) + 1, design, evaluation, self.seconds)
        self._cache[key] = evaluation
        self.trials.append(trial)
        if self.best is None or self.problem.compare(evaluation, self.best.evaluation) < 0:
            self.best = trial
        return trial
