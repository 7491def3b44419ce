"""Reads a design as a person would write it for a model."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from reboil.core.errors import InputError
from reboil.core.spaces.decisions import Categorical
from reboil.core.spaces.space import Design, Space

# A design may name the segments of a Piecewise, although the subproblem chooses them.
_SEGMENT = re.compile(r"\.(SOS2_sosconstraint|[A-Z_0-9]+_bin_y)(\[.*\])?$")


class NoDecisions(Space):
    """The one, empty design of a model that has nothing discrete to decide."""

    def __init__(self) -> None:
        self.decisions = {}


def read_design(
    space: Space, given: Mapping[str, Any], members_of: Callable[[str], list[str]]
) -> Design:
    """Takes any name of a decision, an indexed one as a list or table, a disjunct's local name."""
    if not isinstance(given, Mapping):
        return space.check(given)
    design: Design = {}

    def take(name: str, value: Any) -> None:
        members = [] if name in space.decisions else members_of(name)
        members = [member for member in members if member in space.decisions]
        if not members:
            design[name] = value
        elif isinstance(value, Mapping):
            for index, item in value.items():
                parts = index if isinstance(index, tuple) else (index,)
                member = f"{name}[{','.join(map(str, parts))}]"
                take(next((m for m in members if m.replace("'", "") == member), member), item)
        elif len(values := value if isinstance(value, list | tuple) else [value]) == len(members):
            design.update(zip(members, values, strict=True))
        else:
            raise InputError(f"{name} must be a list of {len(members)} values, or a table by index")

    for name, value in given.items():
        if name in space.decisions or not _SEGMENT.search(str(name)):
            take(name, value)
    for name, decision in space.decisions.items():
        if isinstance(decision, Categorical):
            design |= _unordered(name, decision.values, design)
    options = {value for d in space.decisions.values() for value in getattr(d, "values", ())}
    for name in space.decisions:
        # The indicator of a nested disjunct follows its disjunction, unless the design sets it.
        if (disjunct := name.removesuffix(".indicator_var")) != name and disjunct in options:
            design.setdefault(name, int(disjunct in design.values()))
    return space.check(design)


def _unordered(name: str, values: tuple[Any, ...], design: Design) -> Design:
    if name not in design:
        # A disjunction that is settled, or lies in a disjunct that is not chosen, may be left out.
        return {name: values[-1]} if len(values) == 1 or values[-1] is None else {}
    ending = [v for v in values if isinstance(v, str) and v.endswith(f".{design[name]}")]
    return {name: ending[0]} if design[name] not in values and len(ending) == 1 else {}
