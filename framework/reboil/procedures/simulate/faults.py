"""What a procedure does when the plant is not quite what the model says."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from reboil.procedures.process import State, Step, add_seconds

#: The name of the plant that is as the model says.
NO_FAULT = "no fault"


@dataclass(frozen=True)
class Scenario:
    """One way in which the plant may differ from the model, from the start to the end.

    Attributes:
        name: What differs, in a few words.
        start: The first state, if it is not the process's own. A parameter that is uncertain is an
            entry of the state that no step changes.
        factors: What each control's value is multiplied by, if any is.
        values: Figures that describe the scenario in a result's details.
    """

    name: str
    start: State | None = None
    factors: tuple[float, ...] | None = None
    values: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Faults:
    """The faults to try, one at a time. Steps are timed by the clock, and the goal is not judged.

    Attributes:
        scenarios: The plants that differ from the model.
        delay: At any one switch, any of the controls that move may do so this many seconds late.
        required: Whether a procedure must keep the limits under each fault. If not, a result only
            reports them.
        description: What the scenarios cover, and what they leave out, for the reader of a result.
    """

    scenarios: Sequence[Scenario] = ()
    delay: float = 0.0
    required: bool = True
    description: str = ""


class Fault(NamedTuple):
    """A procedure as one fault alters it."""

    #: "scenarios" or "late_action", as in a result's details. It is empty for no fault.
    kind: str
    name: str
    #: What the details say of it.
    record: dict[str, Any]
    steps: list[Step]
    #: The setting after the last step.
    after: tuple[float, ...]
    #: The place of its scenario among the others, if that has a start of its own.
    start: int | None = None
    #: What each control's value is multiplied by, if any is.
    factors: tuple[float, ...] | None = None
    #: The switch, counted from 0, and the controls that are late at it.
    late: tuple[int, tuple[int, ...]] | None = None


def in_scenarios(
    scenarios: Sequence[Scenario], steps: Sequence[Step], after: tuple[float, ...]
) -> Iterator[Fault]:
    for number, scenario in enumerate(scenarios):
        *scaled, last = [*steps, Step(after, 0)]
        if scenario.factors is not None:
            *scaled, last = [_scaled(step, scenario.factors) for step in (*scaled, last)]
        record = {"scenario": scenario.name, "values": dict(scenario.values)}
        start = None if scenario.start is None else number
        yield Fault(
            "scenarios", scenario.name, record, scaled, last.setting, start, scenario.factors
        )


def with_late_actions(
    delay: float,
    steps: Sequence[Step],
    idle: tuple[float, ...],
    after: tuple[float, ...],
    names: Sequence[str],
) -> Iterator[Fault]:
    """At each switch in turn, the first and the last too, some of the controls move late."""
    settings = [idle, *(step.setting for step in steps), after] if delay and steps else []
    for index, (old, new) in enumerate(itertools.pairwise(settings)):
        moving = [control for control in range(len(old)) if old[control] != new[control]]
        at = add_seconds(*(step.seconds for step in steps[:index]))
        for count in range(1, len(moving) + 1):
            for late in itertools.combinations(moving, count):
                stuck = {control: old[control] for control in late}
                altered = [*steps[:index], *_held_back(steps[index:], after, stuck, delay)]
                controls = [names[control] for control in late]
                name = f"{' and '.join(controls)} late at switch {index + 1}"
                record = {"at": at, "controls": controls}
                yield Fault("late_action", name, record, altered, after, late=(index, late))


def _scaled(step: Step, factors: Sequence[float]) -> Step:
    return Step(tuple(u * f for u, f in zip(step.setting, factors, strict=True)), step.seconds)


def _held_back(
    steps: Sequence[Step], after: tuple[float, ...], stuck: dict[int, float], delay: float
) -> list[Step]:
    """The steps with some controls stuck for the first `delay` seconds, even beyond the end."""

    def wrong(setting: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(stuck.get(control, value) for control, value in enumerate(setting))

    changed = []
    for setting, seconds in steps:
        part = min(delay, seconds)
        changed += [Step(wrong(setting), part), Step(setting, seconds - part)]
        delay -= part
    return [step for step in (*changed, Step(wrong(after), delay)) if step.seconds]
