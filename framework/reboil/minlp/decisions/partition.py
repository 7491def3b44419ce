"""Which variables of a flat model are decisions, and how a design sets them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet

from reboil.core.arrays import Array, Mask
from reboil.core.spaces.decisions import (
    Categorical,
    Decision,
    Integer,
    Real,
    ends_of,
    has_dependent_bound,
)
from reboil.minlp.decisions.ranges import bounds_of, own_values, selected_binaries
from reboil.minlp.flatten.disjunctions import Selection
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.records import Restriction
from reboil.minlp.source.domains import is_discrete
from reboil.modelling.graph.from_pyomo import translate

# Larger values in a list are scaled like any number, and are not taken for counts.
_LARGEST_COUNT = 10_000


@dataclass(frozen=True)
class Choice:
    """One decision, and its place among the decided variables."""

    decision: Decision
    first: int
    #: For a selection, the decided values for each of its own values.
    codes: Mapping[Any, tuple[int, ...]] | None = None

    def code(self, value: Any) -> tuple[float, ...]:
        return (value,) if self.codes is None else self.codes[value]


@dataclass(frozen=True, eq=False)
class VariablePartition:
    """A flat model's variables, split into the `decided`, which a design sets, and the `unknowns`.

    Attributes:
        flat: The model.
        unknowns: The variables that are solved for. The `internal` ones come last.
        decided: The variables that a design sets.
        by_name: Each decision, with its place among the decided variables.
        continuous: The decided variables that take any value between their bounds.
        internal: The unknowns that must be whole, which choose the segments of `Piecewise`.
        assumed: The decisions that lack a bound in the model, so that their range is a guess.
        bounds: The lower and the upper bounds of `variables`.
    """

    flat: FlatModel
    unknowns: list[Any]
    decided: list[Any]
    by_name: Mapping[str, Choice]
    continuous: list[Any]
    internal: list[Any]
    assumed: list[str]
    bounds: tuple[Array, Array]

    @cached_property
    def variables(self) -> list[Any]:
        """The unknowns and then the decided, which is the order of a point's values."""
        return [*self.unknowns, *self.decided]

    @cached_property
    def positions(self) -> Any:
        """The place of each decided variable among the decided."""
        return ComponentMap((variable, i) for i, variable in enumerate(self.decided))

    @cached_property
    def _unknown_ids(self) -> set[int]:
        return set(map(id, self.unknowns))

    @cached_property
    def dependent(self) -> dict[str, Decision]:
        """The decisions with a bound that depends on others. No row holds such a bound."""
        return {n: c.decision for n, c in self.by_name.items() if has_dependent_bound(c.decision)}

    def keeps_dependent_bounds(self, design: Mapping[str, Any]) -> bool:
        """Whether a design that was read from a solver's point lies in the space."""
        ranges = ((design[name], *ends_of(own, design)) for name, own in self.dependent.items())
        return all(low <= value <= high for value, low, high in ranges)

    def restriction(self, active: Mask, point: Array, freed: Sequence[int] = ()) -> Restriction:
        """The `active` rows, with all decided variables but those at `freed` fixed at `point`."""
        first, positions = len(self.unknowns), np.arange(len(point))
        fixed = positions >= first
        fixed[list(freed)] = False
        lower, upper = (np.where(fixed, point, ends) for ends in self.bounds)
        whole = (positions < first) & (positions >= first - len(self.internal))
        return Restriction(active, lower, upper, point, whole)

    def widened(self, vector: Array) -> "VariablePartition":
        """A copy whose assumed ranges reach well beyond these decided values."""
        by_name = dict(self.by_name)
        for name in self.assumed:
            first = by_name[name].first
            by_name[name] = Choice(own_values(self.flat, self.decided[first], vector[first]), first)
        return replace(self, by_name=by_name)

    def vector(self, design: Mapping[str, Any]) -> Array:
        """The decided values in a design."""
        values: list[float] = []
        for name, choice in self.by_name.items():
            values += choice.code(design[name])
        return np.array(values, dtype=float)

    def design(self, vector: Array) -> dict[str, Any]:
        """The design nearest to the decided values."""
        design: dict[str, Any] = {}
        for name, choice in self.by_name.items():
            if (codes := self.codes(name)) is None:
                low, high = self._range(choice)
                value = float(np.clip(vector[choice.first], low, high))
                design[name] = round(value) if isinstance(choice.decision, Integer) else value
                continue
            table = np.array(list(codes.values()), dtype=float)
            own = vector[choice.first : choice.first + table.shape[1]]
            design[name] = list(codes)[int(np.abs(table - own).sum(axis=1).argmin())]
        return design

    def codes(self, name: str) -> Mapping[Any, tuple[Any, ...]] | None:
        """The decided values for each value of an unordered decision."""
        choice = self.by_name[name]
        if choice.codes is None and isinstance(choice.decision, Categorical):
            return {value: (value,) for value in choice.decision.values}
        return choice.codes

    def whole_numbers(self) -> list[Any]:
        """The variables that take only whole values."""
        whole = list(self.internal)
        for choice in self.by_name.values():
            if choice.codes is not None:
                width = len(next(iter(choice.codes.values())))
                whole += self.decided[choice.first : choice.first + width]
            elif not isinstance(choice.decision, Real):
                values: Any = getattr(choice.decision, "values", ())
                counts = all(value % 1 == 0 and abs(value) <= _LARGEST_COUNT for value in values)
                whole += [self.decided[choice.first]] * counts
        return whole

    def decides_alone(self, variables: Iterable[Any]) -> bool:
        """Whether none of the variables is an unknown."""
        return not any(id(variable) in self._unknown_ids for variable in variables)

    def _range(self, choice: Choice) -> tuple[Any, Any]:
        ends = getattr(choice.decision, "low", None), getattr(choice.decision, "high", None)
        if any(end is None or callable(end) for end in ends):
            return self.decided[choice.first].bounds  # type: ignore[no-any-return]
        return ends


def partition_variables(flat: FlatModel, named: Any, solves_integers: bool) -> VariablePartition:
    """Pick out the decisions: the selections, the discrete variables and those that are named.

    Args:
        flat: The model.
        named: The variables that the user chose to decide, each with its values or with None.
        solves_integers: Whether the solver of a linear subproblem can take integers.
    """
    selected = selected_binaries(flat)
    others = [v for v in flat.in_model_order() if v not in selected]
    single = ComponentSet(v for v in others if v in named or is_discrete(flat.origins[v]))
    unknowns = [variable for variable in others if variable not in single]
    inner = solves_integers and flat.segments and _is_linear_in(flat, [*unknowns, *flat.segments])
    internal = list(flat.segments) if inner else []
    unknowns += internal
    solved_for = ComponentSet(unknowns)
    flat.refuse_logic_on(solved_for)

    by_name: dict[str, Choice] = {}
    decided: list[Any] = []
    for selection in flat.selections:
        if not any(binary in solved_for for binary in selection.free_binaries.values()):
            by_name[selection.name] = _choice_of(selection, len(decided))
            decided += selection.free_binaries.values()
    continuous, assumed = [], []
    for variable in (variable for variable in single if variable not in solved_for):
        name, decision = flat.name_of(variable), named.get(variable)
        if decision is None:
            decision = own_values(flat, variable)
            assumed += [name] * (None in variable.bounds)
        by_name[name] = Choice(decision, len(decided))
        decided.append(variable)
        continuous += [variable] * isinstance(decision, Real)
    bounds = bounds_of([*unknowns, *decided])
    return VariablePartition(
        flat, unknowns, decided, by_name, continuous, internal, assumed, bounds
    )


def _choice_of(selection: Selection, first: int) -> Choice:
    free = selection.free_binaries
    certain = [key for key in selection.binaries if key not in free]
    values: list[str | None] = [*(certain or free)]
    values += [None] if selection.nested and not certain else []
    codes = {value: tuple(int(key == value) for key in free) for value in values}
    return Choice(Categorical(values), first, codes)


def _is_linear_in(flat: FlatModel, variables: list[Any]) -> bool:
    """Whether the model is linear in these variables, whatever the others are."""
    every, own = list(flat.model.x.values()), ComponentSet(variables)
    graph = translate(every, flat.rows, flat.objective)
    free, rows = np.array([variable in own for variable in every]), np.ones(len(graph.names), bool)
    # NaN equals nothing, so that no product vanishes by chance.
    structure = graph.structure(np.full(len(every), np.nan), free, rows)
    return bool((structure.row_degrees < 2).all()) and not graph.jumps(structure)
