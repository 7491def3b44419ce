"""The loop that every optimizer runs in: budget, cache, workers, log and callbacks."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, nullcontext, suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.breakdowns import add_remedy, attach, blame_optimizer, explanation
from reboil.errors import InputError, PluginError
from reboil.evaluation import Evaluation
from reboil.execution.advice import Adviser
from reboil.execution.plan import Plan
from reboil.execution.threads import one_thread
from reboil.interrupts import InterruptWatch
from reboil.loading import File
from reboil.optimizer import Optimizer, Supervisor
from reboil.problem import Problem
from reboil.progress import progress_bar
from reboil.registry import OPTIMIZERS
from reboil.replay import Replay
from reboil.result import Result, Trial, conclude
from reboil.space import Design
from reboil.stopping import Limits, StoppingRule

if TYPE_CHECKING:
    from reboil.execution.pool import Pool
    from reboil.storage.keeper import Keeper

#: Called after each model run. Returning True ends the study.
Callback = Callable[["Study", Trial], bool | None]
_Key = tuple[float, ...]

# An optimizer that only repeats itself would never reach a limit on evaluations.
_MAX_REPEATS_IN_A_ROW = 50_000


class _Stopped(Exception):  # noqa: N818
    """Carries the stop reason out of an optimizer's checkpoint."""


class _Run(Supervisor):
    """What lasts for one call of `Study.run`."""

    def __init__(
        self,
        study: "Study",
        pool: "Pool | None",
        show_progress: Callable[[], None],
        interrupts: InterruptWatch,
    ) -> None:
        self._study, self._pool = study, pool
        self.show_progress, self.interrupts = show_progress, interrupts
        self._adviser = pool and Adviser(pool, study._name, study._optimizer.options)

    def seconds_left(self) -> float:
        stop = self._study._stop
        return max(stop._deadline() - self._study.seconds, 0.0) if stop else math.inf

    def checkpoint(self) -> None:
        self._glance()
        study = self._study
        if study._replay.active and self.seconds_left():
            return
        study._end_replay()
        if study._stop and (reason := study._stop.reason(study)):
            raise _Stopped(reason)

    def evaluate(self, designs: list[Design]) -> Generator[Evaluation, None, None]:
        """In order. Whatever workers finish beyond the point where reading stops is dropped."""
        if not self._pool or not self._adviser:
            return (self._study.problem.evaluate(design) for design in designs)
        self._adviser.see_batch(len(designs))
        return self._pool.evaluate(designs, self._glance)

    def _glance(self) -> None:
        self.interrupts.check()
        self.show_progress()


class Study:
    """One optimizer on one problem.

    The same seed gives the same result, with any workers and after a resume, time limits aside.
    """

    def __init__(
        self,
        problem: Problem,
        optimizer: str | type[Optimizer[Any]] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        seed: int = 1,
        callbacks: Iterable[Callback] = (),
        workers: int | None = None,
        scheduler: Any = None,
        evaluation_timeout: float | None = None,
        out: File | None = None,
    ) -> None:
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        self.problem: Problem = problem
        self.seed: int = int(seed)
        #: Every model run, in order.
        self.trials: list[Trial] = []
        self.best: Trial | None = None
        self._plan: Plan = Plan(workers, scheduler, evaluation_timeout)

        chosen = problem.default_optimizer if optimizer is None else optimizer
        self._name: str = chosen if isinstance(chosen, str) else chosen.__name__
        method = OPTIMIZERS.load(chosen) if isinstance(chosen, str) else chosen
        values = {**problem.default_options(self._name), **(options or {})}
        checked = method.options_type._checked(values, f"{self._name} option")

        self._keeper: Keeper | None = None
        if out is not None:
            from reboil.storage import folder, keeper

            given = list(options or ())
            self._keeper = keeper.Keeper.new(
                folder.Folder(out), problem, chosen, checked, given, self.seed
            )
        try:
            rng = np.random.default_rng(self.seed)
            self._optimizer: Optimizer[Any] = method(problem, checked, rng)
        except Exception as error:
            blame_optimizer(error, self._name)
            raise

        self._callbacks: tuple[Callback, ...] = tuple(callbacks)
        self._cache: dict[_Key, Trial] = {}
        self._batch: list[tuple[Design, _Key]] = []
        self._answers: list[Evaluation] = []
        self._proposals: int = 0
        self._cache_hits: int = 0
        self._repeats: int = 0
        self._finished: bool = False
        self._stop: StoppingRule | None = None
        self._replay: Replay = Replay()
        self._earlier_seconds: float = 0.0
        self._started: float | None = None

    @property
    def seconds(self) -> float:
        """Time spent searching so far."""
        running = 0.0 if self._started is None else time.perf_counter() - self._started
        return self._earlier_seconds + running

    def run(
        self, stop: StoppingRule | None = None, *, progress: bool = False, validate: bool = True
    ) -> Result:
        """Search until `stop`, the optimizer's end or Ctrl-C, then validate the best design.

        Without `stop`, an optimizer with no end of its own gets the problem's default budget.
        Calling again with a wider rule carries on as one longer run would have. With
        `validate=False` the design is checked and described only if a proof depends on it.
        """
        return self._run(Limits() if stop is None else stop, progress=progress, validate=validate)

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
        self._stop = stop.rule(self._default_stop()) if isinstance(stop, Limits) else stop
        with one_thread(), ExitStack() as stored, ExitStack() as workers:
            pool = workers.enter_context(self._plan.open(self.problem))
            first(pool)
            if self._keeper:
                stored.enter_context(self._keeper.session(self.trials, limits, self._plan))
            result = None
            try:
                reason = self._timed_search(pool, progress)
                workers.close()
                result = self._conclude(reason, validate)
                if self._keeper:
                    self._keeper.folder.write_result(result.to_dict())
            except Exception as error:
                workers.close()
                self._salvage(error, result, validate)
                raise
        return result

    def _default_stop(self) -> StoppingRule | None:
        try:
            return self._optimizer.default_stop()
        except Exception as error:
            blame_optimizer(error, self._name)
            raise

    def _timed_search(self, pool: "Pool | None", progress: bool) -> str:
        self._started, self._repeats = time.perf_counter(), 0
        try:
            with (
                progress_bar(self) if progress else nullcontext(lambda: None) as show_progress,
                InterruptWatch() as interrupts,
            ):
                run = self._optimizer._supervisor = _Run(self, pool, show_progress, interrupts)
                reason = None
                while not reason and self._refill(interrupts):
                    reason = self._answer_batch(run)
                self._end_replay()
                return reason or "finished"
        except _Stopped as stopped:
            return str(stopped)
        except KeyboardInterrupt:
            return "interrupted"
        finally:
            self._earlier_seconds, self._started = max(self.seconds, self._replay.seconds), None

    def _refill(self, interrupts: InterruptWatch) -> bool:
        """Get the next batch once this one is answered. False when the optimizer has no more."""
        if len(self._answers) == len(self._batch) and not self._finished:
            # An optimizer that was cut off half way could not be carried on.
            interrupts.deferring = True
            try:
                if self._answers:
                    self._optimizer.tell(self._answers)
                self._batch, self._answers = [], []
                proposals = list(self._optimizer.ask())
            except Exception as error:
                blame_optimizer(error, self._name)
                raise
            self._batch = list(map(self._admit, proposals))
            self._finished = not self._batch
            interrupts.deferring = False
            interrupts.check()
        return not self._finished

    def _answer_batch(self, run: _Run) -> str | None:
        """Take the designs in order, as if one at a time. Gives the reason to stop, if any."""
        evaluations = None
        try:
            for design, key in self._batch[len(self._answers) :]:
                trial = self._cache.get(key)
                if reason := self._reason_to_stop(trial):
                    return reason
                if trial:
                    self._answer_from_cache(trial)
                    run.show_progress()
                    continue
                evaluations = evaluations or run.evaluate(self._unknown_designs())
                trial = self._answer(key, design, next(evaluations), run.interrupts)
                run.show_progress()
                if self._callbacks and any([call(self, trial) for call in self._callbacks]):  # noqa: C419
                    return "callback"
        finally:
            if evaluations:
                evaluations.close()
        return None

    def _reason_to_stop(self, known: Trial | None) -> str | None:
        if self._replay.active and not known:
            self._end_replay()
        if self._stop and not self._replay.active and (reason := self._stop.reason(self)):
            return reason
        return "no_new_designs" if self._repeats >= _MAX_REPEATS_IN_A_ROW else None

    def _unknown_designs(self) -> list[Design]:
        """Those in the rest of the batch, once each, as far as the budget goes."""
        rest = self._batch[len(self._answers) :]
        designs = list({key: design for design, key in rest if key not in self._cache}.values())
        room = self._stop._budget() - len(self.trials) if self._stop else math.inf
        return designs if room >= len(designs) else designs[: max(int(room), 1)]

    def _answer(
        self, key: _Key, design: Design, evaluation: Evaluation, interrupts: InterruptWatch
    ) -> Trial:
        interrupts.check()
        interrupts.deferring = True
        trial = Trial(len(self.trials) + 1, design, evaluation, self.seconds)
        self._record(key, trial)
        self._answers.append(evaluation)
        self._proposals, self._repeats = self._proposals + 1, 0
        if self._keeper:
            self._keeper.folder.log.catch_up(self.trials)
        interrupts.deferring = False
        interrupts.check()
        return trial

    def _answer_from_cache(self, trial: Trial) -> None:
        self._answers.append(trial.evaluation)
        self._proposals += 1
        retracing = self._replay.active
        if self._replay.claim(trial):
            self._repeats = 0
            if retracing:
                self._set_clock(trial.seconds)
        else:
            self._cache_hits, self._repeats = self._cache_hits + 1, self._repeats + 1

    def _admit(self, proposal: Design) -> tuple[Design, _Key]:
        try:
            return self._identify(proposal)
        except InputError as error:
            raise PluginError(
                f"optimizer {self._name!r} proposed a design outside the space: {error}"
            ) from error

    def _identify(self, design: Design) -> tuple[Design, _Key]:
        plain, choices = self.problem.space._choices(design)
        return plain, tuple([value for _, value in choices])

    def _record(self, key: _Key, trial: Trial) -> None:
        self._cache[key] = trial
        self.trials.append(trial)
        if self.best is None or self.problem.compare(trial.evaluation, self.best.evaluation) < 0:
            self.best = trial

    def _end_replay(self) -> None:
        if self._replay.active:
            self._replay.end()
            self._set_clock(max(self.seconds, self._replay.seconds))

    def _set_clock(self, seconds: float) -> None:
        self._earlier_seconds, self._started = seconds, time.perf_counter()

    def _done(self) -> float | None:
        if self._replay.active:
            return self._replay.reached / len(self.trials)
        planned = self._optimizer.planned_designs
        shares = (
            self._proposals / planned if planned else None,
            self._stop._done(self) if self._stop else None,
        )
        return max((share for share in shares if share is not None), default=None)

    def _conclude(self, reason: str, validate: bool) -> Result:
        try:
            statistics = self._optimizer.statistics()
        except Exception as error:
            statistics = {}
            if reason != "error":
                blame_optimizer(error, self._name)
                raise
        return conclude(
            self.problem,
            self.trials,
            self.best,
            stop_reason=reason,
            seconds=self.seconds,
            optimizer=self._name,
            options=self._optimizer.options.model_dump(),
            seed=self.seed,
            cache_hits=self._cache_hits,
            proof=self._optimizer.proof if self._finished and reason != "error" else None,
            bound=self._optimizer.bound,
            statistics=statistics,
            validate=validate,
        )

    def _salvage(self, error: Exception, result: Result | None, validate: bool) -> None:
        """Put what was found on the exception, and say how to go on."""
        if self.trials and explanation(error):
            with suppress(Exception):
                attach(error, "result", result or self._conclude("error", validate))
        if self._keeper and (count := self._keeper.folder.log.count):
            command = self._keeper.folder.resume_command
            add_remedy(error, f"{count:,} evaluations are kept, and `{command}` carries on.")
