"""What a study or a single evaluation gives back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from reboil.core.options import Options
from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.problems.problem import Problem
from reboil.core.problems.scenarios import SCENARIO_DETAILS
from reboil.core.problems.serialization import as_json
from reboil.core.results.gaps import relative_gap
from reboil.core.spaces.space import Design, start_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Status = Literal["optimal", "feasible", "infeasible", "failed"]


@dataclass(frozen=True, slots=True)
class Trial:
    """One run of the model.

    Attributes:
        number: Its place in the study, counted from 1.
        design: The design that was evaluated.
        evaluation: What the model said of it.
        seconds: When it ended, counted from the start of the search.
    """

    number: int
    design: Design
    evaluation: Evaluation
    seconds: float


@dataclass(frozen=True)
class FrontPoint:
    """An efficient design: no other that was found is as good on every objective.

    Attributes:
        design: The design, which `reboil.evaluate` takes.
        objectives: Its values, by name.
        validation: Its check by a second route, or None where the study was not validated.
        knee: Whether this is the point beyond which the trade-off turns sharply worse.
    """

    design: Design
    objectives: Mapping[str, float]
    validation: Validation | None
    knee: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The point as `--json` prints it."""
        warnings = self.validation.warnings if self.validation else ()
        data: dict[str, Any] = as_json(
            {
                **_design_record(self.design),
                "objectives": self.objectives,
                "validation": _validation_record(self.validation, warnings),
                "knee": self.knee,
            }
        )
        return data


@dataclass(frozen=True, kw_only=True)
class Result:
    """The best design, how it was checked, and why the search ended. `print` shows a summary.

    Attributes:
        flowsheet: The name of the problem.
        status: "optimal" (with a proof), "feasible", "infeasible" or "failed".
        objectives: The design's objectives, by name.
        design: The best design, or the closest to feasible.
        violation: How far an infeasible design misses its requirements.
        reason: Why the design is infeasible, or why it failed.
        validation: The check by a second route. It is None unless the design is feasible.
        details: What the problem and the optimizer add, such as the values of the variables.
        stop_reason: Why the search ended.
        evaluations: The number of model runs.
        failed_evaluations: How many of those gave no answer.
        best_at_evaluation: The number of the run that found the design.
        seconds: The time of the search and of the validation.
        timings: The seconds spent on loading, on the search and on the validation.
        optimizer: The optimizer's name, or None for the result of `evaluate`.
        options: The optimizer's options.
        seed: The seed of the search.
        cache_hits: How often a design was proposed again, and not run again.
        proof: Why the status is "optimal" or, if it is "infeasible", why no feasible design exists.
        bound: No design has a better first objective than this, where that is known.
        proof_check: The second route of the proof or of the bound, and whether either is rigorous.
        front: The efficient designs, from the best by the first objective, if they were asked for.
        front_complete: Whether it is proved that the front lacks no efficient point.
        trials: Every model run, in order.
        problem: The problem that was solved.
    """

    flowsheet: str
    status: Status
    objectives: Mapping[str, float]
    design: Design | None
    violation: float | None
    reason: str | None
    validation: Validation | None
    details: Mapping[str, Any] = field(repr=False)
    stop_reason: str
    evaluations: int
    failed_evaluations: int
    best_at_evaluation: int | None
    seconds: float
    timings: Mapping[str, float] = field(default_factory=dict, repr=False)
    optimizer: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    seed: int | None = None
    cache_hits: int = 0
    proof: str | None = None
    bound: float | None = None
    front: tuple[FrontPoint, ...] | None = field(default=None, repr=False)
    front_complete: bool = False
    proof_check: ProofCheck | None = None
    trials: tuple[Trial, ...] = field(repr=False)
    problem: Problem = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether there is a feasible design that the second route confirms."""
        return self.validation is not None and self.validation.agrees

    @property
    def gap(self) -> float | None:
        """How far the first objective may be from the optimum, as a share of it."""
        if self.bound is None or self.status not in ("optimal", "feasible"):
            return None
        return relative_gap(self.objectives[self.problem.objectives[0].name], self.bound)

    @property
    def scenarios(self) -> list[dict[str, Any]] | None:
        """Each scenario's `name`, `weight`, `values`, `status` and `objectives`, if any."""
        return self._of_scenarios("scenarios")  # type: ignore[no-any-return]

    @property
    def flexibility(self) -> dict[str, Any] | None:
        """With uncertain ranges, the flexibility `index`, its `critical` values and its `limit`."""
        return self._of_scenarios("flexibility")  # type: ignore[no-any-return]

    @property
    def nominal(self) -> dict[str, Any] | None:
        """With scenarios, the best `design` for the nominal values, and where it fails."""
        return self._of_scenarios("nominal")  # type: ignore[no-any-return]

    def _of_scenarios(self, key: str) -> Any:
        return self.details.get(SCENARIO_DETAILS, {}).get(key)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What you must know before you rely on the result."""
        if self.validation:
            return self.validation.warnings
        own = [self.details.get(key) for key in ("doubts", "bugs")]
        texts = (str(text) for part in own if isinstance(part, list) for text in part)
        return (*self.problem.input_warnings, *texts)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        settings = getattr(self.problem, "settings", None)
        data = {
            "flowsheet": self.flowsheet,
            "case": getattr(self.problem, "case", None),
            "optimizer": self.optimizer,
            "seed": self.seed,
            "status": self.status,
            "stop_reason": self.stop_reason,
            "proof": self.proof,
            "proof_check": self.proof_check and asdict(self.proof_check),
            "objectives": self.objectives,
            "bound": self.bound,
            "gap": self.gap,
            **_design_record(self.design),
            "violation": self.violation,
            "reason": self.reason,
            "evaluations": self.evaluations,
            "failed_evaluations": self.failed_evaluations,
            "cache_hits": self.cache_hits,
            "best_at_evaluation": self.best_at_evaluation,
            "seconds": self.seconds,
            # Only here, so that two runs of one seed differ in `seconds` alone.
            **({"timings": self.timings} if "time_limit" in self.stop_reason else {}),
            "validation": _validation_record(self.validation, self.warnings),
            "settings": settings.model_dump() if isinstance(settings, Options) else {},
            "options": self.options,
            "details": {k: v for k, v in self.details.items() if k != SCENARIO_DETAILS},
            **self.details.get(SCENARIO_DETAILS, {}),
        }
        if self.front is not None:
            data["front"] = [point.to_dict() for point in self.front]
            data["front_complete"] = self.front_complete
        return {key: as_json(value) for key, value in data.items()}

    def to_series(self) -> "pd.Series":
        """The JSON without `details`, flattened: a row for a table of several results."""
        from reboil.reporting.frames import result_series

        return result_series(self)

    def history(self) -> "pd.DataFrame":
        """A row for each model run, with the best objectives up to it."""
        from reboil.reporting.frames import history_frame

        return history_frame(self)

    def plot(self) -> dict[str, "Figure"]:
        """The report's pictures by title, as pyplot's figures."""
        from reboil.reporting.drawing import plot
        from reboil.reporting.fronts import front_pictures
        from reboil.reporting.search_pictures import convergence

        return plot(
            [*front_pictures(self), *convergence(self), *self.problem.report_pictures(self)]
        )

    def __str__(self) -> str:
        from reboil.reporting.summary import summary_text

        return summary_text(self)

    def __repr__(self) -> str:
        """The summary, so that a notebook or a prompt shows it for a bare result."""
        return str(self)


def _design_record(design: Design | None) -> dict[str, Any]:
    start = start_of(design or {})
    return {"design": design} if start is None else {"design": design, "start": start}


def _validation_record(check: Validation | None, warnings: tuple[str, ...]) -> dict[str, Any]:
    return {
        **(check.details if check else {}),
        "method": check.method if check else None,
        "agrees": check is not None and check.agrees,
        "difference": check.difference if check else None,
        "warnings": warnings,
    }
