"""One optimizer's run with one seed, and the goal against which it is judged."""

from dataclasses import dataclass
from functools import cached_property

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Objective
from reboil.core.results.result import Result, Trial


@dataclass(frozen=True)
class Run:
    label: str
    result: Result
    #: The time to construct the optimizer, and the time of the search. Neither has the validation.
    setup_seconds: float
    search_seconds: float
    #: Why the optimizer broke down, if it did.
    error: str | None = None

    @cached_property
    def best(self) -> Evaluation:
        number = self.result.best_at_evaluation
        return self.result.trials[number - 1].evaluation if number else Evaluation.failed("none")

    @property
    def feasible(self) -> bool:
        return self.best.status == "feasible"


@dataclass(frozen=True)
class Goal:
    """Values for the first few objectives. A design must match them or be better by priority."""

    objectives: tuple[Objective, ...]
    values: tuple[float, ...]
    tolerance: float
    #: "given", "optimum" or "best found".
    source: str

    def is_met(self, evaluation: Evaluation) -> bool:
        if evaluation.status != "feasible" or not self.values:
            return False
        figures = zip(self.objectives, evaluation.objectives, self.values, strict=False)
        for objective, value, wanted in figures:
            near = abs(value - wanted) <= self.tolerance * (abs(wanted) or 1.0)
            if not near and (order := objective.compare(value, wanted)):
                return order < 0
        return True

    def first_met(self, run: Run) -> Trial | None:
        return next((trial for trial in run.result.trials if self.is_met(trial.evaluation)), None)
