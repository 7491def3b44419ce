"""Every use of Pyomo's private names, to be read through when its version changes.

A test keeps them out of the other modules. Besides, `casadi_ipopt` overrides a private method of
Pyomo's Ipopt interface.
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.base.set import _AnySet
from pyomo.core.base.units_container import PyomoUnitsContainer


def operation_of(node: Any) -> Callable[[Sequence[Any]], Any]:
    """What an expression's node does to the values of its arguments."""
    return node._apply_operation  # type: ignore[no-any-return]


def library_function(node: Any) -> str | None:
    """The name in its library of the external function that a node calls. None for Python's."""
    return None if isinstance(node._fcn, PythonCallbackFunction) else str(node._fcn._function)


def linked_binary(boolean: Any) -> Any:
    """A Boolean's binary, or None. The public method would create one after a transformation."""
    link = boolean._associated_binary
    return link() if isinstance(link, weakref.ref) else None


def admits_anything(domain: Any) -> bool:
    return isinstance(domain, _AnySet)


def has_initial_members(abstract_set: Any) -> bool:
    return abstract_set._init_values is not None


def units_are_in_use() -> bool:
    """Until something has units, Pyomo holds a stand-in, whose first use takes a second."""
    return type(pyo.units) is PyomoUnitsContainer and pyo.units._pint_registry is not None


def pint_unit(unit: Any) -> Any:
    return unit._get_pint_unit()


def name_parts(name: str) -> list[tuple[str, tuple[Any, ...]]]:
    """The blocks and the component in a full name, each with its index."""
    return [(str(local), tuple(index)) for local, index in pyo.ComponentUID(name)._cids]


def attach_symbols(results: Any, symbols: Any) -> None:
    """Hand a symbol map to `solutions.load_from`, as Pyomo's own solvers do."""
    results._smap = symbols


def rule_of(component: Any) -> Any:
    """The rule, if any, that gives the values of a Var, Param or Expression, or builds a Block."""
    return component._rule_init if component.ctype is pyo.Var else component._rule


def bounds_rule(variable: Any) -> Any:
    return variable._rule_bounds


def integrand_rule(integral: Any) -> Any:
    """The user's rule of an Integral, or None if it cannot be found."""
    try:
        return integral._rule._fcn.__globals__["rule"]
    except (AttributeError, KeyError):
        return None


def stored_values(param: Any) -> dict[Any, Any]:
    """A Param's own table, without its default. Even an immutable one can be changed here."""
    return param._data  # type: ignore[no-any-return]


def set_unchecked(member: Any, value: float) -> None:
    """Give a mutable Param a value, whatever its domain."""
    member._value = value
