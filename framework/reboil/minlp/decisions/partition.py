"""Which variables of a flat model are decisions, and how a design sets them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet

from reboil.core.arrays import Array, Mask
from reboil.core.errors import InputError
from reboil.core.spaces.decisions import Binary, Categorical, Decision, Integer, Real
from reboil.minlp.decisions.ranges import assumed_range, bounds_of, imply_bounds, refuse_unbounded
from reboil.minlp.flatten.disjunctions import Selection
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.records import Restriction
from reboil.minlp.source.components import domain_of
from reboil.minlp.source.domains import is_discrete, is_integer, pieces
from reboil.modelling.graph.from_pyomo import translate

KindT = TypeVar("KindT", bound=Decision)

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


class VariablePartition:
    """Splits the variables into the `decided`, which a design sets, and the `unknowns`.

    Args:
        flat: The model.
        named: The components that the user chose to decide, each with its values or with None.
        solves_integers: Whether the solver of a linear subproblem can take integers.

    Attributes:
        variables: The unknowns and then the decided, which is the order of a point's values.
        continuous: The decided variables that take any value between their bounds.
        internal: The unknowns that must be whole, which choose the segments of `Piecewise`.
        assumed: The decisions that lack a bound in the model, so that their range is a guess.
        bounds: The lower and the upper bounds of `variables`.
    """

    def __init__(
        self,
        flat: FlatModel,
        named: list[tuple[Any, Decision | None]],
        solves_integers: bool = True,
    ) -> None:
        self._flat = flat
        given = ComponentMap((flat.copy_of(component), values) for component, values in named)
        selected = ComponentSet(b for s in flat.selections for b in s.free_binaries.values())
        others = [v for v in flat.in_model_order() if v not in selected]
        decided = ComponentSet(v for v in others if v in given or is_discrete(flat.origins[v]))
        self.unknowns = [variable for variable in others if variable not in decided]
        inner = (
            solves_integers
            and flat.segments
            and _is_linear_in(flat, [*self.unknowns, *flat.segments])
        )
        self.internal: list[Any] = list(flat.segments) if inner else []
        self.unknowns += self.internal
        self._unknowns = ComponentSet(self.unknowns)
        flat.refuse_logic_on(self._unknowns)

        self.by_name: dict[str, Choice] = {}
        self.decided: list[Any] = []
        for selection in flat.selections:
            if self.decides_alone(selection.free_binaries.values()):
                self._add_selection(selection)
        single = [variable for variable in decided if variable not in self._unknowns]
        checked = {id(v): self._checked(v, given[v]) for v in single if given.get(v) is not None}
        open_ended = [variable for variable in single if id(variable) not in checked]
        imply_bounds(flat, open_ended, [r for r in flat.rows if self.decides_alone(r.variables)])
        imply_bounds(flat, [v for v in open_ended if is_discrete(flat.origins[v])], flat.rows)
        refuse_unbounded(flat, open_ended)
        self.assumed = [flat.name_of(v) for v in open_ended if None in v.bounds]
        self.continuous: list[Any] = []
        for variable in single:
            decision = (
                checked[id(variable)] if id(variable) in checked else self._decision(variable)
            )
            self.by_name[flat.name_of(variable)] = Choice(decision, len(self.decided))
            self.decided.append(variable)
            self.continuous += [variable] if isinstance(decision, Real) else []
        self.positions: Any = ComponentMap((variable, i) for i, variable in enumerate(self.decided))
        self.variables = [*self.unknowns, *self.decided]
        self.bounds = bounds_of(self.variables)

    def restriction(self, active: Mask, point: Array, freed: Sequence[int] = ()) -> Restriction:
        """The `active` rows, with all decided variables but those at `freed` fixed at `point`."""
        first, positions = len(self.unknowns), np.arange(len(point))
        fixed = positions >= first
        fixed[list(freed)] = False
        lower, upper = (np.where(fixed, point, ends) for ends in self.bounds)
        whole = (positions < first) & (positions >= first - len(self.internal))
        return Restriction(active, lower, upper, point, whole)

    def widen(self, vector: Array) -> None:
        """Move the assumed ranges so that they reach well beyond these decided values."""
        for name in self.assumed:
            first = self.by_name[name].first
            self.by_name[name] = Choice(self._decision(self.decided[first], vector[first]), first)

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
        return not any(variable in self._unknowns for variable in variables)

    def _add_selection(self, selection: Selection) -> None:
        free = selection.free_binaries
        certain = [key for key in selection.binaries if key not in free]
        values: list[str | None] = [*(certain or free)]
        values += [None] if selection.nested and not certain else []
        codes = {value: tuple(int(key == value) for key in free) for value in values}
        self.by_name[selection.name] = Choice(Categorical(values), len(self.decided), codes)
        self.decided += free.values()

    def _range(self, choice: Choice) -> tuple[Any, Any]:
        ends = getattr(choice.decision, "low", None), getattr(choice.decision, "high", None)
        if any(end is None or callable(end) for end in ends):
            return self.decided[choice.first].bounds  # type: ignore[no-any-return]
        return ends

    def _decision(self, variable: Any, hint: float | None = None) -> Decision:
        origin = self._flat.origins[variable]
        if not is_discrete(origin):
            return _named(origin, Real, *variable.bounds)
        if not is_integer(origin):
            return _listed(origin, assumed_range(variable, hint))
        low, high = variable.bounds
        variable.setlb(None if low is None else math.ceil(low - 1e-9))
        variable.setub(None if high is None else math.floor(high + 1e-9))
        low, high = assumed_range(variable, hint)
        ends = math.floor(low), math.ceil(high)
        return Binary() if ends == (0, 1) else _named(origin, Integer, *ends)

    def _checked(self, variable: Any, given: Decision) -> Decision:
        """The user's values for a component. Its own bounds still hold, as rows."""
        origin = self._flat.origins[variable]
        ends: tuple[Any, Any]
        if isinstance(given, Integer | Real):
            ends = (given.low, given.high)
            if is_discrete(origin) and is_integer(origin):
                given = _named(origin, Integer, *ends)
            elif is_discrete(origin):
                if any(map(callable, ends)):
                    raise InputError(f"decide {origin.name}: its domain needs a range of numbers")
                given = _listed(origin, ends)
        elif isinstance(given, Categorical):
            numbers = [value for value in given.values if isinstance(value, int | float)]
            for value in given.values:
                if value not in numbers or value not in domain_of(origin):
                    raise InputError(f"decide {origin.name}: it cannot take the value {value!r}")
            ends = (min(numbers), max(numbers))
        else:
            raise InputError(f"decide {origin.name}: give an Integer, a Real or a Categorical")
        for sign, side, end in zip((-1, 1), ("lb", "ub"), ends, strict=True):
            own = getattr(variable, side)
            if own is not None and (callable(end) or sign * (end - own) > 0):
                self._flat.add_row(f"the bound of {origin.name}", sign * (variable - own), "<=")
            if not callable(end):
                setattr(variable, side, end)
        return given


def _named(origin: Any, kind: Callable[..., KindT], *arguments: Any) -> KindT:
    try:
        return kind(*arguments)
    except InputError as error:
        raise InputError(f"{origin.name}: {error.cause}") from None


def _listed(origin: Any, ends: tuple[Any, Any]) -> Categorical:
    return _named(origin, Categorical, [value for value, _ in pieces(origin, *ends)])


def _is_linear_in(flat: FlatModel, variables: list[Any]) -> bool:
    """Whether the model is linear in these variables, whatever the others are."""
    every, own = list(flat.model.x.values()), ComponentSet(variables)
    graph = translate(every, flat.rows, flat.objective)
    free, rows = np.array([variable in own for variable in every]), np.ones(len(graph.names), bool)
    # NaN equals nothing, so that no product vanishes by chance.
    structure = graph.structure(np.full(len(every), np.nan), free, rows)
    return bool((structure.row_degrees < 2).all()) and not graph.jumps(structure)
