"""Reads the text .nl format, as Pyomo writes it, into CasADi expressions."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import casadi as ca

from reboil.core.errors import InputError, one_line
from reboil.modelling.externals import external_function

_HEADER_LINES = 10
_SUM = 54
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
_OPERATORS: dict[int, tuple[int, Callable[..., Any]]] = {
    **{code: (1, function) for code, function in _UNARY.items()},
    **{code: (2, function) for code, function in _BINARY.items()},
    35: (3, ca.if_else),
}
#: What a suffix is attached to, by the low bits of its kind.
_SUFFIX_TARGETS = ("variables", "constraints", "objectives", "problem")


@dataclass
class NlModel:
    """A model in the file's order of variables and constraints."""

    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]
    start: list[float]
    maximise: bool = False
    variable_bounds: list[tuple[float, float]] = field(default_factory=list)
    constraint_bounds: list[tuple[float, float]] = field(default_factory=list)
    duals: dict[int, float] = field(default_factory=dict)
    #: Values by (target, suffix name), then by position.
    suffixes: dict[tuple[str, str], dict[int, float]] = field(default_factory=dict)


def read_nl(text: str, functions: Mapping[str, Callable[..., Any]] | None = None) -> NlModel:
    """Parse a whole .nl file, with these further external functions.

    Raises InputError with the line that cannot be read.
    """
    reader = _Reader(text, functions or {})
    try:
        return reader.read()
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RuntimeError) as error:
        cause = one_line(error)
        raise InputError(f".nl file, line {reader.line}: cannot be read ({cause})") from error


def _whole(text: str) -> int:
    if (number := int(text)) < 0:
        raise ValueError(f"{number} is no count or position")
    return number


class _Reader:
    def __init__(self, text: str, further: Mapping[str, Callable[..., Any]]) -> None:
        self._further = further
        self._lines = text.splitlines()
        self.line = 0
        self._symbols: dict[int, Any] = {}
        self._functions: dict[int, Callable[..., Any]] = {}

    def read(self) -> NlModel:
        header = [self._fields() for _ in range(_HEADER_LINES)]
        if not header[0][0].startswith("g"):
            raise ValueError("not a text .nl file")
        variables, constraints, objectives = map(_whole, header[1][:3])
        if max(variables, constraints, objectives) > len(self._lines):
            raise ValueError("the header counts more than the file holds")
        symbols = [ca.SX.sym(f"x{i}") for i in range(variables)]
        self._symbols = dict(enumerate(symbols))
        zero = ca.SX(0)
        model = NlModel(symbols, [zero] * constraints, [zero] * objectives, [0.0] * variables)
        while self.line < len(self._lines):
            head, *rest = self._fields()
            self._segment(model, head[0], _whole(head[1:] or "0"), rest)
        if len(model.variable_bounds) != variables or len(model.constraint_bounds) != constraints:
            raise ValueError("the bounds are missing")
        return model

    def _segment(self, model: NlModel, letter: str, number: int, rest: list[str]) -> None:
        match letter:
            case "F":
                self._functions[number] = self._further.get(rest[2]) or external_function(rest[2])
            case "S":
                model.suffixes[_SUFFIX_TARGETS[number & 3], rest[1]] = self._table(_whole(rest[0]))
            case "V":
                self._symbols[number] = _add(self._linear(rest[0]), self._expression())
            case "C":
                model.constraints[number] = self._expression()
            case "O":
                model.objectives[number] = self._expression()
                model.maximise = rest[0] == "1"
            case "J":
                model.constraints[number] = _add(model.constraints[number], self._linear(rest[0]))
            case "G":
                model.objectives[number] = _add(model.objectives[number], self._linear(rest[0]))
            case "d":
                model.duals = self._table(number)
            case "x":
                for index, value in self._table(number).items():
                    model.start[index] = value
            case "r":
                model.constraint_bounds = [self._bounds() for _ in model.constraints]
            case "b":
                model.variable_bounds = [self._bounds() for _ in model.variables]
            case "k":
                self.line += number
            case _:
                raise ValueError(f"unknown segment {letter!r}")

    def _fields(self) -> list[str]:
        self.line += 1
        return self._lines[self.line - 1].partition("#")[0].split()

    def _table(self, count: int) -> dict[int, float]:
        lines = (self._fields() for _ in range(count))
        return {_whole(index): float(value) for index, value in lines}

    def _linear(self, count: str) -> Any:
        table = self._table(_whole(count))
        terms = (_multiply(ca.SX(c), self._symbols[i]) for i, c in table.items() if c)
        return reduce(_add, terms, ca.SX(0))

    def _bounds(self) -> tuple[float, float]:
        kind, *limits = map(float, self._fields())
        match kind, limits:
            case 0, [low, high]:
                return low, high
            case 1, [high]:
                return -math.inf, high
            case 2, [low]:
                return low, math.inf
            case 3, []:
                return -math.inf, math.inf
            case 4, [value]:
                return value, value
        raise ValueError("unknown kind of bound; complementarity is not supported")

    def _expression(self) -> Any:
        """One expression in prefix form, read with a stack since it may nest thousands deep."""
        waiting: list[tuple[Callable[..., Any], int, list[Any]]] = []
        while True:
            head, *rest = self._fields()
            letter, body = head[0], head[1:]
            if letter in "of":
                count, function = self._operation(letter, int(body), rest)
                waiting.append((function, count, []))
                continue
            if letter not in "nv":
                raise ValueError(f"unknown term {head!r}")
            value = ca.SX(float(body)) if letter == "n" else self._symbols[int(body)]
            while waiting:
                function, count, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                value = function(*waiting.pop()[2])
            else:
                return value

    def _operation(self, letter: str, code: int, rest: list[str]) -> tuple[int, Callable[..., Any]]:
        if letter == "f":
            return _whole(rest[0]), self._functions[code]
        if code == _SUM:
            return _whole(self._fields()[0]), lambda *terms: reduce(_add, terms)
        return _OPERATORS[code]
