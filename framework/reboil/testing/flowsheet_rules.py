"""What must hold for every flowsheet."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from reboil.core.errors import InputError, one_line
from reboil.core.problems import hooks
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import add_evaluation, copy_design, tagged
from reboil.core.results.result import Trial
from reboil.core.search.stopping import TimeLimit, require_count
from reboil.core.spaces.space import Design, chosen_design
from reboil.execution.payload import Payload
from reboil.execution.threads import one_thread
from reboil.study.conclusion import conclude
from reboil.testing import optimizer_rules
from reboil.testing.elsewhere import call_elsewhere
from reboil.testing.trying import ConformanceError, Tryout, brief, require

# A solver that gives up raises none of these: they mean that the code did not expect the design.
_MISTAKES = (LookupError, TypeError, NameError, AttributeError)
_PENALTY = 1e15


class Subject:
    """A flowsheet's problem, with its corners and some random designs."""

    def __init__(self, fresh: Callable[[], Problem], evaluations: int) -> None:
        self.fresh, self.problem = fresh, fresh()
        self.tryout = Tryout(None, self.problem, evaluations)

    @cached_property
    def designs(self) -> list[Design]:
        space, rng = self.problem.space, np.random.default_rng(0)
        corners = [
            chosen_design(space, lambda axis: axis.low),
            chosen_design(space, lambda axis: axis.high),
        ]
        return corners + [space.sample(rng) for _ in range(self.tryout.evaluations)]

    @cached_property
    def trials(self) -> list[Trial]:
        """The designs, then a short search: chance alone may find none that is feasible."""
        with one_thread():
            pairs = [(design, self.problem.evaluate(design)) for design in self.designs]
        pairs += [(trial.design, trial.evaluation) for trial in self.tryout.whole.trials]
        # A study checks lazy constraints only for its winners.
        pairs = [(design, hooks.confirmed(self.problem, design, told)) for design, told in pairs]
        return [Trial(number, *pair, 0.0) for number, pair in enumerate(pairs, 1)]


def bounds(subject: Subject) -> None:
    """The model expects every design of the space, and `evaluate` takes it as JSON."""
    problem = subject.problem
    for design in subject.designs:
        try:
            checked = problem.check_design(json.loads(json.dumps(design)))
            problem.model(copy_design(checked))
        except (InputError, *_MISTAKES) as error:
            finding = f"{brief(design)} is in the space, but gives {one_line(error)}"
            raise ConformanceError(finding) from error
        except Exception:
            continue


def determinism(subject: Subject) -> None:
    """An evaluation depends on the design alone, not on what was solved before it."""
    trials = subject.trials[::-1]
    again = _records(subject.fresh(), [trial.design for trial in trials])
    _require_equal(trials, again, "in another order", "Start each solve from the same point")


def budgets(subject: Subject) -> None:
    """The default optimizer takes the problem, and keeps to the limits."""
    require_count(subject.problem.default_evaluations, "default_evaluations")
    TimeLimit(subject.problem.default_seconds)
    optimizer_rules.budgets(subject.tryout)


def failures(subject: Subject) -> None:
    """A failure has a reason, a miss has a size, neither poses as a cost, and not all fail."""
    for trial in subject.trials:
        found, design = trial.evaluation, brief(trial.design)
        if found.status == "failed":
            require(found.reason, f"{design} failed without a reason")
        elif found.status == "infeasible":
            require(found.violation > 0, f"{design} is infeasible, but not by a positive violation")
        else:
            require(
                max(map(abs, found.objectives)) < _PENALTY,
                f"{design} has the objectives {found.objectives}, which look like a penalty. "
                "Return Evaluation.failed or Evaluation.infeasible",
            )
    require(
        any(trial.evaluation.status != "failed" for trial in subject.trials),
        f"every design failed, the first with: {subject.trials[0].evaluation.reason}",
    )


def resume(subject: Subject) -> None:
    """Evaluations survive the log, and a stored study ends as an unbroken one does."""
    for trial in subject.trials:
        try:
            json.dumps(dict(trial.evaluation.details), default=_as_numbers)
        except TypeError as error:
            finding = f"the details of {brief(trial.design)} are not plain data: {error}"
            raise ConformanceError(finding) from None
    optimizer_rules.resume(subject.tryout)


def processes(subject: Subject) -> None:
    """A worker can build the problem, and gets the same evaluations."""
    designs = [trial.design for trial in subject.trials]
    again = call_elsewhere(_rebuilt_records, Payload.of(subject.fresh()), designs)
    hint = "Let nothing depend on the order of a set, or on what this process has done"
    _require_equal(subject.trials, again, "in a new process", hint)


def validation(subject: Subject) -> None:
    """A problem that has evaluated nothing, as with workers, confirms the best design."""
    problem, best = subject.fresh(), subject.trials[0]
    for trial in subject.trials:
        best = trial if problem.compare(trial.evaluation, best.evaluation) < 0 else best
    require(best.evaluation.status == "feasible", "no design was feasible: raise `evaluations`")
    result = conclude(problem, subject.trials, best, seconds=0.0, stop_reason="evaluated")
    check = result.validation
    assert check is not None
    remarks = " ".join(check.warnings) or f"They differ by {check.difference}"
    require(check.agrees, f"{check.method} does not confirm {brief(best.design)}. {remarks}")
    json.dumps(result.to_dict(), allow_nan=False)
    str(result)


def _as_numbers(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"JSON has no form for a {type(value).__name__}")


def _record(evaluation: Evaluation) -> Any:
    return tagged(add_evaluation({}, evaluation))


def _records(problem: Problem, designs: list[Design]) -> list[Any]:
    with one_thread():
        return [_record(hooks.confirmed(problem, d, problem.evaluate(d))) for d in designs]


def _rebuilt_records(payload: Payload, designs: list[Design]) -> list[Any]:
    return _records(payload.build(), designs)


def _require_equal(trials: list[Trial], again: list[Any], situation: str, hint: str) -> None:
    for trial, now in zip(trials, again, strict=True):
        before, now = _record(trial.evaluation), tagged(now)
        for key in {**before, **now}:
            require(
                before.get(key) == now.get(key),
                f"{situation}, {brief(trial.design)} has the {key} {brief(now.get(key))}, "
                f"not {brief(before.get(key))}. {hint}",
            )


RULES = {
    rule.__name__: rule
    for rule in (bounds, determinism, budgets, failures, resume, processes, validation)
}
