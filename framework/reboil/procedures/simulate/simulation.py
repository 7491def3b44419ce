"""Simulates a procedure as planned, after its last step, and under each fault."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from reboil.procedures.actions import Actions
from reboil.procedures.limits import limit_of
from reboil.procedures.process import Leg, Process, State, Step
from reboil.procedures.simulate.ending import Ending, Hold, Holding
from reboil.procedures.simulate.faults import Fault, Faults, in_scenarios, with_late_actions
from reboil.procedures.simulate.trajectory import Trajectory, TrajectoryTree


class Outcome(NamedTuple):
    """What a fault does to a procedure."""

    fault: Fault
    margin: float
    miss: float
    legs: Sequence[Leg]


class Simulation:
    """One process with its faults and its ending. Procedures share what they begin with."""

    def __init__(
        self,
        process: Process,
        actions: Actions,
        faults: Faults,
        ending: Ending,
        idle: tuple[float, ...],
    ) -> None:
        self.process, self.actions, self.faults = process, actions, faults
        self.ending, self.idle = ending, idle
        self.holding = Holding(ending, process, actions, idle)
        self._trees: dict[int | None, TrajectoryTree] = {}

    def follow(self, steps: Sequence[Step], scenario: int | None = None) -> Trajectory:
        """The trajectory from the process's start, or from that of a scenario."""
        if scenario not in self._trees:
            origin = self._origin(self.start_of(scenario))
            self._trees[scenario] = TrajectoryTree(self.process, origin)
        return self._trees[scenario].simulate(steps)

    def start_of(self, scenario: int | None) -> State:
        start = None if scenario is None else self.faults.scenarios[scenario].start
        return self.process.start if start is None else start

    def each_fault(self, steps: Sequence[Step], after: tuple[float, ...]) -> Iterator[Fault]:
        yield from in_scenarios(self.faults.scenarios, steps, after)
        names = list(self.actions.positions)
        yield from with_late_actions(self.faults.delay, steps, self.idle, after, names)

    def outcome(self, fault: Fault, held: bool = False) -> Outcome:
        """It includes the ending if that is required or `held`. It may raise RuntimeError."""
        try:
            path = self.follow(fault.steps, fault.start)
            margin, legs = path.margin, path.legs or [path.origin]
            if math.isnan(margin):
                raise RuntimeError("the margin has no value")
            if held or self.ending.required:
                hold = self.holding.hold(path.final_state, fault.after)
                margin, legs = min(margin, self.known_margin(hold)), [*legs, *hold.legs]
        except RuntimeError as error:
            raise RuntimeError(f"with {fault.name}, {error}") from None
        return Outcome(fault, margin, path.miss, legs)

    def known_margin(self, hold: Hold) -> float:
        """Raises RuntimeError if the simulation broke down before a limit was broken."""
        if hold.failure and hold.margin >= self.process.required_margin:
            raise RuntimeError(f"after the last step, {hold.failure}")
        return hold.margin

    def _origin(self, start: State) -> Leg:
        """The start as a leg. Limits may involve the controls, so any safe setting will do."""
        legs = []
        for setting in self.actions.distinct_settings:
            legs += self.process.follow(start, [Step(setting, 0)])
            if legs[-1].margin >= self.process.required_margin:
                return legs[-1]
        return max(legs, key=lambda leg: leg.margin)


def worst_of(kind: str, outcomes: Sequence[Outcome], nominal: Trajectory) -> dict[str, Any]:
    """The details of one kind of fault. It names none if each leaves the margin as it is."""
    own = [outcome for outcome in outcomes if outcome.fault.kind == kind]
    worst = min(own, key=lambda outcome: outcome.margin, default=None)
    margin, cause = nominal.margin, {}
    if worst and worst.margin < margin:
        margin, cause = worst.margin, worst.fault.record
        if limit := limit_of(worst.legs):
            cause = {**cause, "limit": limit}
    return {
        "count": len(own),
        "margin": margin,
        "change": margin - nominal.margin,
        **cause,
        "largest_miss": max([nominal.miss, *(outcome.miss for outcome in own)]),
    }
