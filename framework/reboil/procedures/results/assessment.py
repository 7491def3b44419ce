"""The verdict on one procedure, and the findings that it rests on."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from reboil.procedures.limits import limit_of, slacks_of
from reboil.procedures.process import Leg, Step
from reboil.procedures.results.by_state import ByState, find_by_state
from reboil.procedures.results.presentation import Presentation
from reboil.procedures.results.summary import after_warnings, coverage_text
from reboil.procedures.simulate.afterwards import Afterwards, follow_past_the_end
from reboil.procedures.simulate.ending import Hold
from reboil.procedures.simulate.faults import Fault
from reboil.procedures.simulate.simulation import Outcome, Simulation, worst_of


class Case(NamedTuple):
    """One of the paths on which the limits must hold."""

    margin: float
    #: Empty for the plan itself, or such as " with power 95".
    circumstances: str
    legs: Sequence[Leg]


class Assessment:
    """Simulates the ending and the faults of a procedure when they are first asked for."""

    def __init__(self, simulation: Simulation, steps: Sequence[Step], words: Presentation) -> None:
        self.simulation, self.words = simulation, words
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
            outcomes = self._try(setting) if with_faults else ()
            if hold.keeps(required) and all(o.margin >= required for o in outcomes):
                return hold
        return max(holds, key=lambda hold: (not hold.failure, hold.margin))

    @cached_property
    def outcomes(self) -> list[Outcome]:
        simulation, settings = self.simulation, self.simulation.holding.settings
        matters = len(settings) > 1 and (simulation.faults.delay or simulation.ending.required)
        return list(self._try(self.hold.setting if matters else settings[0]))

    @cached_property
    def cases(self) -> list[Case]:
        """The plan, its ending and its faults, as far as each is required and those before hold."""
        path, simulation = self.path, self.simulation
        cases = [Case(path.margin, "", path.legs or [path.origin])]
        if not path.unsafe_steps and simulation.ending.required:
            margin = simulation.known_margin(self.hold)
            cases.append(Case(margin, " after the last step", self.hold.legs))
        if self.robust and all(case.margin >= path.process.required_margin for case in cases):
            cases += [Case(o.margin, f" with {o.fault.name}", o.legs) for o in self.outcomes]
        return cases

    @cached_property
    def worst(self) -> Case:
        return min(self.cases, key=lambda case: case.margin)

    @property
    def safe(self) -> bool:
        return self.worst.margin >= self.path.process.required_margin

    @cached_property
    def afterwards(self) -> Afterwards:
        return follow_past_the_end(self.simulation, self.path.steps, self.hold)

    @property
    def last_setting(self) -> tuple[float, ...]:
        """The setting that the written procedure ends with."""
        return self.afterwards.holds[0][1].setting

    @cached_property
    def by_state(self) -> ByState | None:
        """None for a procedure that is unsafe, empty or short of the goal."""
        path = self.path
        if not (self.safe and path.steps and path.miss <= path.process.tolerance):
            return None
        held = bool(self.afterwards.safe)
        return find_by_state(self.simulation, path, self.words, self.last_setting, held)

    def details(self) -> dict[str, Any]:
        """What a result says beyond the figures of an evaluation."""
        path, record = self.path, self.words.state_record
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
            **self._limits(),
        }
        if not path.unsafe_steps:
            details["after"] = self.after()
        if self.by_state:
            details["by_state"] = self.by_state.record
        try:
            return details | self._faults() if self.has_faults else details
        except RuntimeError as error:
            return {**details, "faults": {"reason": str(error)}}

    def after(self) -> dict[str, Any]:
        found = self.afterwards
        listed = sum(1 for _ in self.simulation.each_fault(self.path.steps, self.last_setting))
        return {
            "safe": found.safe,
            "required": self.simulation.ending.required,
            "setting": dict(zip(self.words.controls, self.last_setting, strict=True)),
            "tried": len(self.simulation.holding.settings),
            "faults": len(found.holds) - 1,
            "faults_left_out": listed + 1 - len(found.holds),
            **hold_record(*found.worst),
        }

    def warnings(self) -> tuple[str, ...]:
        return after_warnings(self.after(), self.words)

    def _try(self, after: tuple[float, ...]) -> Iterator[Outcome]:
        return map(self.simulation.outcome, self.simulation.each_fault(self.path.steps, after))

    def _limits(self) -> dict[str, Any]:
        """The limit of the least margin, and the one with the least share of its slack left."""
        known = [(case, s) for case in self.cases if (s := slacks_of(case.legs)) is not None]
        if not known:
            return {}
        details: dict[str, Any] = {"limit": limit_of(known[0][0].legs)}
        case, slacks = min(known, key=lambda pair: pair[1].shares.min())
        if math.isfinite(share := float(slacks.shares.min())):
            row = int(slacks.shares.argmin())
            details["binding_limit"] = {
                "name": slacks.limits.names[row],
                "margin": float(slacks.values[row]),
                "share": share,
                "when": case.circumstances.strip(),
            }
        return details

    def _faults(self) -> dict[str, Any]:
        faults, held = self.simulation.faults, self.simulation.ending.required
        outcomes, details = self.outcomes, {}
        if faults.delay and not self.path.unsafe_steps and self.last_setting != self.hold.setting:
            # What a late action does at the last switch depends on the setting that follows.
            outcomes = list(self._try(self.last_setting))
            if self.robust:
                details["worst_margin"] = min([self.worst.margin, *(o.margin for o in outcomes)])
        late = worst_of("late_action", outcomes, self.path)
        covered = coverage_text(faults, late["count"], self.simulation.idle, held, self.words)
        found = {
            "required": faults.required,
            "covered": covered,
            "scenarios": worst_of("scenarios", outcomes, self.path),
            "late_action": {"delay": faults.delay, **late},
        }
        return {**details, "faults": found}


def hold_record(fault: Fault, hold: Hold) -> dict[str, Any]:
    """What the details say of the worst hold after the last step."""
    named = {"fault": fault.kind and fault.name, "limit": limit_of(hold.legs)}
    return {
        "margin": hold.margin if math.isfinite(hold.margin) else None,
        "seconds": hold.seconds,
        **{key: text for key, text in (*named.items(), ("reason", hold.failure)) if text},
    }
