"""How a procedure's margin changes when the plant does not do quite what the model says."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from reboil.procedures import Step
from reboil.procedures.paths import Path, PathTree
from reboil_flowsheets.tank.settings import TankSettings

_CLOSED = (0.0, 0.0, 0.0)


def robustness(path: Path, settings: TankSettings) -> dict[str, Any]:
    """The worst margin over wrong flows, and over late valves. Steps are timed by the clock."""
    error, delay = settings.flow_error, settings.valve_delay
    return {
        "flows": {"error": error, **_worst(path, _wrong_flows(path.steps, error))},
        "late_valve": {"delay": delay, **_worst(path, _late_valves(path, delay, settings.gases))},
    }


_Trials = Iterator[tuple[dict[str, Any], list[Step]]]


def _worst(path: Path, trials: _Trials) -> dict[str, Any]:
    tree, margin, cause, miss = PathTree(path.process, path.origin), path.margin, {}, path.miss
    for fault, steps in trials:
        faulty = tree.simulate(steps)
        miss = max(miss, faulty.miss)
        if faulty.margin < margin:
            margin, cause = faulty.margin, fault
    return {"margin": margin, "change": margin - path.margin, **cause, "largest_miss": miss}


def _wrong_flows(steps: Sequence[Step], error: float) -> _Trials:
    """Each flow low, right or high throughout, in every combination."""
    for factors in itertools.product((1, 1 - error, 1 + error), repeat=3):
        scaled = [
            Step(tuple(u * f for u, f in zip(step.setting, factors, strict=True)), step.seconds)
            for step in steps
        ]
        yield {"factors": list(factors)}, scaled


def _late_valves(path: Path, delay: float, names: Sequence[str]) -> _Trials:
    """At each switch in turn, the first opening and last closing too, some valves move late."""
    steps = [*path.steps, Step(_CLOSED, delay)]
    for index, step in enumerate(steps):
        before = steps[index - 1].setting
        moving = [valve for valve in range(3) if before[valve] != step.setting[valve]]
        for count in range(1, len(moving) + 1):
            for late in itertools.combinations(moving, count):
                fault = {"at": path.began(index), "valves": [names[valve] for valve in late]}
                stuck = {valve: before[valve] for valve in late}
                yield fault, steps[:index] + _held_back(steps[index:], stuck, delay)


def _held_back(steps: Sequence[Step], stuck: dict[int, float], delay: float) -> list[Step]:
    """The steps with some valves stuck for the first `delay` seconds."""
    changed = []
    for setting, seconds in steps:
        if not delay:
            changed.append(Step(setting, seconds))
            continue
        part = min(delay, seconds)
        wrong = tuple(stuck.get(valve, opening) for valve, opening in enumerate(setting))
        changed += [Step(wrong, part), Step(setting, seconds - part)]
        delay -= part
    return [step for step in changed if step.seconds]
