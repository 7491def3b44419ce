"""Finds the efficient designs among a study's trials, and validates each."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from reboil.core.errors import one_line
from reboil.core.fronts.dominance import Archive, as_losses, knee
from reboil.core.fronts.front_problem import FrontProblem, names_in
from reboil.core.fronts.ties import fitted_ties
from reboil.core.problems import hooks
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Validation
from reboil.core.problems.faults import show_if_bug
from reboil.core.results.result import FrontPoint, Trial
from reboil.core.runtime.interrupts import InterruptWatch
from reboil.core.spaces.space import start_of, with_start


def efficient_trials(
    problem: FrontProblem, trials: Sequence[Trial], *, simplify: bool = False
) -> list[Trial]:
    """With `simplify`, a design loses the limits under which it was found if it needs none."""
    archive: Archive[Trial] = Archive(ties := with_ties(problem, trials))
    for trial in trials:
        if trial.evaluation.status == "feasible":
            archive.add(trial.evaluation.objectives, trial)
    return [_without_limits(ties, problem, trial) if simplify else trial for trial in archive]


def with_ties(problem: FrontProblem, trials: Sequence[Trial]) -> list[Objective]:
    """The objectives, with the differences that count as ties among these trials."""
    points = [t.evaluation.objectives for t in trials if t.evaluation.status == "feasible"]
    return fitted_ties(problem.objectives, points)


def _without_limits(ties: Sequence[Objective], problem: FrontProblem, trial: Trial) -> Trial:
    if not names_in(trial.design):
        return trial
    design = with_start(dict(trial.design), start_of(trial.design)["start"])
    again = hooks.confirmed(problem, design, problem.evaluate(design))
    values = zip(ties, again.objectives, trial.evaluation.objectives, strict=False)
    same = again.status == "feasible" and not any(o.compare(a, b) for o, a, b in values)
    return replace(trial, design=design, evaluation=again) if same else trial


def front_points(
    problem: FrontProblem, trials: Sequence[Trial], first: Validation | None, *, validate: bool
) -> tuple[tuple[FrontPoint, ...], list[str]]:
    """The points of these efficient trials, and any doubts. `first` is the first one's check."""
    checks, doubts = [first, *[None] * (len(trials) - 1)], []
    try:
        for i in range(1, len(trials) if validate else 0):
            checks[i] = _checked(problem, trials[i])
    except KeyboardInterrupt:
        doubts.append("The validation of the front was interrupted.")
    if rows := [str(i) for i, check in enumerate(checks, 1) if check and not check.agrees]:
        doubts.append(
            f"The validation does not confirm these points of the front: {', '.join(rows)}."
        )
    for i, check in enumerate(checks[1:], 2):
        if check and check.agrees and check.objection:
            doubts.append(f"At point {i} of the front, {check.objection}")
    values = [trial.evaluation.objectives for trial in trials]
    bend = knee(as_losses(problem.objectives, values))
    names = [objective.name for objective in problem.objectives]
    points = (
        FrontPoint(
            copy.deepcopy(t.design), dict(zip(names, values[i], strict=True)), checks[i], i == bend
        )
        for i, t in enumerate(trials)
    )
    return tuple(points), doubts


def _checked(problem: FrontProblem, trial: Trial) -> Validation:
    try:
        with InterruptWatch():
            return problem.validate(copy.deepcopy(trial.design), trial.evaluation)
    except Exception as error:
        return unchecked(error)


def unchecked(error: BaseException) -> Validation:
    """The validation that broke down with this error."""
    show_if_bug(error)
    warning = f"The design could not be checked: {one_line(error)}"
    return Validation("none", False, warnings=(warning,))
