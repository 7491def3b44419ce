"""The `distillation` flowsheet."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from reboil import (
    Design,
    Evaluation,
    Flowsheet,
    FrontProblem,
    InputError,
    Objective,
    Picture,
    Problem,
    Result,
    Validation,
)
from reboil.io import read_data
from reboil.plugin import unknown_name
from reboil.reporting import against_decisions
from reboil_flowsheets.column.distillation.model.profile import costs_of, size_of
from reboil_flowsheets.column.distillation.problem.designs import Column, check_design, design_space
from reboil_flowsheets.column.distillation.problem.reading import numbers_by_path, settings_from
from reboil_flowsheets.column.distillation.problem.separation import Separation
from reboil_flowsheets.column.distillation.problem.settings import DistillationSettings
from reboil_flowsheets.column.distillation.results import description, obstacles
from reboil_flowsheets.column.distillation.results.pictures import mccabe_thiele
from reboil_flowsheets.column.presentation import cost_picture, profile_picture

if TYPE_CHECKING:
    from reboil_flowsheets.column.distillation.solve.compiled import CompiledStage
    from reboil_flowsheets.column.distillation.solve.reflux import Finding

_CASES = Path(__file__).with_name("cases")
_COST = Objective("cost", unit="$ a year")
_EVALUATIONS_FOR_TWO_DECISIONS, _EVALUATIONS_FOR_EACH_MORE = 100, 130


class Distillation(Flowsheet[DistillationSettings]):
    """The trays, feed trays and pressure of the cheapest column for real chemicals."""

    cases = ("methanol-water", "extractive", "methyl-acetate")
    settings_type = DistillationSettings
    default_optimizer = "surrogate"
    validation_description = (
        "Ipopt solves the Pyomo model of this one column, and must find the same reflux, duty and "
        "cost. The libraries thermo and chemicals must then give the same equilibrium on every "
        "stage, and close the heat balance."
    )

    def __init__(self, case: str, settings: DistillationSettings) -> None:
        from reboil_flowsheets.column.distillation.results.cautions import data_warnings

        self.separation = Separation(settings)
        self.input_warnings = tuple(data_warnings(self.separation))
        super().__init__(design_space(settings), [_COST])
        more = (
            len(settings.feeds) - 1 + 2 * bool(settings.reactions) + bool(settings.pressure_range)
        )
        budget = _EVALUATIONS_FOR_TWO_DECISIONS + more * _EVALUATIONS_FOR_EACH_MORE
        self.default_evaluations = budget if self.separation.distillate_share else 1

    @classmethod
    def load(cls, case: str | None, settings: Mapping[str, Any], file: Path | None) -> Self:
        """A case is a file that comes with reboil."""
        if file and case is not None:
            raise InputError("give a FILE or a case, not both")
        if case is not None and case not in cls.cases:
            raise InputError(unknown_name("case", case, cls.cases))
        name = file.stem if file else case or cls.cases[0]
        stored, doubts = read_data(file or _CASES / f"{name}.toml")
        try:
            problem = cls(name, settings_from(stored, settings))
        except InputError as error:
            raise (
                error.within(file=file) if file and error.key not in settings else error
            ) from None
        problem.sources = (file,) if file else ()
        problem.input_warnings += tuple(doubts)
        return problem

    @classmethod
    def write_template(cls, case: str | None, path: Path) -> Sequence[str]:
        text = (_CASES / f"{case or cls.cases[0]}.toml").read_text(encoding="utf-8")
        if path.suffix.lower() == ".json":
            text = json.dumps(tomllib.loads(text), indent=2) + "\n"
        path.write_text(text, encoding="utf-8")
        return ()

    @cached_property
    def settings_by_path(self) -> dict[str, float | None]:
        """What sweeps and scenarios may vary inside the file's tables, with flows in mol/s."""
        values = self.settings.model_dump(exclude={"pressure_range"})
        for n, feed in enumerate(values["feeds"]):
            flows = self.separation.flows[n] / self.settings.feed_scale
            feed["flows"] = {name: flows[self.separation.number(name)] for name in feed["flows"]}
        return dict(numbers_by_path(values))

    def check_design(self, design: Mapping[str, Any]) -> Design:
        return check_design(design, self.settings)

    def model(self, design: Design) -> Evaluation:
        column, separation = Column.of(design, self.settings), self.separation
        if (found := self.solve(column)) is None:
            return Evaluation.infeasible(1, obstacles.against_balances(separation))
        if (profile := found.profile) is None:
            unknown = "so it is not known whether this design can meet the limits"
            return Evaluation.failed(f"{found.failure}, {unknown}. {self._causes}")
        if found.status == "infeasible":
            reason = f"{obstacles.out_of_reach(separation, profile)} {self._causes}"
            return Evaluation.infeasible(found.shortfall, reason)
        cost = costs_of(self.settings, column, size_of(separation, column, profile)).total
        details = {"reflux_ratio": profile.reflux_ratio, "reboiler_kw": profile.reboiler_duty}
        return Evaluation.feasible(cost, details=details)

    def solve(self, column: Column) -> "Finding | None":
        """The design at its least reflux, or None if the mass balance rules the limits out."""
        from reboil_flowsheets.column.distillation.solve.reflux import least_reflux

        share = self.separation.distillate_share
        return None if share is None else least_reflux(self._stage, column, share)

    def settles(self, evaluation: Evaluation) -> bool:
        """A column may have steady states that the path does not lead to."""
        return self.separation.distillate_share is None

    def quantities(self) -> Mapping[str, Objective]:
        duties = {name: Objective(name, unit="kW") for name in ("duty", "reboiler_kw")}
        return {"cost": _COST, **{n: Objective(n) for n in ("trays", "reflux_ratio")}, **duties}

    def quantity(self, name: str, design: Design, evaluation: Evaluation) -> float:
        if name == "trays":
            return float(design["trays"])
        return super().quantity("reboiler_kw" if name == "duty" else name, design, evaluation)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        from reboil_flowsheets.column.distillation.results.cautions import column_warnings

        column, separation = Column.of(design, self.settings), self.separation
        described = description.describe_mixture(separation, column.pressure)
        if (found := self.solve(column)) is None or found.profile is None:
            return described
        state = description.describe_column(separation, column, found.profile)
        if found.status == "feasible":
            return state | described
        closest = {key: state[key] for key in ("reflux_ratio", "streams", "limits", "stages")}
        closest["warnings"] = list(column_warnings(separation, column, found.profile))
        return {"closest": closest, **described}

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        from reboil_flowsheets.column.distillation.results import cautions
        from reboil_flowsheets.column.distillation.results.validation import validate_column

        column, separation = Column.of(design, self.settings), self.separation
        found = self.solve(column)
        assert found is not None
        assert found.profile is not None
        check = validate_column(separation, column, found.profile, evaluation.objectives[0])
        warnings = (
            *check.warnings,
            *cautions.column_warnings(separation, column, found.profile),
            *cautions.design_warnings(separation, found.profile),
            *self.input_warnings,
        )
        if column.trays == self.settings.max_trays > self.settings.min_trays:
            warnings += ("The column has max_trays trays, and a taller one may be cheaper.",)
        return replace(check, warnings=warnings)

    def summarise(self, result: Result) -> list[tuple[str, str]]:
        details = self._described(result)
        rows = list(description.column_rows(details)) if "streams" in details else []
        rows += [("caution", text) for text in details.get("closest", {}).get("warnings", ())]
        return [*rows, *description.mixture_rows(details)]

    def report_pictures(self, result: Result) -> Iterator[Picture]:
        state, mixture = (
            {**result.details, **result.details.get("closest", {})},
            self.separation.mixture,
        )
        if result.design is None or "stages" not in state:
            return
        column = Column.of(result.design, self.settings)
        feeds = {str(n): tray for n, tray in enumerate(column.feed_trays, 1)}
        pictures = [profile_picture(state, mixture.labels, feeds, column.reactive_trays)]
        if len(mixture.chemicals) == 2:
            pictures.append(mccabe_thiele(mixture, state))
        if "closest" in state:
            note = " This state came closest, and misses the limits."
            yield from (replace(each, caption=each.caption + note) for each in pictures)
        else:
            yield from (*pictures, cost_picture(state), *against_decisions(result))

    def report_tables(self, result: Result) -> Mapping[str, Any]:
        details = self._described(result)
        return description.report_tables({**details, **details.get("closest", {})})

    def _described(self, result: Result) -> Mapping[str, Any]:
        """A failed result has no details, and its reader still needs those of the mixture."""
        if "chemicals" in result.details:
            return result.details
        return description.describe_mixture(self.separation, self.separation.usual_pressure)

    @cached_property
    def _causes(self) -> str:
        return obstacles.likely_causes(self.separation)

    @cached_property
    def _stage(self) -> "CompiledStage":
        from reboil_flowsheets.column.distillation.solve.compiled import CompiledStage

        return CompiledStage(self.separation)


def distillation_block(problem: Problem, design: Mapping[str, Any]) -> Any:
    """One design of the flowsheet `distillation` as a square, solved Pyomo block with ports.

    Args:
        problem: What `reboil.load("distillation", FILE)` returns, or a result's `problem`.
        design: The trays, the feed trays and any further decisions. If it cannot meet the limits,
            the block holds the state that came closest, with its two ratios fixed.
    """
    from reboil_flowsheets.column.distillation.model.block import build_block

    own = problem.base if isinstance(problem, FrontProblem) else problem
    if not isinstance(own, Distillation):
        raise InputError(f'expected the problem of reboil.load("distillation"), not {problem!r}')
    checked = own.check_design(design)
    column = Column.of(checked, own.settings)
    if (found := own.solve(column)) is None or found.profile is None:
        raise InputError(own.model(checked).reason)
    return build_block(own.separation, column, found.profile)
