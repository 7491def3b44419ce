"""A study: one optimizer on one problem, with its workers and its folder."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.errors import InputError
from reboil.core.problems import hooks
from reboil.core.problems.faults import noting_bugs, surviving_errors
from reboil.core.problems.problem import Problem
from reboil.core.results.optimality import Claim
from reboil.core.results.result import Result, Trial
from reboil.core.runtime.deadline import time_limit
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import Limits, StoppingRule, deadline_of
from reboil.core.spaces.space import Design
from reboil.execution.plan import Plan
from reboil.execution.threads import one_thread
from reboil.io.files import File
from reboil.loading.registry import make_optimizer
from reboil.reporting.automatic import try_result_report
from reboil.study.conclusion import conclude
from reboil.study.failures import (
    add_remedy,
    attach,
    blaming_optimizer,
    explanation,
    with_bug_warnings,
)
from reboil.study.loop import Loop
from reboil.study.starts import Starts, read_starts

if TYPE_CHECKING:
    from reboil.execution.pool import Pool
    from reboil.storage.recorder import Recorder

#: Called after each model run. Returning True ends the study.
Callback = Callable[["Study", Trial], bool | None]


# A run may pass its limit by a tenth or by the first. A solver that is cut off needs the second.
_OVERRUN_SECONDS, _SECONDS_TO_END = 3.0, 0.7


def _seconds_to_validate(rule: StoppingRule | None, loop: Loop) -> float:
    """What is left of a time limit, and a tenth of it more."""
    limit = deadline_of(rule)
    return max(limit + max(limit / 10, _OVERRUN_SECONDS) - _SECONDS_TO_END - loop.seconds, 0.0)


class Study:
    """One optimizer on one problem.

    The same seed gives the same result, with any workers and after a resume, time limits aside.

    Args:
        problem: What to optimise.
        optimizer: An optimizer's name or class. By default the problem chooses.
        options: The optimizer's options, by name.
        seed: The seed of the search.
        start: A design or a result to begin from, or a list of them, each as `evaluate` takes it.
        callbacks: Functions of the study and each new trial. One that returns True ends the study.
        workers: Evaluate on this many processes.
        scheduler: Evaluate on this Dask address, client or cluster.
        evaluation_timeout: Count a model run as failed after this many seconds.
        out: A folder in which the study is kept as it goes, for `resume`.
        report: Whether to write a report into that folder at the end.
    """

    def __init__(
        self,
        problem: Problem,
        optimizer: str | type[Optimizer[Any]] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        seed: int = 1,
        start: Starts = None,
        callbacks: Iterable[Callback] = (),
        workers: int | None = None,
        scheduler: Any = None,
        evaluation_timeout: float | None = None,
        out: File | None = None,
        report: bool = True,
    ) -> None:
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        self.problem: Problem = problem
        self._model_state: object = hooks.refreshed(problem)
        starts = self._starts(start)
        self.seed: int = int(seed)
        #: Every model run, in order.
        self.trials: list[Trial] = []
        self.best: Trial | None = None
        #: The number of the last trial that improved the best design or the front.
        self.last_gain: int = 0
        self._bugs: dict[str, int] = {}
        self._plan: Plan = Plan(workers, scheduler, evaluation_timeout)

        chosen = problem.default_optimizer if optimizer is None else optimizer
        self._name: str = chosen if isinstance(chosen, str) else chosen.__name__
        with blaming_optimizer(self._name):
            rng = np.random.default_rng(self.seed)
            self._optimizer: Optimizer[Any] = make_optimizer(chosen, problem, rng, options)

        self._report: bool = report
        self._recorder: Recorder | None = None
        if out is not None:
            from reboil.storage import folder, recorder

            given = list(options or ())
            self._recorder = recorder.Recorder.new(
                folder.Folder(out),
                problem,
                chosen,
                self._optimizer.options,
                given,
                self.seed,
                starts,
            )
        self._loop: Loop = Loop(self, self._optimizer, self._name, callbacks, starts)
        self._loading_seconds: float = 0.0

    @property
    def seconds(self) -> float:
        """Time spent searching so far."""
        return self._loop.seconds

    def run(
        self, stop: StoppingRule | None = None, *, progress: bool = False, validate: bool = True
    ) -> Result:
        """Search until a rule, the optimizer's end or Ctrl-C, then validate the best design.

        Calling again with a wider rule carries on as one longer run would have.

        Args:
            stop: When to stop. By default, an optimizer with no end of its own gets the problem's
                budget.
            progress: Whether to show a progress bar on standard error.
            validate: If false, the design is checked and described only where a proof depends on
                it, and no report is written.
        """
        if hooks.refreshed(self.problem) != self._model_state:
            raise InputError("the model has changed since this study began: make a new Study")
        try:
            rule = Limits() if stop is None else stop
            return self._run(rule, progress=progress, validate=validate)
        finally:
            # IDAES adds properties to a model when they are first read, which is no edit.
            self._model_state = hooks.refreshed(self.problem)

    def _starts(self, given: Starts) -> list[Design]:
        return [*read_starts(self.problem, given), *hooks.own_starts(self.problem)]

    def _run(
        self,
        stop: StoppingRule | Limits,
        *,
        progress: bool,
        validate: bool = True,
        first: Callable[["Pool | None"], None] = lambda pool: None,
    ) -> Result:
        """`first` can use the workers, and can refuse to go on before anything is written."""
        limits = stop if isinstance(stop, Limits) else Limits.of(stop)
        rule = stop.rule(self._default_stop()) if isinstance(stop, Limits) else stop
        log = self._recorder.folder.log if self._recorder else None
        with one_thread(), noting_bugs(self._bugs), ExitStack() as stored, ExitStack() as workers:
            pool = workers.enter_context(self._plan.open(self.problem))
            first(pool)
            if self._recorder:
                stored.enter_context(self._recorder.session(self.trials, limits, self._plan))
            result = None
            try:
                reason = self._loop.search(rule, pool, log, progress)
                with suppress(KeyboardInterrupt):
                    workers.close()
                with time_limit(_seconds_to_validate(rule, self._loop)):
                    result = self._conclude(reason, validate)
                if self._recorder:
                    self._recorder.folder.write_result(result.to_dict())
            except Exception as error:
                workers.close()
                self._salvage(error, result, validate)
                raise
            if self._recorder and self._report and validate:
                try_result_report(result, self._recorder.folder.path)
        return result

    def _default_stop(self) -> StoppingRule | None:
        with blaming_optimizer(self._name):
            return self._optimizer.default_stop()

    def _claim(self) -> Claim:
        """Before the optimizer's end, a proof holds only once a design has reached its bound."""
        claim, best = Claim.of(self._optimizer), self.best
        bound = claim.bound
        reached = (
            bound is not None
            and best is not None
            and best.evaluation.status == "feasible"
            and self.problem.objectives[0].compare(best.evaluation.objectives[0], bound) <= 0
        )
        holds = self._loop.finished or reached or claim.gap_tolerance is not None
        return claim if holds else replace(claim, proof=None)

    def _conclude(self, reason: str, validate: bool) -> Result:
        statistics: Mapping[str, Any] = {}
        with surviving_errors() if reason == "error" else blaming_optimizer(self._name):
            statistics = self._optimizer.statistics()
        claim = self._claim()
        result = conclude(
            self.problem,
            self.trials,
            self.best,
            stop_reason=reason,
            seconds=self.seconds,
            optimizer=self._name,
            options=self._optimizer.options.model_dump(),
            seed=self.seed,
            cache_hits=self._loop.cache_hits,
            claim=replace(claim, proof=None) if reason == "error" else claim,
            timings={"loading": self._loading_seconds, "search": self.seconds - self._loop.charged},
            statistics=statistics,
            validate=validate,
        )
        return with_bug_warnings(result)

    def _salvage(self, error: Exception, result: Result | None, validate: bool) -> None:
        """Put what was found on the exception, and say how to go on."""
        if self.trials and explanation(error):
            with surviving_errors():
                attach(error, "result", result or self._conclude("error", validate))
        if self._recorder and (count := self._recorder.folder.log.count):
            command = self._recorder.folder.resume_command
            kept = f"{count:,} evaluations are" if count > 1 else "One evaluation is"
            add_remedy(error, f"{kept} kept, and `{command}` carries on.")
