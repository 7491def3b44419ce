"""Search spaces: named decisions, taken in order."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from reboil.core.errors import InputError, unknown_name
from reboil.core.spaces.decisions import Axis, Choices, Chooser, Decision, Earlier, Place, spell

Design = dict[str, Any]
#: The key of a start that the study has taken from a nearby design. It makes no new proposal.
NEARBY = "$nearby"


class Proposal(dict[str, Any]):
    """A design with a starting point for its solve. An optimizer proposes it like any design.

    The study logs the start, and hands the proposal to the problem's methods in place of the
    design. One design from two starts is two evaluations.

    Args:
        design: The decisions.
        start: JSON data whose meaning the problem defines, such as the values of its variables.
            A problem that takes no starting point ignores it.
    """

    def __init__(self, design: Mapping[str, Any], start: Any) -> None:
        super().__init__(design)
        self.start = start

    def __bool__(self) -> bool:
        return True  # The design of a model without decisions is empty, and its start still counts.


def start_of(design: Mapping[str, Any]) -> Any:
    """The starting point of a `Proposal`, or None for a plain design.

    Args:
        design: What a problem's `model`, `details` or `validate` was given.
    """
    return design.start if isinstance(design, Proposal) else None


def with_start(design: Design, start: Any) -> Design:
    """A proposal if there is a start, and otherwise the design itself."""
    return design if start is None else Proposal(design, start)


class Space(Decision):
    """The designs that a problem allows. A design is a dict of plain data, as in JSON.

    >>> Space({"trays": Integer(5, 40), "feed": Integer(1, lambda design: design["trays"])})

    Args:
        decisions: Each decision by name, in the order in which they are taken.
    """

    def __init__(self, decisions: Mapping[str, Decision]) -> None:
        self.decisions = dict(decisions)
        if not self.decisions:
            raise InputError("a Space needs at least one decision")
        for name, decision in self.decisions.items():
            if not isinstance(name, str) or not isinstance(decision, Decision):
                raise InputError(
                    f"a Space maps names to decisions such as Integer(1, 9), "
                    f"not {name!r} to {decision!r}"
                )

    def check(self, design: Mapping[str, Any]) -> Design:
        """A plain copy of a design. Raises `InputError` if it is not in the space.

        Args:
            design: The value of each decision, by name.
        """
        checked: Design = self.read(design, {}, (), [])
        return checked

    def sample(self, rng: np.random.Generator) -> Design:
        """A random design, each choice uniform between its bounds.

        Args:
            rng: The source of random numbers.
        """

        def draw(axis: Axis) -> float:
            if axis.kind == "real":
                return rng.uniform(axis.low, axis.high)
            return int(rng.integers(int(axis.low), int(axis.high), endpoint=True))

        return chosen_design(self, draw)

    def designs(self) -> Iterator[Design]:
        """Every design once, lazily. Raises InputError at a real decision."""
        odometer: list[list[float]] = []  # [value, highest value] of each choice so far
        depth = 0

        def turn(axis: Axis) -> float:
            nonlocal depth
            if axis.kind == "real" and axis.low < axis.high:
                raise InputError(f"the designs cannot be listed: {spell(axis.place)} is real")
            if depth == len(odometer):
                odometer.append([axis.low, axis.high])
            depth += 1
            return odometer[depth - 1][0]

        while True:
            depth = 0
            yield chosen_design(self, turn)
            while odometer and odometer[-1][0] == odometer[-1][1]:
                odometer.pop()
            if not odometer:
                return
            odometer[-1][0] += 1

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        record: Design = {}
        known = _inside(record, earlier)
        for name, decision in self.decisions.items():
            record[name] = decision.build(choose, known, (*place, name))
        return record

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        if not isinstance(value, Mapping):
            raise InputError(f"{spell(place)} must be an object with {', '.join(self.decisions)}")
        for name in value:
            if name not in self.decisions:
                where = f"{spell(place)}: " if place else ""
                raise InputError(where + unknown_name("decision", name, self.decisions))
        record: Design = {}
        known = _inside(record, earlier)
        for name, decision in self.decisions.items():
            if name not in value:
                raise InputError(f"{spell((*place, name))} is missing")
            record[name] = decision.read(value[name], known, (*place, name), choices)
        return record


def chosen_design(space: Space, choose: Chooser) -> Design:
    """The design that results from asking `choose` for each choice."""
    design: Design = space.build(choose, {}, ())
    return design


def choices_in(space: Space, design: Mapping[str, Any]) -> tuple[Design, Choices]:
    """A checked copy of a design, and each axis with the choice that the design makes on it."""
    choices: Choices = []
    return space.read(design, {}, (), choices), choices


def _inside(record: Design, earlier: Earlier) -> Earlier:
    """What a bound sees: its own record's earlier fields, then the decisions around the record."""
    return ChainMap(record, dict(earlier)) if earlier else record
