"""Copies a user's expressions, with other things in place of their variables."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.logical_expr import CountIfExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression, MonomialTermExpression

from reboil.minlp.flatten.logic import Logic
from reboil.minlp.source.components import binary_of
from reboil.modelling.components import Substitution


class Copier(Substitution):
    """Its `walk_expression` gives the copy, which any solver's writer understands.

    Args:
        stand_in: Gives what replaces a component, the first time that one is met.
    """

    def __init__(self, stand_in: Callable[[Any], Any]) -> None:
        super().__init__({})
        self._stand_in = stand_in

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:  # noqa: N802
        if (known := self.substitute.get(id(child))) is not None:
            return False, known
        if type(child) in (float, int):
            return False, child
        if type(child) is MonomialTermExpression and type(child.args[0]) in (float, int):
            # Most of a large model is such terms, which are quicker to copy than to visit.
            copy = self.beforeChild(child, child.args[1], 1)[1]
            if type(copy) is VarData:
                return False, MonomialTermExpression((child.args[0], copy))
        if isinstance(child, CountIfExpression):
            return False, Logic(self._fresh_walk).count(child)
        is_component = hasattr(child, "ctype") and not child.is_expression_type()
        if is_component and id(child) not in self.substitute:
            if getattr(child, "ctype", None) is pyo.BooleanVar and binary_of(child) is not child:
                return self.beforeChild(node, binary_of(child), index)
            self.substitute[id(child)] = self._stand_in(child)
        return super().beforeChild(node, child, index)  # type: ignore[no-any-return]

    def exitNode(self, node: Any, data: Any) -> Any:  # noqa: N802
        copy = super().exitNode(node, data)
        if not isinstance(copy, MaxExpression | MinExpression) or copy.is_fixed():
            return copy
        sign = 1 if isinstance(copy, MaxExpression) else -1
        return reduce(lambda a, b: pyo.Expr_if(sign * (a - b) >= 0, a, b), copy.args)

    def _fresh_walk(self, expression: Any) -> Any:
        inner = Copier(self._stand_in)
        inner.substitute = self.substitute
        return inner.walk_expression(expression)
