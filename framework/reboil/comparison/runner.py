"""Makes the runs of a comparison, one after another."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cmp_to_key
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from reboil.comparison.entrants import Entrant
from reboil.comparison.runs import Run
from reboil.core.errors import InputError
from reboil.core.problems.problem import Problem
from reboil.core.results.result import Result
from reboil.core.runtime.interrupts import InterruptWatch
from reboil.core.search.stopping import Limits, deadline_of
from reboil.execution.plan import Plan
from reboil.execution.threads import one_thread
from reboil.study.conclusion import conclude
from reboil.study.failures import explanation
from reboil.study.managed import ManagedStudy
from reboil.study.study import Study


class Runner:
    def __init__(
        self, problem: Problem, execution: Mapping[str, Any], out: Path | None, progress: bool
    ) -> None:
        self.runs: list[Run] = []
        self.warnings: list[str] = list(problem.input_warnings)
        self._problem, self._execution, self._out = problem, execution, out
        self._progress = progress

    def admit(self, entrants: Sequence[Entrant]) -> None:
        """Refuse a bad option or an unsuitable optimizer before any time is spent."""
        Plan(*self._execution.values())
        for entrant in entrants:
            try:
                Study(self._problem, entrant.optimizer, options=entrant.options)
            except InputError as error:
                # An error about an option already names its optimizer.
                named = error.key and entrant.label == entrant.optimizer
                raise (error if named else error.within(entrant.label)) from None

    def warm_up(self) -> None:
        """Let the model compile, so that the first run does not pay for all."""
        if all(value is None for value in self._execution.values()):
            with InterruptWatch(), one_thread():
                self._problem.evaluate(self._problem.space.sample(np.random.default_rng(0)))

    def enter(self, entrant: Entrant, seed: int, limits: Limits, *, capped: bool) -> None:
        """If `capped`, a method in search of a proof keeps to its own time limit too."""
        folder = self._out and self._out / entrant.label / f"seed-{seed}"
        self.runs.append(self._run(entrant, seed, limits, capped=capped, out=folder))
        self._report(self.runs[-1])

    def consult(self, optimizer: str) -> Run:
        """One run outside the comparison, to the optimizer's own end."""
        self._say(f"running {optimizer} once, for the reference")
        return self._run(Entrant(optimizer, optimizer, {}), 1, Limits(), capped=False)

    def _run(
        self, entrant: Entrant, seed: int, limits: Limits, *, capped: bool, out: Path | None = None
    ) -> Run:
        started, error = time.perf_counter(), None
        study = ManagedStudy(
            self._problem,
            entrant.optimizer,
            options=entrant.options,
            seed=seed,
            out=out,
            report=False,
            **self._execution,
        )
        setup = time.perf_counter() - started
        own = study.default_stop()
        if capped and own and np.isfinite(deadline_of(own)):
            limits = replace(limits, time_limit=deadline_of(own))
        try:
            result = study.run_within(limits, progress=self._progress, validate=False)
        except Exception as fault:
            # One optimizer's breakdown must not cost the others' runs.
            if not (error := explanation(fault)) or not (study.trials or self.runs):
                raise
            result = getattr(fault, "result", None) or study.result_after_error()
            self.warnings.append(f"{entrant.label}, seed {seed}: {error}")
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return Run(entrant.label, result, setup, study.seconds, error)

    def best_of(self, runs: Sequence[Run]) -> Run | None:
        """A proved optimum wins a tie."""
        rank = cmp_to_key(self._problem.compare)
        return min(runs, key=lambda run: (rank(run.best), not run.result.proof), default=None)

    def validate_winners(self) -> None:
        """Check each optimizer's best design. To check every run's would often cost the most."""
        checked: dict[str, Result] = {}
        for label in dict.fromkeys(run.label for run in self.runs):
            winner = self.best_of([run for run in self.runs if run.label == label])
            if winner is None or not winner.feasible:
                continue
            result = winner.result
            if not result.validation:
                if (design := repr(result.design)) not in checked:
                    self._say(f"validating the best design of {label}")
                    checked[design] = self._validated(result)
                result = checked[design]
            if not result.ok:
                self.warnings.append(f"The validation does not confirm the best design of {label}.")
        for i, run in enumerate(self.runs):
            if not run.result.validation and (twin := checked.get(repr(run.result.design))):
                self.runs[i] = replace(run, result=_with_findings(run.result, twin))

    def _validated(self, result: Result) -> Result:
        best = result.trials[(result.best_at_evaluation or 1) - 1]
        return conclude(self._problem, result.trials, best, seconds=0.0, stop_reason="evaluated")

    def _report(self, run: Run) -> None:
        result = run.result
        found = ", ".join(f"{name} {value:.6g}" for name, value in result.objectives.items())
        self._say(
            f"{run.label}, seed {result.seed}: {found if run.feasible else result.status} "
            f"after {result.evaluations:,} evaluations and {run.search_seconds:.1f} s"
        )

    def _say(self, text: str) -> None:
        if self._progress:
            Console(stderr=True).out(text, highlight=False)


def _with_findings(result: Result, checked: Result) -> Result:
    """The result with the validation that another result of the same design has had."""
    bounded = [each for each in (result, checked) if each.bound is not None]
    tightest = min if result.problem.objectives[0].maximise else max
    source = tightest(bounded, key=lambda each: each.bound or 0.0, default=result)
    return replace(
        result,
        validation=checked.validation,
        details={**checked.details, **result.details},
        bound=source.bound,
        proof_check=source.proof_check,
    )
