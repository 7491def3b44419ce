"""The verdict on one procedure, and the findings that it rests on."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from reboil.procedures.process import Step
from reboil.procedures.results.presentation import Presentation
from reboil.procedures.results.summary import after_text, coverage_text
from reboil.procedures.simulate.ending import Hold
from reboil.procedures.simulate.simulation import Outcome, Simulation, worst_of


class Assessment:
    """Simulates the ending and the faults of a procedure when they are first asked for."""

    def __init__(self, simulation: Simulation, steps: Sequence[Step], words: Presentation) -> None:
        self.simulation, self._words = simulation, words
        self.path = simulation.follow(steps)
        faults = simulation.faults
        self.has_faults = bool(faults.scenarios or faults.delay)
        self.robust = faults.required and self.has_faults

    @cached_property
    def hold(self) -> Hold:
        """The first setting that keeps the limits, or else the one with the largest margin."""
        holding, required = self.simulation.holding, self.path.process.required_margin
        with_faults = self.robust and self.simulation.ending.required
        holds = []
        for setting in holding.settings:
            holds.append(hold := holding.hold(self.path.final_state, setting))
            kept = not hold.failure and hold.margin >= required
            if kept and (not with_faults or all(o.margin >= required for o in self._try(setting))):
                return hold
        return max(holds, key=lambda hold: (not hold.failure, hold.margin))

    @cached_property
    def outcomes(self) -> list[Outcome]:
        simulation, settings = self.simulation, self.simulation.holding.settings
        matters = len(settings) > 1 and (simulation.faults.delay or simulation.ending.required)
        return list(self._try(self.hold.setting if matters else settings[0]))

    @cached_property
    def worst(self) -> tuple[float, str]:
        """The least of the margins that are required, and the circumstances in which it comes."""
        worst, required = (self.path.margin, ""), self.path.process.required_margin
        if not self.path.unsafe_steps and self.simulation.ending.required:
            worst = min(worst, (self.simulation.known_margin(self.hold), " after the last step"))
        if worst[0] >= required and self.robust:
            worst = min([worst, *((o.margin, f" with {o.fault.name}") for o in self.outcomes)])
        return worst

    @property
    def safe(self) -> bool:
        return self.worst[0] >= self.path.process.required_margin

    def details(self) -> dict[str, Any]:
        """What a result says beyond the figures of an evaluation."""
        path, record = self.path, self._words.state_record
        when, closest = path.closest_approach()
        states, actions = path.states, self.simulation.actions
        details = {
            "safe": self.safe,
            "closest_safe_state": record(path.closest_safe_state()),
            "closest_approach": {"at": when, "state": record(closest)},
            "procedure": [
                {"at": path.began(i), "state": record(states[i]), "step": actions.record(step)}
                for i, step in enumerate(path.steps)
            ],
        }
        if not path.unsafe_steps:
            details["after"] = self.after()
        try:
            return {**details, "faults": self._faults()} if self.has_faults else details
        except RuntimeError as error:
            return {**details, "faults": {"reason": str(error)}}

    def after(self) -> dict[str, Any]:
        hold, holding = self.hold, self.simulation.holding
        broken = hold.margin < self.path.process.required_margin
        return {
            "safe": None if hold.failure and not broken else not broken,
            "required": self.simulation.ending.required,
            "setting": dict(zip(self._words.controls, hold.setting, strict=True)),
            "tried": len(holding.settings),
            "margin": hold.margin if math.isfinite(hold.margin) else None,
            "seconds": hold.seconds,
            **({"reason": hold.failure} if hold.failure else {}),
        }

    def warnings(self) -> tuple[str, ...]:
        after = self.after()
        if after["safe"]:
            return ()
        verdict = "may not hold" if after["safe"] is None else "do NOT hold"
        return (f"The limits {verdict} after the last step: {after_text(after, self._words)}.",)

    def _try(self, after: tuple[float, ...]) -> Iterator[Outcome]:
        return map(self.simulation.outcome, self.simulation.each_fault(self.path.steps, after))

    def _faults(self) -> dict[str, Any]:
        faults, held = self.simulation.faults, self.simulation.ending.required
        late = worst_of("late_action", self.outcomes, self.path)
        covered = coverage_text(faults, late["count"], self.simulation.idle, held, self._words)
        return {
            "required": faults.required,
            "covered": covered,
            "scenarios": worst_of("scenarios", self.outcomes, self.path),
            "late_action": {"delay": faults.delay, **late},
        }
