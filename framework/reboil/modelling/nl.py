"""Reads the text .nl format, as Pyomo writes it, into CasADi expressions."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import casadi as ca

from reboil.errors import InputError
from reboil.modelling.externals import external_function

_HEADER_LINES = 10
_SUM = 54
_UNARY = {
    **{13: ca.floor, 14: ca.ceil, 15: ca.fabs, 16: operator.neg, 37: ca.tanh, 38: ca.tan},
    **{39: ca.sqrt, 40: ca.sinh, 41: ca.sin, 42: ca.log10, 43: ca.log, 44: ca.exp, 45: ca.cosh},
    **{46: ca.cos, 47: ca.atanh, 49: ca.atan, 50: ca.asinh, 51: ca.asin, 52: ca.acosh, 53: ca.acos},
}
_BINARY = {
    **{0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 5: operator.pow},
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
    except (ValueError, LookupError) as error:
        raise InputError(f".nl file, line {reader.line}: cannot be read ({error})") from error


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
        variables, constraints, objectives = map(int, header[1][:3])
        if max(variables, constraints, objectives) > len(self._lines):
            raise ValueError("the header counts more than the file holds")
        symbols = [ca.SX.sym(f"x{i}") for i in range(variables)]
        self._symbols = dict(enumerate(symbols))
        zero = ca.SX(0)
        model = NlModel(symbols, [zero] * constraints, [zero] * objectives, [0.0] * variables)
        while self.line < len(self._lines):
            head, *rest = self._fields()
            self._segment(model, head[0], int(head[1:] or 0), rest)
        if len(model.variable_bounds) != variables or len(model.constraint_bounds) != constraints:
            raise ValueError("the bounds are missing")
        return model

    def _segment(self, model: NlModel, letter: str, number: int, rest: list[str]) -> None:
        match letter:
            case "F":
                self._functions[number] = self._further.get(rest[2]) or external_function(rest[2])
            case "S":
                model.suffixes[_SUFFIX_TARGETS[number & 3], rest[1]] = self._table(int(rest[0]))
            case "V":
                self._symbols[number] = self._linear(int(rest[0])) + self._expression()
            case "C":
                model.constraints[number] = self._expression()
            case "O":
                model.objectives[number] = self._expression()
                model.maximise = rest[0] == "1"
            case "J":
                model.constraints[number] = model.constraints[number] + self._linear(int(rest[0]))
            case "G":
                model.objectives[number] = model.objectives[number] + self._linear(int(rest[0]))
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
                self.line += max(number, 0)
            case _:
                raise ValueError(f"unknown segment {letter!r}")

    def _fields(self) -> list[str]:
        self.line += 1
        return self._lines[self.line - 1].partition("#")[0].split()

    def _table(self, count: int) -> dict[int, float]:
        return {int(index): float(value) for index, value in (self._fields() for _ in range(count))}

    def _linear(self, count: int) -> Any:
        return sum(c * self._symbols[i] for i, c in self._table(count).items() if c)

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
            return int(rest[0]), self._functions[code]
        if code == _SUM:
            return int(self._fields()[0]), lambda first, *others: sum(others, first)
        return _OPERATORS[code]
