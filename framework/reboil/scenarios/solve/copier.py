"""Copies one scenario's constraints into the model of all scenarios."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.gdp import Disjunct, Disjunction

from reboil.core.errors import InputError
from reboil.minlp.source.components import (
    active,
    binary_of,
    domain_of,
    enclosing_disjunct,
    every,
    find,
)
from reboil.modelling.components import Substitution, members_of
from reboil.scenarios.source.roles import Roles

#: The name of the block that holds the copies.
BLOCK = "reboil_scenarios"

_REQUIREMENTS = (pyo.Constraint, pyo.LogicalConstraint, pyo.SOSConstraint)
_LEAVES = (pyo.Var, pyo.BooleanVar, pyo.Param)


class Part(NamedTuple):
    """One scenario: the user's model for it, the roles in that, its inputs' values, its weight."""

    source: Any
    roles: Roles
    inputs: Mapping[str, float]
    weight: float


class Target:
    """A clone of the first scenario's model, with its requirements off and a block for the copies.

    Args:
        first: The first scenario.
        decided: The names in `--decide`.
    """

    def __init__(self, first: Part, decided: Sequence[str]) -> None:
        self.model = model = first.source.clone()
        self.decided = decided
        for kind in (*_REQUIREMENTS, pyo.Objective):
            for component in list(every(model, kind)):
                component.deactivate()
        for disjunction in filter(first.roles.adjusts, active(first.source, Disjunction)):
            for part in (disjunction, *disjunction.disjuncts):
                model.find_component(part).deactivate()
        if not isinstance(getattr(model, "scaling_factor", None), pyo.Suffix):
            model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.add_component(BLOCK, block := pyo.Block())
        block.x, block.truth, block.rows = pyo.VarList(), pyo.BooleanVarList(), pyo.ConstraintList()
        self.block, self.scales = block, SuffixFinder("scaling_factor")
        self._count = 0
        self._names: dict[int, str] = {}
        self._common: dict[str, Any] = {}
        self._written: set[Any] = set()

    def add(self, home: Any, component: Any) -> Any:
        """Put a component into a block, under a name of its own."""
        self._count += 1
        home.add_component(f"{BLOCK}_{self._count}", component)
        return component

    def numbered(self, name: str, like: Any) -> Any:
        """The block's indexed component of this name, which is made on first use."""
        if not hasattr(self.block, name):
            if like.ctype is pyo.Var and name.startswith("adjusted"):
                self.block.add_component(name, pyo.VarList())
            else:
                within = domain_of(like) if name.startswith("adjusted") else pyo.Reals
                self.block.add_component(name, pyo.Param(pyo.Any, mutable=True, within=within))
        return getattr(self.block, name)

    def name_of(self, component: Any) -> str:
        if id(component) not in self._names:
            self._names[id(component)] = component.name
        return self._names[id(component)]

    def common(self, component: Any) -> Any:
        """The clone's own counterpart of a component that all scenarios have in common."""
        if (name := self.name_of(component)) not in self._common:
            if (found := self.model.find_component(component)) is None:
                raise InputError(f"{name} is in the model of only some of the scenarios")
            self._common[name] = found
        return self._common[name]

    def is_new(self, key: Any) -> bool:
        """True the first time that it is asked."""
        count = len(self._written)
        self._written.add(key)
        return len(self._written) > count


class ScenarioCopier(Substitution):
    """Its `walk_expression` gives an expression of the user's in the terms of the target.

    Args:
        target: The model of all scenarios.
        k: The scenario's position.
        part: The scenario.

    Attributes:
        by_name: What stands for each of the scenario's variables, by its name.
    """

    def __init__(self, target: Target, k: int, part: Part) -> None:
        super().__init__({})
        self._target, self._part = target, part
        self.by_name: dict[str, Any] = {}
        self._inputs: set[int] = set()
        self._disjuncts: dict[int, Any] = {}
        self._decided = {
            id(member): i
            for i, name in enumerate(target.decided)
            if getattr(component := find(part.source, name), "ctype", None) in _LEAVES
            for member in members_of(component)
        }
        for j, (name, value) in enumerate(part.inputs.items()):
            if (component := find(part.source, name)) is not None:
                (values := target.numbered(f"input_{j}", component))[k] = value
                is_boolean = component.ctype is pyo.BooleanVar
                self.substitute[id(component)] = values[k] >= 0.5 if is_boolean else values[k]
                self.substitute.setdefault(id(binary_of(component)), values[k])
                self._inputs |= {id(component), id(binary_of(component))}

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:  # noqa: N802
        is_leaf = getattr(child, "ctype", None) in _LEAVES and not child.is_expression_type()
        if is_leaf and id(child) not in self.substitute:
            self._stand_in(child)
        return super().beforeChild(node, child, index)  # type: ignore[no-any-return]

    def copy_requirements(self) -> None:
        """One that holds only common variables is written once, for all scenarios."""
        source, target = self._part.source, self._target
        for disjunct in active(source, Disjunct):
            self.walk_expression(disjunct.binary_indicator_var)
        for disjunction in filter(self._part.roles.adjusts, active(source, Disjunction)):
            copies = [self._disjunct(disjunct) for disjunct in disjunction.disjuncts]
            target.add(self._home(disjunction), Disjunction(expr=copies, xor=disjunction.xor))
        for constraint in active(source, pyo.Constraint):
            if self._is_needed(constraint, constraint.expr):
                copy = self._constrain(
                    self._home(constraint), self.walk_expression(constraint.expr)
                )
                self._copy_factor(constraint, copy)
        for proposition in active(source, pyo.LogicalConstraint):
            if self._is_needed(proposition, proposition.expr):
                expression = self.walk_expression(proposition.expr)
                target.add(self._home(proposition), pyo.LogicalConstraint(expr=expression))
        for ordered_set in active(source, pyo.SOSConstraint):
            self._copy_ordered_set(ordered_set)

    def _copy_ordered_set(self, ordered_set: Any) -> None:
        items = list(ordered_set.get_items())
        members, weights = [self.walk_expression(v) for v, _ in items], [w for _, w in items]
        if not any(self._part.roles.adjusts(variable) for variable, _ in items):
            self._target.common(ordered_set).activate()
            return
        copy = pyo.SOSConstraint(rule=lambda _: (members, weights), sos=ordered_set.level)
        self._target.add(self._home(ordered_set), copy)

    def _constrain(self, home: Any, relation: Any) -> Any:
        if home is self._target.block:
            return home.rows.add(relation)
        return self._target.add(home, pyo.Constraint(expr=relation))

    def _is_needed(self, requirement: Any, expression: Any) -> bool:
        disjunct, constants = enclosing_disjunct(requirement), []
        if disjunct is not None and self._part.roles.adjusts(disjunct):
            return True
        for leaf in _leaves(expression):
            if id(leaf) in self._inputs or self._part.roles.adjusts(leaf):
                return True
            constants += [leaf.value] if leaf.is_fixed() else []
        return self._target.is_new((requirement.name, str(expression), *constants))

    def _home(self, component: Any) -> Any:
        """The block that the copy of a component goes into."""
        disjunct = enclosing_disjunct(component)
        return self._target.block if disjunct is None else self._disjunct(disjunct)

    def _disjunct(self, disjunct: Any) -> Any:
        if not self._part.roles.adjusts(disjunct):
            return self._target.common(disjunct)
        if id(disjunct) not in self._disjuncts:
            self._disjuncts[id(disjunct)] = copy = self._target.add(
                self._home(disjunct), Disjunct()
            )
            if disjunct.indicator_var.fixed:
                copy.indicator_var.fix(disjunct.indicator_var.value)
            if not disjunct.active:
                copy.deactivate()
        return self._disjuncts[id(disjunct)]

    def _stand_in(self, leaf: Any) -> None:
        roles, target, parent = self._part.roles, self._target, leaf.parent_block()
        is_indicator = getattr(parent, "ctype", None) is Disjunct and (
            binary_of(leaf) is parent.binary_indicator_var
        )
        if is_indicator:
            copy = getattr(self._disjunct(parent), leaf.local_name)
        elif leaf.is_fixed() and id(leaf) not in self._decided:
            self.substitute[id(leaf)] = leaf
            return
        else:
            copy = self._new(leaf) if roles.adjusts(leaf) else target.common(leaf)
        self.substitute[id(leaf)] = self.by_name[target.name_of(binary_of(leaf))] = copy
        if leaf.ctype is pyo.Var and not is_indicator:
            self._copy_bounds(leaf, copy)

    def _new(self, leaf: Any) -> Any:
        target, decided = self._target, self._decided.get(id(leaf))
        if leaf.ctype is pyo.BooleanVar:
            copy = target.block.truth.add()
            if (binary := binary_of(leaf)) is not leaf:
                copy.associate_binary_var(self.walk_expression(binary))
            return copy
        home = target.block.x if decided is None else target.numbered(f"adjusted_{decided}", leaf)
        if leaf.ctype is pyo.Param:
            home[last := len(home)] = leaf.value
            return home[last]
        copy = home.add()
        copy.domain = leaf.domain
        copy.set_value(leaf.value, skip_validation=True)
        self._copy_factor(leaf, copy)
        return copy

    def _copy_bounds(self, variable: Any, copy: Any) -> None:
        """A common variable must keep the bounds of every scenario, so any that differ are rows."""
        own = self._part.roles.adjusts(variable)
        for side, bound in (("lower", variable.lower), ("upper", variable.upper)):
            # Pyomo joins a bound with that of the domain in this way.
            joined = isinstance(bound, MaxExpression | MinExpression)
            ends = [
                self.walk_expression(end)
                for end in (bound.args if joined else [bound])
                if end is not None
            ]
            varies = bound is not None and any(id(p) in self._inputs for p in _leaves(bound))
            if own:
                setattr(copy, side, None if bound is None else self.walk_expression(bound))
            elif varies or _value(bound) != _value(getattr(copy, side)):
                if varies and self._target.is_new((id(copy), side)):
                    setattr(copy, side, None)
                for end in ends:
                    self._target.block.rows.add(copy >= end if side == "lower" else copy <= end)

    def _copy_factor(self, origin: Any, copy: Any) -> None:
        if factor := self._target.scales.find(origin):
            self._target.model.scaling_factor[copy] = pyo.value(factor)


def _leaves(expression: Any) -> Iterator[Any]:
    yield from identify_variables(expression)
    yield from identify_mutable_parameters(expression)


def _value(bound: Any) -> float | None:
    return None if bound is None else float(pyo.value(bound))
