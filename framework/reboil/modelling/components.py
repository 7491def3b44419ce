"""Small tools for Pyomo's components and expressions."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from reboil.core.errors import InputError
from reboil.core.wording import few


def members_of(component: Any) -> list[Any]:
    if isinstance(component, list | tuple):
        return [member for item in component for member in members_of(item)]
    if not hasattr(component, "is_indexed"):
        raise InputError(f"expected a Pyomo variable or mutable parameter, not {component!r}")
    return list(component.values()) if component.is_indexed() else [component]


def refuse_discrete(variables: Iterable[Any]) -> None:
    """Ipopt and Newton's method would quietly treat these as continuous."""
    names = [variable.name for variable in variables if not variable.is_continuous()]
    if names:
        raise InputError(
            f"free integer variables cannot be solved for: {few(names)}. Fix them, or relax them "
            "with TransformationFactory('core.relax_integer_vars')"
        )


def leaves_of(expressions: list[Any]) -> list[Any]:
    """The variables and mutable parameters in some expressions, in the order of their first use."""
    found, opened, waiting = {}, set(), expressions[::-1]
    while waiting:
        node = waiting.pop()
        if not hasattr(node, "is_expression_type"):
            continue
        if not node.is_expression_type():
            if node.is_variable_type() or node.is_parameter_type():
                found[id(node)] = node
        elif id(node) not in opened:
            opened.add(id(node))
            waiting += node.args[::-1]
    return list(found.values())


class Substitution(ExpressionReplacementVisitor):  # type: ignore[misc]
    """Rewrites each named expression once, so that the .nl file can still share it."""

    def __init__(self, replacements: dict[int, Any]) -> None:
        super().__init__(substitute=replacements, remove_named_expressions=True)

    def exitNode(self, node: Any, data: Any) -> Any:  # noqa: N802
        result = super().exitNode(node, data)
        if node.is_named_expression_type():
            shared = pyo.Expression(expr=result)
            shared.construct()
            self.substitute[id(node)] = result = shared
        return result
