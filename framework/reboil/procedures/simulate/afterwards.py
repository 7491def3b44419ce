"""Whether the limits hold after the last step, as planned and under each fault."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reboil.procedures.process import Step
from reboil.procedures.simulate.ending import Hold
from reboil.procedures.simulate.faults import NO_FAULT, Fault
from reboil.procedures.simulate.simulation import Simulation


class Afterwards(NamedTuple):
    """One setting, held from the end of a procedure on.

    Attributes:
        holds: No fault and then each, with its hold. A fault that need not be withstood, and has
            broken a limit on the way already, is left out.
        required_margin: The least margin that is safe.
    """

    holds: list[tuple[Fault, Hold]]
    required_margin: float

    @property
    def worst(self) -> tuple[Fault, Hold]:
        """The hold that breaks a limit most, or else one that broke down, or else the closest."""

        def rank(pair: tuple[Fault, Hold]) -> tuple[bool, bool, float]:
            kept = pair[1].margin >= self.required_margin
            return kept, kept and not pair[1].failure, pair[1].margin

        return min(self.holds, key=rank)

    @property
    def safe(self) -> bool | None:
        """None if a simulation broke down, and no other broke a limit."""
        hold = self.worst[1]
        return False if hold.margin < self.required_margin else None if hold.failure else True


def follow_past_the_end(simulation: Simulation, steps: Sequence[Step], first: Hold) -> Afterwards:
    """The `first` setting, unless only another keeps the limits under every fault."""
    required = simulation.process.required_margin
    found = Afterwards(list(_holds(simulation, steps, first.setting)), required)
    searched = simulation.ending.required and simulation.faults.required
    if found.safe or searched or not first.keeps(required):
        return found
    for setting in simulation.holding.settings:
        holds = []
        for fault, hold in _holds(simulation, steps, setting, found.worst[0].name):
            if not hold.keeps(required):
                break
            holds.append((fault, hold))
        else:
            return Afterwards(holds, required)
    return found


def _holds(
    simulation: Simulation, steps: Sequence[Step], setting: tuple[float, ...], suspect: str = ""
) -> Iterator[tuple[Fault, Hold]]:
    faults = sorted(simulation.each_fault(steps, setting), key=lambda fault: fault.name != suspect)
    for fault in (Fault("", NO_FAULT, {}, list(steps), setting), *faults):
        try:
            path = simulation.follow(fault.steps, fault.start)
        except RuntimeError as error:
            yield fault, Hold(setting, float("inf"), 0.0, str(error))
            continue
        if not path.unsafe_steps:
            yield fault, simulation.holding.hold(path.final_state, fault.after)
        elif simulation.faults.required:
            yield fault, Hold(setting, path.margin, 0.0, legs=tuple(path.legs))
