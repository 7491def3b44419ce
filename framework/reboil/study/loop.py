"""The loop that every optimizer runs in: ask, answer from the cache or the model, and tell."""

import hashlib
import math
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, closing, nullcontext
from functools import cmp_to_key
from itertools import islice
from typing import TYPE_CHECKING, Any

from reboil.core.errors import InputError, PluginError
from reboil.core.fronts.dominance import Archive
from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.problems import hooks
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import TRACEBACK, show_bug
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import copy_design, from_json, to_line
from reboil.core.results.result import Trial
from reboil.core.runtime.deadline import GRACE_SECONDS, OutOfTimeError, time_limit
from reboil.core.runtime.interrupts import InterruptWatch
from reboil.core.search.optimizer import (
    Exchange,
    Optimizer,
    PartnerFactory,
    Supervisor,
    supervised_by,
)
from reboil.core.search.stopping import StoppingRule, budget_of, deadline_of, share_done
from reboil.core.spaces.space import NEARBY, Design, Proposal, choices_in, start_of
from reboil.execution.advice import Adviser
from reboil.study.failures import blame_optimizer
from reboil.study.progress import progress_bar
from reboil.study.replay import Replay

if TYPE_CHECKING:
    from reboil.execution.pool import Pool
    from reboil.storage.log import EvaluationLog
    from reboil.study.study import Callback, Study

_Key = bytes | tuple[Any, ...]

# An optimizer that only repeats itself would never reach a limit on evaluations.
_MAX_REPEATS_IN_A_ROW = 50_000


class _Stopped(Exception):  # noqa: N818
    """Carries the stop reason out of an optimizer's checkpoint."""


class Loop(Supervisor):
    """Fills a study's `trials` and `best`. It can stop at any design, and go on from there.

    Designs are taken in the optimizer's order, and the stopping rule is asked before each. Workers
    only run ahead, so their number cannot change where a study ends.
    """

    # These last for one call of `search`.
    _stop: StoppingRule | None = None
    _deadline = math.inf
    _pool: "Pool | None"
    _partners: Exchange | None
    _adviser: Adviser | None
    _log: "EvaluationLog | None"
    _interrupts: InterruptWatch
    _show_progress: Callable[[], None]

    def __init__(
        self,
        study: "Study",
        optimizer: Optimizer[Any],
        name: str,
        callbacks: Iterable["Callback"],
        starts: list[Design],
    ) -> None:
        self._study, self._optimizer, self._name = study, optimizer, name
        self._callbacks = tuple(callbacks)
        self._cache: dict[_Key, Trial] = {}
        # The first batch is the user's, and no optimizer is told of it.
        self._starts = self._batch = list(map(self._identify, starts))
        #: How many trials came before the batch. Only those can lend it their solutions.
        self._before_batch = 0
        self._answers: list[Evaluation] = []
        self._proposals = self._repeats = 0
        self.charged = self._earlier_seconds = 0.0
        self._started: float | None = None
        self.replay = Replay()
        self.cache_hits = 0
        traded = isinstance(study.problem, FrontProblem)
        self._front: Archive[None] | None = Archive(study.problem.objectives) if traded else None
        self.finished = False

    @property
    def seconds(self) -> float:
        running = 0.0 if self._started is None else time.perf_counter() - self._started
        return self._earlier_seconds + running

    def charge(self, seconds: float) -> None:
        """Count time that was spent before the search against its limit."""
        self.charged = self._earlier_seconds = seconds

    def take_over(self, stored: Trial) -> None:
        """Count a trial of an earlier run. Raises InputError if its design is not in the space."""
        design, key = self._identify(stored.design)
        self._record(key, Trial(stored.number, design, stored.evaluation, stored.seconds))
        self.replay.expect(stored)

    def search(
        self,
        stop: StoppingRule | None,
        pool: "Pool | None",
        log: "EvaluationLog | None",
        progress: bool,
    ) -> str:
        """Run until there is a reason to stop, and give it."""
        study = self._study
        self._stop, self._pool, self._log, self._partners = stop, pool, log, None
        self._deadline = deadline_of(stop)
        self._adviser = Adviser(pool, self._name, self._optimizer.options) if pool else None
        self._started, self._repeats = time.perf_counter(), 0
        try:
            with (
                progress_bar(study, self)
                if progress
                else nullcontext(lambda: None) as show_progress,
                InterruptWatch() as interrupts,
                supervised_by(self),
            ):
                self._show_progress, self._interrupts = show_progress, interrupts
                reason = None
                while not reason and self._refill():
                    reason = self._answer_batch()
                self._end_replay()
                return reason or "finished"
        except _Stopped as stopped:
            return str(stopped)
        except OutOfTimeError:
            return "time_limit"
        except KeyboardInterrupt:
            return "interrupted"
        finally:
            self._earlier_seconds, self._started = max(self.seconds, self.replay.seconds), None

    def seconds_left(self) -> float:
        return max(self._deadline - self.seconds, 0.0)

    def known_designs(self) -> list[Design]:
        rank = cmp_to_key(self._study.problem.compare)
        known = {key: self._cache[key].evaluation for _, key in self._starts if key in self._cache}
        designs = {key: design for design, key in self._starts}
        return [copy_design(designs[key]) for key in sorted(known, key=lambda k: rank(known[k]))]

    def partners(self, make: PartnerFactory) -> Exchange | None:
        if self._pool and math.isfinite(self._deadline) and not self.replay.active:
            self._partners = self._pool.partners(make, self._study.seed, self.seconds_left())
            self._pool = None if self._partners else self._pool
        return self._partners

    def checkpoint(self) -> None:
        self._poll()
        if self.replay.active and self.seconds_left():
            return
        self._end_replay()
        if self._stop and (reason := self._stop.reason(self._study)):
            raise _Stopped(reason)

    def share_done(self) -> float | None:
        if self.replay.active:
            return self.replay.reached / len(self._study.trials)
        planned = self._optimizer.planned_designs
        own = self._proposals / planned if planned else 0.0
        return max(own, share_done(self._stop, self._study)) or None

    @property
    def awaits_workers(self) -> bool:
        return self._pool is not None and self._pool.starting

    def _poll(self) -> None:
        self._interrupts.check()
        self._show_progress()

    def _refill(self) -> bool:
        """Get the next batch once this one is answered. False when the optimizer has no more."""
        if len(self._answers) == len(self._batch) and not self.finished:
            # An optimizer that was cut off half way could not be carried on.
            self._interrupts.deferring = True
            try:
                with self._time_limit():
                    if self._answers and self._batch is not self._starts:
                        self._optimizer.tell(self._answers)
                    self._batch, self._answers = [], []
                    proposals = list(self._optimizer.ask())
            except Exception as error:
                blame_optimizer(error, self._name)
                raise
            try:
                self._batch = list(map(self._identify, proposals))
            except InputError as error:
                raise PluginError(
                    f"optimizer {self._name!r} proposed a design outside the space: {error}"
                ) from error
            replay = self.replay
            self._before_batch = replay.reached if replay.active else len(self._study.trials)
            self.finished = not self._batch
            self._interrupts.deferring = False
            self._interrupts.check()
        return not self.finished

    def _answer_batch(self) -> str | None:
        """Gives the reason to stop, if one comes up."""
        evaluations = None
        try:
            for _, key in self._batch[len(self._answers) :]:
                trial = self._cache.get(key)
                if reason := self._reason_to_stop(trial):
                    return reason
                if trial:
                    self._answer_from_cache(trial)
                    self._show_progress()
                    continue
                evaluations = evaluations or self._evaluate_remaining()
                design, evaluation = next(evaluations)
                evaluation = self._confirmed(design, evaluation)
                if self._was_cut_short(evaluation):
                    return "time_limit"
                trial = self._answer(key, design, evaluation)
                self._show_progress()
                if self._callbacks and self._call_back(trial):
                    return "callback"
        finally:
            if evaluations:
                evaluations.close()
        return None

    def _reason_to_stop(self, known: Trial | None) -> str | None:
        if self.replay.active and not known:
            self._end_replay()
        if self._stop and not self.replay.active and (reason := self._stop.reason(self._study)):
            return reason
        return "no_new_designs" if self._repeats >= _MAX_REPEATS_IN_A_ROW else None

    def _evaluate_remaining(self) -> Generator[tuple[Design, Evaluation], None, None]:
        """Each new design that is left in the batch with its evaluation, once and in order."""
        remaining = self._batch[len(self._answers) :]
        designs = {key: design for design, key in remaining if key not in self._cache}.values()
        if not self._pool or not self._adviser:
            yield from ((own, self._evaluate(own)) for own in map(self._started_nearby, designs))
            return
        self._adviser.see_batch(len(designs))
        room = budget_of(self._stop) - len(self._study.trials)
        affordable = list(map(self._started_nearby, islice(designs, int(min(room, len(designs))))))
        with closing(self._pool.evaluate(affordable, self._poll, self.seconds_left())) as answers:
            yield from zip(affordable, answers, strict=True)

    def _started_nearby(self, design: Design) -> Design:
        """The start is logged with the design, so an evaluation still depends on these alone."""
        if start_of(design) is not None:
            return design
        earlier = islice(self._study.trials, self._before_batch)
        start = hooks.nearby_start(self._study.problem, design, earlier)
        return design if start is None else Proposal(design, {NEARBY: start})

    def _evaluate(self, design: Design) -> Evaluation:
        with self._time_limit():
            return self._study.problem.evaluate(design)

    def _confirmed(self, design: Design, evaluation: Evaluation) -> Evaluation:
        """Lazy constraints are checked here and in order, so that workers change nothing."""
        problem = self._study.problem
        lazy = type(problem).confirm is not Problem.confirm
        return (
            hooks.confirmed(problem, design, evaluation)
            if lazy and self._gains(evaluation)
            else evaluation
        )

    def _gains(self, evaluation: Evaluation) -> bool:
        """Whether this would be the best design so far, or would join the front."""
        if self._front is not None and evaluation.status == "feasible":
            return self._front.admits(evaluation.objectives)
        best = self._study.best
        return best is None or self._study.problem.compare(evaluation, best.evaluation) < 0

    def _time_limit(self) -> AbstractContextManager[None]:
        left = self.seconds_left()
        return nullcontext() if math.isinf(left) else time_limit(left + GRACE_SECONDS)

    def _was_cut_short(self, evaluation: Evaluation) -> bool:
        """A failure after the limit says nothing of the design, so a resume tries it again."""
        return (
            evaluation.status == "failed" and bool(self._study.trials) and not self.seconds_left()
        )

    def _answer(self, key: _Key, design: Design, evaluation: Evaluation) -> Trial:
        interrupts, trials = self._interrupts, self._study.trials
        interrupts.check()
        interrupts.deferring = True
        trial = Trial(len(trials) + 1, design, evaluation, self.seconds)
        self._record(key, trial)
        self._answers.append(evaluation)
        self._proposals, self._repeats = self._proposals + 1, 0
        if self._log:
            self._log.catch_up(trials)
        interrupts.deferring = False
        interrupts.check()
        return trial

    def _answer_from_cache(self, trial: Trial) -> None:
        self._answers.append(trial.evaluation)
        self._proposals += 1
        retracing = self.replay.active
        if self.replay.claim(trial):
            self._repeats = 0
            if retracing:
                self._set_clock(trial.seconds)
        else:
            self.cache_hits, self._repeats = self.cache_hits + 1, self._repeats + 1

    def _call_back(self, trial: Trial) -> bool:
        verdicts = [callback(self._study, trial) for callback in self._callbacks]
        return any(verdicts)

    def _identify(self, design: Design) -> tuple[Design, _Key]:
        checked, choices = choices_in(self._study.problem.space, design)
        values: list[Any] = [value for _, value in choices]
        if (start := start_of(design)) is not None:
            line = to_line(start)  # What a resumed study reads back must be the same start.
            checked = Proposal(checked, from_json(line))
            if not (isinstance(start, dict) and NEARBY in start):
                return checked, (*values, hashlib.sha256(line).digest())
        try:
            return checked, bytes(values)  # An eighth of a tuple's size, where the choices fit.
        except (TypeError, ValueError):
            return checked, tuple(values)

    def _record(self, key: _Key, trial: Trial) -> None:
        study = self._study
        self._cache[key] = trial
        study.trials.append(trial)
        if TRACEBACK in trial.evaluation.details:
            show_bug(str(trial.evaluation.details[TRACEBACK]))
        if study.best is None or study.problem.compare(trial.evaluation, study.best.evaluation) < 0:
            study.best, study.last_gain = trial, trial.number
        feasible = trial.evaluation.status == "feasible"
        if (
            self._front is not None
            and feasible
            and self._front.add(trial.evaluation.objectives, None)
        ):
            study.last_gain = trial.number

    def _end_replay(self) -> None:
        if self.replay.active:
            self.replay.end()
            self._set_clock(max(self.seconds, self.replay.seconds))

    def _set_clock(self, seconds: float) -> None:
        self._earlier_seconds, self._started = seconds, time.perf_counter()
