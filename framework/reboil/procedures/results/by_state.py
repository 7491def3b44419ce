"""The choice of a variable by which an operator may switch, in place of the clock."""

from typing import Any, NamedTuple

from reboil.core.runtime.deadline import seconds_left
from reboil.procedures.results.presentation import Presentation
from reboil.procedures.simulate.faults import Fault
from reboil.procedures.simulate.simulation import Simulation
from reboil.procedures.simulate.trajectory import Trajectory
from reboil.procedures.simulate.triggers import NotUsableError, Switching

_MOST_VARIABLES = 8


class ByState(NamedTuple):
    """The outcome of the check.

    Attributes:
        record: What a result's details say of it.
        faults: If a variable passed, the steps that it gives under each fault, the closest first.
    """

    record: dict[str, Any]
    faults: list[Fault]


def find_by_state(
    simulation: Simulation,
    path: Trajectory,
    words: Presentation,
    after: tuple[float, ...],
    held: bool,
) -> ByState:
    """Of the variables that are safe under every fault, the one that ends the most steps.

    Args:
        simulation: The process and its faults.
        path: The procedure by the clock.
        words: The variables that a result shows.
        after: The setting after the last step.
        held: Whether the result says that the limits hold then, so that they must here too.
    """
    names = list(words.state_values(path.origin.state))[:_MOST_VARIABLES]
    ways = {name: Switching(simulation, path, words.state_values, name) for name in names}
    rejected = {}
    for name in sorted(names, key=lambda name: ways[name].triggers.count(None)):
        try:
            margins = _margins(simulation, ways[name], after, held)
        except NotUsableError as error:
            rejected[name] = str(error)
            continue
        ends = [
            {"value": end.value, "rising": end.sign > 0} if end else {"seconds": step.seconds}
            for step, end in zip(path.steps, ways[name].triggers, strict=True)
        ]
        record = {"variable": name, "ends": ends, "margin": margins[0][0], "afterwards": held}
        record |= {"faults": len(margins) - 1, "rejected": rejected}
        return ByState(record, [fault for _, fault in margins])
    return ByState({"variable": None, "rejected": rejected}, [])


def _margins(
    simulation: Simulation, way: Switching, after: tuple[float, ...], held: bool
) -> list[tuple[float, Fault]]:
    """The margin under each fault, the least first, by the simulation that decides safety."""
    process, found = simulation.process, []
    _require_time()
    for fault in way.faults(after):
        _require_time()
        try:
            outcome = simulation.outcome(fault, held)
        except RuntimeError as error:
            raise NotUsableError(str(error)) from None
        if not outcome.margin >= process.required_margin:
            raise NotUsableError(f"it is unsafe with {fault.name}")
        if not fault.kind and not outcome.miss <= process.tolerance:
            raise NotUsableError("with its values rounded, it misses the goal")
        found.append((outcome.margin, fault))
    return sorted(found, key=lambda pair: pair[0])


def _require_time() -> None:
    if not seconds_left():
        raise NotUsableError("the time limit was reached before it was checked")
