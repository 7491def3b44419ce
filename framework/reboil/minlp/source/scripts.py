"""Runs a user's script for the model in it, without the solve and the printing at its end."""

import ast
import builtins
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase

from reboil.core.errors import InputError
from reboil.io.python_files import run_script

_SOLVES = frozenset({"solve", "SolverFactory", "SolverManagerFactory", "get_solver"})
_CHANGING_CALLS = frozenset(
    {"fix", "unfix", "free", "activate", "deactivate", "setlb", "setub", "set_value", "apply_to"}
    | {"set_values", "store_values", "add_component", "del_component", "create_instance"}
    | {"setattr", "delattr", "create_using", "ConcreteModel", "AbstractModel", "Block", "Var"}
    | {"Constraint", "ConstraintList", "Objective", "Disjunction", "LogicalConstraint"}
)
_CHANGING_ATTRIBUTES = frozenset(
    {"value", "fixed", "lb", "ub", "bounds", "domain", "expr", "sense"}
)
_READING_METHODS = (
    "display",
    "pprint",
    "report",
    "write",
    "component",
    "find",
    "get",
    "nvariables",
    "nconstraints",
    "visual",
)
# Functions from these packages only read a model that they are given.
_READERS = ("pyomo.", "idaes.core.util.", "pandas.", "numpy", "matplotlib.", "reboil.")


class Script:
    """A Python file that has been run.

    If the file defines the function that was asked for, all of it runs. Otherwise it stops before
    the first use of a solver after which nothing changes the model, since that solver may not be
    installed, and what follows would print or save a solution that does not exist.

    Attributes:
        names: The script's global names.
        stopped_at: The first line that was not run, if there is one.
    """

    def __init__(self, path: Path, function: str) -> None:
        self._path, self._function = path, function
        self._functions: dict[str, ast.AST] = {}
        self.stopped_at: int | None = None
        self.names = run_script(path, self._stop)

    def model(self, abstract: bool) -> Any:
        """The script's model, or None. `abstract` says which kind to prefer if it has both."""
        models = _models(self.names)
        models = {k: m for k, m in models.items() if m.is_constructed() != abstract} or models
        models = {k: m for k, m in models.items() if _has_objective(m)} or models
        if len({id(model) for model in models.values()}) > 1:
            raise InputError(
                f"it holds several models: {', '.join(models)}. "
                f"Name one, as in {self._path.name}:{next(iter(models))}",
                file=self._path,
            )
        return next(iter(models.values()), None)

    def _stop(self, rest: list[ast.stmt], names: dict[str, Any]) -> bool:
        if isinstance(rest[0], ast.FunctionDef):
            self._functions[rest[0].name] = rest[0]
        calls = (node for node in self._executed(rest[:1]) if isinstance(node, ast.Call))
        if not any(_called(call) in _SOLVES for call in calls) or not (models := _models(names)):
            return False
        if self._function not in models and (
            self._function in names or _binds(rest, self._function)
        ):
            return False
        self._functions |= {s.name: s for s in rest if isinstance(s, ast.FunctionDef)}
        if any(self._changes_model(node, names) for node in self._executed(rest)):
            return False
        self.stopped_at = rest[0].lineno
        return True

    def _executed(self, statements: list[ast.stmt]) -> Iterator[ast.AST]:
        """The nodes of these statements, and of the script's own functions that they call."""
        waiting: list[ast.AST] = [s for s in statements if _runs_on_import(s)]
        entered = set()
        while waiting:
            for node in ast.walk(waiting.pop()):
                yield node
                name = _called(node) if isinstance(node, ast.Call) else ""
                if name in self._functions and name not in entered:
                    entered.add(name)
                    waiting.append(self._functions[name])

    def _changes_model(self, node: ast.AST, names: dict[str, Any]) -> bool:
        def in_model(part: ast.AST) -> bool:
            return isinstance(names.get(_root(part)), ComponentBase)

        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            return in_model(node) or getattr(node, "attr", "") in _CHANGING_ATTRIBUTES
        if not isinstance(node, ast.Call):
            return False
        name = _called(node)
        if name in _CHANGING_CALLS or (name == "add" and in_model(node.func)):
            return True
        if isinstance(node.func, ast.Attribute) and _is_block(node.func.value, names):
            # As in fs.costing.cost_process(). To call a component gives its value.
            return not name.startswith(_READING_METHODS) and _component(node.func, names) is None
        if name in _SOLVES or name in self._functions or hasattr(builtins, name):
            return False
        # A function from another file may do anything to a model that it is given.
        given = [*node.args, *(keyword.value for keyword in node.keywords)]
        if not any(_is_block(argument, names) for argument in given):
            return False
        owner = names.get(_root(node.func))
        package = getattr(owner, "__module__", None) or getattr(owner, "__name__", "")
        return not f"{package}.".startswith(_READERS)


def _models(names: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in names.items() if isinstance(v, BlockData) and v.parent_block() is None}


def _has_objective(model: Any) -> bool:
    return bool(list(model.component_objects(pyo.Objective)))


def _component(node: ast.AST, names: dict[str, Any]) -> Any:
    """What a dotted name stands for in a model. Any member stands for an indexed block."""
    if isinstance(node, ast.Name):
        return names.get(node.id)
    if isinstance(node, ast.Subscript) and isinstance(
        owner := _component(node.value, names), pyo.Block
    ):
        return next(iter(owner.values()), None)
    if isinstance(node, ast.Attribute) and _is_block(node.value, names):
        return _component(node.value, names).component(node.attr)
    return None


def _is_block(node: ast.AST, names: dict[str, Any]) -> bool:
    return isinstance(_component(node, names), BlockData)


def _runs_on_import(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) != "__name__ == '__main__'"
    if isinstance(statement, ast.FunctionDef):
        return bool(statement.decorator_list)  # As in @model.Constraint()
    return not isinstance(statement, ast.ClassDef)


def _binds(statements: list[ast.stmt], name: str) -> bool:
    for node in (node for statement in statements for node in ast.walk(statement)):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == name:
            return True
        named = isinstance(node, ast.FunctionDef | ast.alias)
        if named and name in (getattr(node, "asname", None), getattr(node, "name", None)):
            return True
    return False


def _called(call: ast.Call) -> str:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", "")


def _root(node: ast.AST) -> str:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return getattr(node, "id", "")
