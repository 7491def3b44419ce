"""Builds CasADi expressions from the segments of an .nl file, for the Ipopt in this process."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import casadi as ca

from reboil.modelling.externals import external_function
from reboil.modelling.nl.segments import LIST, Operator, Segments
from reboil.modelling.nl.tokens import TextTokens

# These build the same nodes as Python's operators do, several times quicker.
_add, _subtract, _multiply, _divide = (
    partial(ca.SX.binary, code) for code in (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV)
)
_log, _exp = (partial(ca.SX.unary, code) for code in (ca.OP_LOG, ca.OP_EXP))
_UNARY = {
    **{13: ca.floor, 14: ca.ceil, 15: ca.fabs, 16: operator.neg, 37: ca.tanh, 38: ca.tan},
    **{39: ca.sqrt, 40: ca.sinh, 41: ca.sin, 42: ca.log10, 43: _log, 44: _exp, 45: ca.cosh},
    **{46: ca.cos, 47: ca.atanh, 49: ca.atan, 50: ca.asinh, 51: ca.asin, 52: ca.acosh, 53: ca.acos},
}
_BINARY = {
    **{0: _add, 1: _subtract, 2: _multiply, 3: _divide, 5: operator.pow},
    **{21: ca.logic_and, 22: operator.lt, 23: operator.le, 24: operator.eq},
}
#: Those that Pyomo writes.
_OPERATORS: dict[int, Operator] = {
    **{code: (1, function) for code, function in _UNARY.items()},
    **{code: (2, function) for code, function in _BINARY.items()},
    35: (3, ca.if_else),
    54: (LIST, lambda *terms: reduce(_add, terms)),
}
_SUFFIX_TARGETS = ("variables", "constraints", "objectives", "problem")


@dataclass
class NlModel:
    """A model in the file's order of variables and constraints."""

    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]
    start: list[float]
    maximise: bool
    variable_bounds: list[tuple[float, float]]
    constraint_bounds: list[tuple[float, float]]
    duals: dict[int, float]
    #: Values by (target, suffix name), then by position.
    suffixes: dict[tuple[str, str], dict[int, float]]


def read_nl(text: str, functions: Mapping[str, Callable[..., Any]] | None = None) -> NlModel:
    """Read the text of an .nl file, which may call these further external functions."""
    model: NlModel = _ToCasadi(text, functions or {}).read()
    return model


class _ToCasadi(Segments):
    operators = _OPERATORS
    constant = ca.SX

    def __init__(self, text: str, further: Mapping[str, Callable[..., Any]]) -> None:
        super().__init__(TextTokens(text), Path("model.nl"))
        self._further = further

    def new_variables(self) -> list[Any]:
        return [ca.SX.sym(name) for name in self.names["v"]]

    def linear_sum(self, terms: list[tuple[Any, float]]) -> Any:
        return reduce(_add, (_multiply(ca.SX(factor), x) for x, factor in terms), ca.SX(0))

    def external(self, name: str) -> Callable[..., Any]:
        return self._further.get(name) or external_function(name)

    def build(self) -> NlModel:
        def bodies(kind: str) -> list[Any]:
            return [self.body(kind, number) for number in range(self.counts[kind])]

        return NlModel(
            self.variables,
            bodies("C"),
            bodies("O"),
            [self.start.get(position, 0.0) for position in range(len(self.variables))],
            self.maximise.get(0, False),
            self.limits.get("b", []),
            self.limits.get("r", []),
            self.duals,
            {(_SUFFIX_TARGETS[kind], name): own for (kind, name), own in self.suffixes.items()},
        )
