"""The `reactive-column` flowsheet."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from reboil import (
    Constraint,
    Design,
    Evaluation,
    Flowsheet,
    InputError,
    Objective,
    Picture,
    Result,
    Validation,
)
from reboil_flowsheets.column.description import describe, summary_rows
from reboil_flowsheets.column.economics import costs_of, size_of
from reboil_flowsheets.column.layout import BASE_CASE, COMPONENTS, Layout
from reboil_flowsheets.column.presentation import cost_picture, tables
from reboil_flowsheets.column.settings import ColumnSettings
from reboil_flowsheets.column.space import CASES, check_design, column_space, extra_decisions

if TYPE_CHECKING:
    from reboil_flowsheets.column.dynamic import DynamicColumn
    from reboil_flowsheets.column.steady import Finding, SteadyColumn

# By the number of decisions besides the tray counts.
_BUDGETS = (400, 800, 1400, 2000, 2600)
# The cost has a clear minimum over the trays, where the boil-up has a long and flat valley.
_COST_BUDGET = 200
_BOILUP, _COST = Objective("boilup", unit="mol/s"), Objective("cost", unit="$ a year")
_NOT_SIMULATED = "its recovery was not simulated, since a better design was known"


class ColumnFlowsheet(Flowsheet[ColumnSettings]):
    """The trays, pressure and feed trays of a reactive column, for the least boil-up or cost."""

    cases = CASES
    settings_type = ColumnSettings
    validation_description = (
        "Ipopt solves a plain Pyomo model of this one column, and must find the same boil-up and "
        "cost. The controlled column is then disturbed and simulated, to see whether it comes back."
    )

    def __init__(self, case: str, settings: ColumnSettings) -> None:
        if case == "cost" and settings.tray_price:
            cause = "the case cost prices its trays in dollars: see tray_cost and shell_cost"
            raise InputError(cause, where="setting tray_price", key="tray_price")
        self._aim = "cost" if case == "cost" else "boilup"
        objectives = [_COST if case == "cost" else _BOILUP]
        if settings.tray_price:
            objectives.insert(0, Objective("cost", unit="mol/s"))
        deepest, extras = settings.for_case(case).max_liquid_depth, extra_decisions(case, settings)
        limits = [Constraint("liquid_depth", upper=deepest, scale=deepest)] if deepest else []
        super().__init__(column_space(settings, extras), objectives, limits)
        self.default_evaluations = (
            _COST_BUDGET if case == "cost" and not extras else _BUDGETS[len(extras)]
        )

    @classmethod
    def load(cls, case: str | None, settings: Mapping[str, Any], file: Path | None) -> Self:
        problem = super().load(case, settings, file)
        problem.settings = problem.settings.for_case(problem.case)
        return problem

    def check_design(self, design: Mapping[str, Any]) -> Design:
        return check_design(design, self.settings)

    def model(self, design: Design) -> Evaluation:
        return self._evaluation(design, self._find(design))

    def confirm(self, design: Design, evaluation: Evaluation) -> Evaluation:
        """Simulate the recovery, if `max_recovery_hours` limits it."""
        if (limit := self.settings.max_recovery_hours) is None:
            return evaluation
        from reboil_flowsheets.column.stability import check_stability

        layout = self._layout(design)
        steady = self._steady.solve(layout)
        if steady.status != "feasible" or steady.profile is None:
            return self._evaluation(design, steady)
        simulator = self._dynamic.simulator(layout)
        found = check_stability(simulator, layout, steady.profile, self.settings, exact=True)
        if found.stable is None:
            return Evaluation.failed(f"the recovery could not be simulated: {found.reason}")
        details = {**evaluation.details, "recovery_hours": found.recovery_hours}
        if lateness := found.lateness(limit):
            reason, objectives = found.why_late(limit), evaluation.objectives
            return Evaluation.infeasible(lateness, reason, objectives=objectives, details=details)
        return replace(evaluation, reason="", details=details)

    def quantities(self) -> Mapping[str, Objective]:
        """With `tray_price`, `cost` keeps its meaning of boil-up plus priced trays."""
        return {
            "boilup": _BOILUP,
            "trays": Objective("trays"),
            "cost": _COST,
            **super().quantities(),
        }

    def quantity(self, name: str, design: Design, evaluation: Evaluation) -> float:
        if name == "trays":
            return self._layout(design).trays
        if any(objective.name == name for objective in self.objectives):
            return super().quantity(name, design, evaluation)
        if not evaluation.details:  # The log of an earlier release has none.
            evaluation = self.model(design)
        return super().quantity("annual_cost" if name == "cost" else name, design, evaluation)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        if (found := self._find(design)).profile is None:
            return {}
        base = self.model(BASE_CASE).details if found.status == "feasible" else {}
        described = describe(self._layout(design), found.profile, base, self.settings)
        return {**described, **evaluation.details}

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        from reboil_flowsheets.column.validation import validate_column

        layout, found = self._layout(design), self._find(design).profile
        assert found is not None
        return validate_column(
            layout,
            found,
            self._steady,
            self.settings,
            self._dynamic.simulator(layout),
            aim=self._aim,
            pressure_is_free="pressure" in self.space.decisions,
        )

    def summarise(self, result: Result) -> list[tuple[str, str]]:
        return summary_rows(result, self._aim, self.settings)

    def report_pictures(self, result: Result) -> Iterator[Picture]:
        from reboil.reporting import against_decisions
        from reboil_flowsheets.column import pictures
        from reboil_flowsheets.column.response import pulse_response

        if result.design is None or "stages" not in result.details:
            return
        layout, settings = self._layout(result.design), self.settings
        if self._aim == "cost" and result.objectives:
            yield cost_picture(result.details)
        yield pictures.profiles(layout, result.details)
        # A design that has objectives reaches the purities, even if it misses another limit.
        if not result.objectives or not (steady := self._steady.solve(layout).profile):
            return
        simulator = self._dynamic.simulator(layout)
        yield pictures.response(
            result, partial(pulse_response, simulator, layout, steady, settings)
        )
        if result.status == "infeasible":
            return
        sweeps = pictures.sweeps(result.design, settings, self._steady_objective)
        name = "Cost" if self.objectives[0].name == "cost" else "Boil-up"
        for picture in against_decisions(result, f"{name} against the decisions", sweeps):
            caveat = " Some of these designs may recover too slowly."
            yield replace(
                picture, caption=picture.caption + caveat * bool(settings.max_recovery_hours)
            )

    def report_tables(self, result: Result) -> Mapping[str, Any]:
        return tables(result.details, COMPONENTS)

    def _evaluation(self, design: Design, finding: "Finding") -> Evaluation:
        """All that the steady state tells. The recovery is left to `confirm`."""
        if finding.status == "infeasible":
            return Evaluation.infeasible(finding.shortfall, finding.reason)
        if finding.profile is None:
            return Evaluation.failed(finding.reason)
        layout, settings, boilup = self._layout(design), self.settings, finding.profile.boilup
        size = size_of(layout, finding.profile, settings, settings)
        cost = costs_of(layout, size, settings, settings).total
        objectives: tuple[float, ...] = (cost if self._aim == "cost" else boilup,)
        if settings.tray_price:
            objectives = (boilup + settings.tray_price * layout.trays, boilup)
        found = Evaluation(
            "feasible",
            objectives,
            reason=_NOT_SIMULATED if settings.max_recovery_hours else "",
            details={"boilup": boilup, "annual_cost": cost},
            constraints=(size.liquid_depth,) if self.constraints else (),
        )
        if self.constraints and (excess := self.constraints[0].violation(size.liquid_depth)):
            reason = (
                f"the liquid on a reactive tray is {size.liquid_depth:.4g} m deep, which is above "
                f"max_liquid_depth={settings.max_liquid_depth:g}"
            )
            return replace(found, status="infeasible", violation=excess, reason=reason)
        return found

    def _steady_objective(self, design: Design) -> float:
        design = self.check_design(design)
        found = self._evaluation(design, self._steady.solve(self._layout(design)))
        return found.objectives[0] if found.status == "feasible" else math.nan

    def _layout(self, design: Design) -> Layout:
        return Layout.of(design, self.settings.pressure)

    def _find(self, design: Design) -> "Finding":
        solver = self._dynamic if self.settings.evaluation == "dynamic" else self._steady
        return solver.solve(self._layout(design))

    @cached_property
    def _steady(self) -> "SteadyColumn":
        from reboil_flowsheets.column.steady import SteadyColumn

        return SteadyColumn(self.settings, self.settings.pressure)

    @cached_property
    def _dynamic(self) -> "DynamicColumn":
        from reboil_flowsheets.column.dynamic import DynamicColumn

        return DynamicColumn(self._steady)
