"""The `mixing-tank` flowsheet."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self, cast

from reboil import Design, Evaluation, Flowsheet, InputError, Picture, Result, Validation
from reboil.procedures import Actions, ProcedureProblem
from reboil.procedures.process import State
from reboil_flowsheets.tank.robustness import robustness
from reboil_flowsheets.tank.settings import ShutdownSettings, TankSettings, Vessel
from reboil_flowsheets.tank.simulator import Tank

# The genetic algorithms' own defaults are the paper's for startup.
_SHUTDOWN_OPTIONS = {
    "first_length": (45, 55),
    "elitist_crossover": 0.5,
    "mutation": 0.08,
    "shrink": 0.4,
    "time_weight": 0.0001,
    "time_weight_decay": 0.01,
}


class TankFlowsheet(ProcedureProblem, Flowsheet[TankSettings]):
    """The quickest start-up or shutdown of a mixing tank that never becomes flammable."""

    cases = ("startup", "shutdown")
    settings_type: ClassVar[type[TankSettings]] = TankSettings
    _limit = "the flammable envelope"
    _examined: tuple[Design, dict[str, Any]] | None = None

    def __init__(self, case: str, settings: TankSettings) -> None:
        self.case, self.settings = case, settings
        positions = dict.fromkeys(settings.gases, settings.positions)
        super().__init__(
            _tank(settings), Actions(positions, settings.durations, settings.max_steps)
        )

    @classmethod
    def load(cls, case: str | None, settings: Mapping[str, Any], file: Path | None) -> Self:
        if case == "shutdown" and cls.settings_type is not ShutdownSettings:
            return cast(Self, _Shutdown.load(case, settings, file))
        return super().load(case, settings, file)

    def default_options(self, optimizer: str) -> Mapping[str, Any]:
        genetic = optimizer in ("micro-ga", "ga", "seeded-ga")
        return _SHUTDOWN_OPTIONS if genetic and self.case == "shutdown" else {}

    def check_design(self, design: Mapping[str, Any]) -> Design:
        try:
            return super().check_design(design)
        except InputError as error:
            hint = " (see the setting positions)" if "not one of" in str(error) else ""
            raise InputError(f"{error}{hint}") from None

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        return {**super().details(design, evaluation), "robustness": self._robustness(design)}

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        from reboil.procedures.validation import validate_path
        from reboil_flowsheets.tank.building import procedure_model

        path = self._path(design)
        model, fractions = procedure_model(self.settings)
        final = dict(zip(fractions, path.final_state, strict=False))
        check = validate_path(path, model, self.actions, final)
        warnings = _warnings(self._robustness(design), self.settings)
        return replace(check, warnings=(*check.warnings, *warnings))

    def report_pictures(self, result: Result) -> Iterable[Picture]:
        from reboil_flowsheets.tank.pictures import tank_pictures

        if result.design is None or result.status == "failed":
            return ()
        return tank_pictures(self._path(result.design), self.settings)

    def _robustness(self, design: Design) -> dict[str, Any]:
        if self._examined is None or self._examined[0] != design:
            self._examined = design, robustness(self._path(design), self.settings)
        return self._examined[1]

    def _show(self, state: State) -> Any:
        return list(state[:3])

    def _named(self, state: State) -> Mapping[str, float]:
        return dict(zip(self.settings.gases, state, strict=False))

    def _state_text(self, shown: Any) -> str:
        pairs = zip(self.settings.gases, shown, strict=True)
        return ", ".join(f"{100 * fraction:.2f}% {gas}" for gas, fraction in pairs)

    def _setting_text(self, step: Mapping[str, float]) -> str:
        return "open " + ", ".join(f"{100 * step[gas]:g}%" for gas in self.settings.gases)

    def _last_action(self) -> str:
        return "close all three"

    def _heading(self) -> list[tuple[str, str]]:
        return [("valves", f"{', '.join(self.settings.gases)}, in that order; states are by mass")]

    def _safety(self, details: Mapping[str, Any]) -> list[tuple[str, str]]:
        flows, late = details["robustness"]["flows"], details["robustness"]["late_valve"]
        rows = super()._safety(details)
        if not details["procedure"]:
            return rows
        errors = zip(self.settings.gases, flows.get("factors", [1] * 3), strict=True)
        wrong = ", ".join(f"{gas} {100 * (f - 1):+g}%" for gas, f in errors if f != 1)
        slow = f"{' and '.join(late['valves'])} at {late['at']:g} s" if "at" in late else ""
        for label, worst, cause in (
            (f"flows {100 * flows['error']:g}% off", flows, wrong),
            (f"a valve {late['delay']:g} s late", late, slow),
        ):
            text = f"margin {worst['margin']:.3g} at worst" + (f" ({cause})" if cause else "")
            rows.append((label, text + (": FLAMMABLE" if worst["margin"] < 0 else "")))
        return rows


class _Shutdown(TankFlowsheet):
    settings_type = ShutdownSettings


def _tank(settings: TankSettings) -> Tank:
    if settings.outlet == "controller":
        from reboil_flowsheets.tank.controlled import ControlledTank

        return ControlledTank(settings)
    return Tank(settings)


def _warnings(faults: Mapping[str, Any], settings: TankSettings) -> list[str]:
    causes = {
        "flows": f"the flows are {100 * settings.flow_error:g}% off",
        "late_valve": f"a valve moves {settings.valve_delay:g} s late",
    }
    warnings = []
    if fatal := [text for key, text in causes.items() if faults[key]["margin"] < 0]:
        warnings.append(
            f"The mixture can become flammable if {' or if '.join(fatal)}. "
            "The setting safety_margin keeps it further from the envelope."
        )
    usual = Vessel()
    elsewhere = (settings.temperature, settings.pressure) != (usual.temperature, usual.pressure)
    if elsewhere and settings.envelope == usual.envelope:
        warnings.append(
            "The default envelope does not follow the temperature or the pressure. "
            "Check that it holds for yours, or set envelope."
        )
    return warnings
