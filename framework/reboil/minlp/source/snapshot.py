"""Notices that a user has edited a model since it was read."""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from reboil.minlp.source.components import binary_of

_BLOCKS = (pyo.Block, Disjunct)
_WITH_EXPRESSION = (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint)


class Snapshot:
    """All that decides a model's feasible set and objective. Starting values are no part of it.

    Expressions are compared by identity, since Pyomo makes a new one for each edit.

    Args:
        model: The model, or a block of one.
    """

    def __init__(self, model: Any) -> None:
        self._held: list[Any] = []  # An object that is gone could pass its `id` on to another.
        self._state: list[Any] = []
        root = model.model()
        for block in root.block_data_objects(descend_into=_BLOCKS):
            self._note(block, block.active)
            for component in block.component_objects(descend_into=False):
                self._note_members(component)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._state == other._state

    def _note(self, part: Any, *state: Any) -> None:
        self._held.append(part)
        self._state.append((id(part), *state))

    def _note_members(self, component: Any) -> None:
        kind = component.ctype
        if kind is pyo.Var:
            for v in component.values():
                self._note(v, v.fixed, v.fixed and v.value, v.bounds, id(v.domain))
        elif kind is pyo.BooleanVar:
            for v in component.values():
                self._note(binary_of(v), v.fixed, v.fixed and v.value)
        elif kind is pyo.Param and component.mutable:
            self._note(component, id(component.default()))
            for member in component.sparse_values():
                self._note(member, member(exception=False))
        elif kind in _WITH_EXPRESSION:
            for member in component.values():
                self._note(member.expr, member.active, getattr(member, "sense", None))
        elif kind is pyo.Expression:
            for member in component.values():
                self._note(member.expr)
        elif kind is Disjunction:
            for member in component.values():
                self._note(member, member.active, member.xor, *map(id, member.disjuncts))
        elif kind is pyo.SOSConstraint:
            for member in component.values():
                weights = [(id(variable), weight) for variable, weight in member.get_items()]
                self._note(member, member.active, member.level, weights)
        elif kind is not pyo.Suffix:  # One that cannot be solved, such as an Arc, must be refused.
            self._note(component, component.active)
