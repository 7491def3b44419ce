"""The default optimizer of a black box, which is chosen from its space."""

from typing import Any

from reboil.core.spaces.space import Space, choices_in, chosen_design

_LEAST_UNORDERED = 12


class OptimizerForSpace:
    """A descriptor that a subclass or an instance replaces by naming an optimizer of its own."""

    def __get__(self, problem: Any, owner: type | None = None) -> str:
        space = getattr(problem, "space", None)
        return "linkage" if space is not None and _is_mostly_unordered(space) else "surrogate"


def _is_mostly_unordered(space: Space) -> bool:
    """Whether many of the choices, and at least half, are yes-or-no or categorical."""
    _, choices = choices_in(space, chosen_design(space, lambda axis: axis.high))
    free = [axis for axis, _ in choices if axis.low < axis.high]
    binary = sum(axis.kind == "integer" and axis.high - axis.low == 1 for axis in free)
    unordered = binary + sum(axis.kind == "categorical" for axis in free)
    return unordered >= max(_LEAST_UNORDERED, len(free) / 2)
