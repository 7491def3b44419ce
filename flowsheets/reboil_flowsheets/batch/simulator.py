"""An outside simulator in place of the built-in timing, and the reading of its answers."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from reboil import Design, Evaluation, InputError
from reboil.io import split_target
from reboil.plugin import Simulator, SimulatorError
from reboil_flowsheets.batch.settings import BatchSettings

_FIGURES = ("throughput", "batch_kg", "cycle_hours")


def outside_simulator(settings: BatchSettings) -> Simulator | None:
    """The simulator that the settings name, if any."""
    seconds, given = settings.simulator_timeout, settings.simulator
    key = "simulator" if settings.simulator_command is None else "simulator_command"
    try:
        if settings.simulator_command is not None:
            return Simulator.of_command(settings.simulator_command, seconds)
        if not isinstance(given, str):
            return Simulator.of_function(given, seconds) if given else None
        if split_target(given)[0].suffix.lower() == ".py":
            return Simulator.of_file(given, seconds)
    except InputError as error:
        raise InputError(error, where=f"setting {key}", key=key) from None
    cause = "expected FILE.py[:function]; a program goes in simulator_command"
    raise InputError(cause, where=f"setting {key}={given}", key=key)


def simulate(simulator: Simulator, design: Design, units: int, floors: float) -> Evaluation:
    """Time a valid design. Whatever goes wrong in the simulator is one failed evaluation."""
    try:
        return _judge(simulator.run(design), units, floors)
    except SimulatorError as error:
        return Evaluation.failed(f"the simulator {error}")


def _judge(answer: Any, units: int, floors: float) -> Evaluation:
    given = answer if isinstance(answer, Mapping) else {"throughput": answer}
    if reason := given.get("infeasible"):
        # Less than one broken rule, so that a valid design still ranks above an invalid one.
        return Evaluation.infeasible(0.5, f"the simulator finds it infeasible: {reason}")
    figures = {}
    for key in _FIGURES:
        if key in given:
            value = given[key]
            if isinstance(value, bool) or not isinstance(value, Real):
                raise SimulatorError(f"gave {key} = {repr(value)[:60]}, which is not a number")
            figures[key] = float(value)
            if not 0 <= figures[key] < math.inf or (key == "cycle_hours" and not value):
                raise SimulatorError(f"gave {key} = {value}")
    if "throughput" in figures:
        throughput = figures.pop("throughput")
    elif len(figures) == 2:
        throughput = figures["batch_kg"] / figures["cycle_hours"]
    else:
        raise SimulatorError("gave neither throughput nor both batch_kg and cycle_hours")
    return Evaluation.feasible(throughput, units, floors, details=figures)
