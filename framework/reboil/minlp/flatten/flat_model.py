"""A private, flat copy of a user's model: plain variables, and rows that binaries switch on.

Disjunctions, logical constraints and special ordered sets all become such rows. The copy can be
fixed, relaxed and solved at will, and the user's model is never altered.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr.numeric_expr import (
    MaxExpression,
    MinExpression,
    NegationExpression,
    NPV_SumExpression,
    SumExpression,
)
from pyomo.core.expr.visitor import IdentifyVariableVisitor

from reboil.core.errors import InputError
from reboil.core.runtime.deadline import check_time
from reboil.core.wording import few
from reboil.minlp.flatten.copier import Copier
from reboil.minlp.flatten.disjunctions import Disjunctions, Selection, in_piecewise, is_off, is_on
from reboil.minlp.flatten.logic import Logic
from reboil.minlp.source.components import active, binary_of, domain_of, every, only_objective
from reboil.minlp.source.domains import check_fixed, checked_bounds
from reboil.modelling.graph.rows import Row

# A constraint of fixed values holds within this share of its terms. They often come from a solve.
_FIXED_TOLERANCE = 1e-6


class FlatModel:
    """A copy of a model as plain variables, rows and one objective, in the user's units.

    Args:
        source: The user's model, which is never changed.
        freed: The fixed variables and mutable parameters that get a variable too.

    Attributes:
        rows: Everything that must hold.
        selections: The groups of binaries of which one is chosen.
        logical_rows: The rows that come from logical constraints.
        segments: The variables that only choose the segment of a `Piecewise`.
    """

    def __init__(self, source: Any, freed: Iterable[Any] = ()) -> None:
        self.source = source
        self.source_objective = only_objective(source)
        self.maximise = self.source_objective.sense == pyo.maximize
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self.rows: list[Row] = []
        self.selections: list[Selection] = []
        #: The user's component behind each variable. A Boolean stands for its binary too.
        self.origins: Any = ComponentMap()
        #: The user's own names for some of the variables.
        self.aliases: Any = ComponentMap()
        self._freed = {id(binary_of(component)) for component in freed}
        self._copier = Copier(self._stand_in)
        #: Gives the copy of one of the user's expressions.
        self.copy: Callable[[Any], Any] = self._copier.walk_expression
        self._finder = IdentifyVariableVisitor(include_fixed=False, named_expression_cache={})
        self._scales = SuffixFinder("scaling_factor")
        self._fixed: list[Any] = []
        self.logical_rows: set[Row] = set()
        self.segments: Any = ComponentSet()

        self.objective = self.copy(self.source_objective.expr)
        self.model.objective = pyo.Objective(expr=self.objective, sense=self.source_objective.sense)
        self._copy_factor(self.source_objective, self.model.objective)
        disjunctions = Disjunctions(self)
        for constraint in active(source, pyo.Constraint):
            self._copy_constraint(constraint, disjunctions.indicator(constraint))
        disjunctions.copy_disjunctions()
        for ordered_set in active(source, pyo.SOSConstraint):
            disjunctions.copy_ordered_set(ordered_set)
        for proposition in active(source, pyo.LogicalConstraint):
            self._copy_proposition(proposition, disjunctions.indicator(proposition))
        self._copy_fixed_booleans()
        self._copy_bounds()
        disjunctions.copy_split_domains()

    def copy_of(self, component: Any) -> Any:
        """The variable that stands for a user's component, or None if nothing uses it."""
        copy = self._copier.substitute.get(id(binary_of(component)))
        return copy if copy is not None and copy in self.origins else None

    def name_of(self, variable: Any) -> str:
        return str(self.aliases.get(variable) or self.origins.get(variable, variable).name)

    def variables_in(self, expression: Any) -> list[Any]:
        return list(self._finder.walk_expression(expression))

    def in_model_order(self) -> list[Any]:
        """The variables that stand for the user's, in the order in which those were declared."""
        kinds = (pyo.Var, pyo.BooleanVar, pyo.Param)
        ranks: dict[int, int] = {}
        for component in every(self.source.model(), kinds):
            if hasattr(component, "ctype"):
                ranks.setdefault(id(component), len(ranks))
        return sorted(self.origins, key=lambda v: ranks.get(id(self.origins[v]), len(ranks)))

    def add_binary(self) -> Any:
        """A further variable between 0 and 1, which stands for none of the user's."""
        binary = self.model.x.add()
        binary.bounds = (0, 1)
        return binary

    def add_row(self, name: str, residual: Any, relation: str, indicator: Any = 1) -> Row | None:
        """Add a row, unless it always holds. The `indicator` is a binary, or else 1 or 0."""
        check_time("flattening the model")
        equality, indicator = relation == "==", None if is_on(indicator) else indicator
        if is_off(indicator):
            return None
        if not (variables := tuple(self.variables_in(residual))):
            miss = pyo.value(residual)
            if (abs(miss) if equality else miss) <= _FIXED_TOLERANCE * _size_of_fixed(residual):
                return None
            if indicator is None:
                raise InputError(
                    f"{name} is missed by {abs(miss):.3g}, and all that it contains is fixed"
                )
            return self.add_row(name, indicator, "<=")
        constraint = self.model.rows.add(residual == 0 if equality else residual <= 0)
        self.rows.append(Row(name, residual, equality, indicator, variables, constraint))
        return self.rows[-1]

    def refuse_logic_on(self, solved_for: Any) -> None:
        """A solver cannot steer a variable through the jumps of a proposition."""
        for row in filter(self.logical_rows.__contains__, self.rows):
            if names := [self.name_of(v) for v in row.variables if v in solved_for]:
                raise InputError(
                    f"the logical constraint {row.name} compares the continuous {few(names)}: "
                    "write it as a Disjunction"
                )

    def _copy_constraint(self, constraint: Any, indicator: Any) -> None:
        if is_off(indicator):
            return
        parts = constraint.to_bounded_expression()
        copies: list[Any] = [p if p is None else self.copy(p) for p in parts]
        lower, body, upper = copies
        low, high = (self._constant(limit) for limit in (lower, upper))
        if constraint.equality or (low is not None and low == high):
            sides = [(body - upper, "==")]
        else:
            sides = [(lower - body, "<=")] if lower is not None and low != -math.inf else []
            sides += [(body - upper, "<=")] if upper is not None and high != math.inf else []
        for side in sides:
            if (row := self.add_row(constraint.name, *side, indicator)) is not None:
                self._copy_factor(constraint, row.constraint)

    def _copy_factor(self, origin: Any, copy: Any) -> None:
        if factor := self._scales.find(origin):
            self.model.scaling_factor[copy] = pyo.value(factor)

    def _constant(self, limit: Any) -> float | None:
        if limit is None or type(limit) in (int, float):
            return limit  # type: ignore[no-any-return]
        return None if self.variables_in(limit) else pyo.value(limit)

    def _copy_proposition(self, proposition: Any, indicator: Any) -> None:
        for relation in [] if is_off(indicator) else Logic(self.copy).relations(proposition.expr):
            if (row := self.add_row(proposition.name, *relation, indicator)) is not None:
                self.logical_rows.add(row)

    def _copy_fixed_booleans(self) -> None:
        """Fixing a Boolean does not fix the binary that is associated with it."""
        for boolean in every(self.source, pyo.BooleanVar):
            binary = binary_of(boolean)
            in_use = id(binary) in self._copier.substitute and id(binary) not in self._freed
            if boolean.fixed and in_use and binary is not boolean:
                residual = self.copy(binary) - int(_fixed_value(boolean))
                self.add_row(f"the fixed value of {boolean.name}", residual, "==")

    def _copy_bounds(self) -> None:
        """A bound that depends on a decision becomes a row."""
        copies = [pair for pair in self.origins.items() if pair[1].ctype is pyo.Var]
        for copy, origin in [*copies, *((variable, variable) for variable in self._fixed)]:
            limits = []
            for sign, bound in ((-1, origin.lower), (1, origin.upper)):
                # Pyomo joins a bound with that of the domain in this way.
                joined = isinstance(bound, MaxExpression if sign < 0 else MinExpression)
                parts = bound.args if joined else [] if bound is None else [bound]
                parts = [part if type(part) in (int, float) else self.copy(part) for part in parts]
                constants = [sign * c for part in parts if (c := self._constant(part)) is not None]
                limits.append(sign * min(constants) if constants else None)
                for part in (part for part in parts if self._constant(part) is None):
                    self.add_row(f"the bound of {origin.name}", sign * (copy - part), "<=")
            if copy is origin:
                check_fixed(origin, *limits)
            else:
                copy.bounds = checked_bounds(origin, *limits)

    def _stand_in(self, leaf: Any) -> Any:
        """What replaces a leaf of the user's expressions."""
        kind = getattr(leaf, "ctype", None)
        freed = id(leaf) in self._freed
        if kind in (pyo.Var, pyo.BooleanVar, pyo.Param) and not freed and leaf.is_fixed():
            value = _fixed_value(leaf)
            self._fixed += [leaf] * (kind is pyo.Var)
            return int(value) if kind is pyo.BooleanVar else leaf
        if not freed and kind not in (pyo.Var, pyo.BooleanVar):
            return leaf
        copy = self.model.x.add()
        if kind is not pyo.Var:
            copy.bounds = domain_of(leaf).bounds()
        if (start := pyo.value(leaf, exception=False)) is not None and math.isfinite(start):
            copy.set_value(float(start), skip_validation=True)
        self._copy_factor(leaf, copy)
        boolean = getattr(leaf, "get_associated_boolean", None)
        self.origins[copy] = leaf if boolean is None else boolean()
        if boolean is not None:
            copy.bounds = (0, 1)
        if kind is pyo.Var and not freed and leaf.is_integer() and in_piecewise(leaf):
            self.segments.add(copy)
        return copy


def _fixed_value(component: Any) -> Any:
    if (value := pyo.value(component, exception=False)) is None:
        raise InputError(f"{component.name} is fixed, and has no value")
    return value


def _size_of_fixed(residual: Any) -> float:
    """The largest term of a residual of fixed values, or 1 if it has no two to compare."""
    terms, sizes = [residual], []
    while terms:
        if isinstance(term := terms.pop(), SumExpression | NPV_SumExpression | NegationExpression):
            terms += term.args
        elif size := abs(pyo.value(term)):
            sizes.append(size)
    return float(max(sizes)) if len(sizes) > 1 else 1.0
