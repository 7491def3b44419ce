"""Writes disjunctions, special ordered sets and split domains as binaries that switch rows on."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from reboil.core.errors import InputError
from reboil.minlp.flatten.nesting import loose_disjuncts, parents_of
from reboil.minlp.source.components import active, enclosing_disjunct
from reboil.minlp.source.domains import is_discrete, is_interval, pieces

if TYPE_CHECKING:
    from reboil.minlp.flatten.flat_model import FlatModel


@dataclass(frozen=True)
class Selection:
    """Binaries of which exactly one is 1; or none, if it is nested and its disjunct is not chosen.

    A value that is certain has the number 1 in place of a binary.
    """

    name: str
    binaries: dict[str, Any]
    nested: bool = False

    @property
    def free_binaries(self) -> dict[str, Any]:
        """The binaries that are variables."""
        return {key: b for key, b in self.binaries.items() if not isinstance(b, int)}


class Disjunctions:
    """Adds the rows and selections of a model's alternatives to its flat copy.

    Args:
        flat: The copy, while it is being made.
    """

    def __init__(self, flat: "FlatModel") -> None:
        self._flat = flat
        self._parents = parents_of(flat.source)
        self._loose = loose_disjuncts(flat.source, self._parents)
        self._switches: dict[int, Any] = {}

    def indicator(self, component: Any) -> Any:
        """The binary that switches a component on, or 1 or 0 where that is settled."""
        disjunct = enclosing_disjunct(component)
        return 1 if disjunct is None else self._switch(disjunct)

    def copy_disjunctions(self) -> None:
        """Add the rows that choose among the disjuncts."""
        flat = self._flat
        disjunctions = list(active(flat.source, Disjunction))
        uses = Counter(id(d) for disjunction in disjunctions for d in disjunction.disjuncts)
        for disjunct in active(flat.source, Disjunct):
            self._switch(disjunct)
        for disjunction in disjunctions:
            name, parent = disjunction.name, self.indicator(disjunction)
            binaries = {d.name: self._switch(d) for d in disjunction.disjuncts}
            total = sum(binaries.values())
            if not disjunction.xor:
                flat.add_row(name, parent - total, "<=")
                for binary in binaries.values():
                    flat.add_row(name, binary - parent, "<=")
            else:
                flat.add_row(name, total - parent, "==")
            if disjunction.xor and all(uses[id(d)] == 1 for d in disjunction.disjuncts):
                possible = {key: b for key, b in binaries.items() if not is_off(b)}
                flat.selections.append(Selection(name, possible, not is_on(parent)))
                continue
            for disjunct in disjunction.disjuncts:
                switch = binaries[disjunct.name]
                own = not isinstance(switch, int) and switch not in flat.origins
                if own and all(s.name != disjunct.name for s in flat.selections):
                    flat.selections.append(Selection(disjunct.name, {disjunct.name: switch}, True))

    def copy_ordered_set(self, ordered_set: Any) -> None:
        """Add a binary for each run of members that may be nonzero together."""
        if is_off(indicator := self.indicator(ordered_set)):
            return
        flat, name = self._flat, ordered_set.name
        members = [v for v, _ in sorted(ordered_set.get_items(), key=lambda item: item[1])]
        width = min(ordered_set.level, len(members))
        windows = [members[first : first + width] for first in range(len(members) - width + 1)]
        binaries = [flat.add_binary() for _ in windows]
        if in_piecewise(ordered_set):
            # Its members are shares of 1, which makes the rows linear.
            flat.segments.update(binaries)
            for i, member in enumerate(members):
                allowed = sum(binaries[max(i - width + 1, 0) : i + 1])
                flat.add_row(name, flat.copy(member) - allowed, "<=", indicator)
        else:
            for first, binary in enumerate(binaries):
                for member in members[:first] + members[first + width :]:
                    flat.add_row(name, flat.copy(member), "==", binary)
        flat.add_row(name, sum(binaries) - indicator, "==")
        keys = (", ".join(member.name for member in window) for window in windows)
        flat.selections.append(
            Selection(name, dict(zip(keys, binaries, strict=True)), not is_on(indicator))
        )

    def copy_split_domains(self) -> None:
        """Add a choice of piece for each continuous variable whose domain has gaps."""
        flat = self._flat
        for copy, origin in list(flat.origins.items()):
            if is_discrete(origin) or is_interval(origin):
                continue
            low = -math.inf if copy.lb is None else copy.lb
            parts = pieces(origin, low, math.inf if copy.ub is None else copy.ub)
            name, binaries = f"the domain of {origin.name}", {}
            if not parts:
                raise InputError(f"{name} has no value between its bounds")
            for first, last in parts:
                key = f"{first:.12g}" if first == last else f"{first:.12g} to {last:.12g}"
                binary = binaries[key] = flat.add_binary()
                for sign, end in ((-1, first), (1, last)):
                    if math.isfinite(end):
                        flat.add_row(name, sign * (copy - end), "<=", binary)
            flat.add_row(name, sum(binaries.values()) - 1, "==")
            flat.selections.append(Selection(f"{origin.name}.domain", binaries))

    def _switch(self, disjunct: Any) -> Any:
        """The binary that is 1 where a disjunct is chosen, and so are all that it lies in."""
        if id(disjunct) not in self._switches:
            flat, binary = self._flat, self._flat.copy(disjunct.binary_indicator_var)
            switch = indicator = round(binary.value) if binary.fixed else binary
            parent = self._switch(self._parents[id(disjunct)]) if id(disjunct) in self._loose else 1
            switch = 0 if is_off(parent) else switch
            if not (isinstance(parent, int) or is_off(indicator)):
                switch = flat.add_binary()
                flat.add_row(disjunct.name, switch - indicator, "<=")
                flat.add_row(disjunct.name, indicator + parent - switch - 1, "<=")
            self._switches[id(disjunct)] = switch
        return self._switches[id(disjunct)]


def in_piecewise(component: Any) -> bool:
    """Whether a `Piecewise` has made this component."""
    block = component.parent_block()
    return block is not None and isinstance(block.parent_component(), pyo.Piecewise)


def is_off(indicator: Any) -> bool:
    """Whether an indicator is fixed at 0."""
    return isinstance(indicator, int) and indicator == 0


def is_on(indicator: Any) -> bool:
    """Whether an indicator is fixed at 1."""
    return isinstance(indicator, int) and indicator == 1
