"""Writes a model's expression graph in scaled variables, with the functions that SCIP knows.

SCIP takes any coefficient below 1e-9 for zero, so the argument of each function is scaled too. It
also holds the argument of every root and logarithm in its domain, even in a row that is switched
off, so in such a row they get a copy of their argument.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.runtime.deadline import check_time
from reboil.minlp.graph.intervals import ranges, sum_ranges, undefined
from reboil.minlp.graph.scaling import Scaling
from reboil.minlp.search.scip.factorable import Factorable, Node, Row, Sum, combine
from reboil.modelling.graph.graph import Graph, Sums

# From this many times its row's size, a big M is given to SCIP as an indicator.
_HUGE_M = 1e5


class _Term(NamedTuple):
    """One column of the graph. The `numbers` are a sum's weights and constant, or an exponent."""

    kind: str
    arguments: list[int]
    numbers: list[float]


class _UnknownFunctionError(Exception):
    """SCIP has no such function."""


def factor(
    graph: Graph, scaling: Scaling, lower: Array, upper: Array, whole: Mask
) -> Factorable | None:
    """The model within these bounds, which are in the user's units.

    A row with a function that SCIP lacks is left out, which keeps its bound true. There is no model
    if the objective has one.
    """
    writer = _Writer(graph, scaling, lower, upper, whole)
    *sums, objective = _sum_terms(graph.rows)
    with np.errstate(invalid="ignore"):
        spans = np.array(sum_ranges(graph.rows, writer.low, writer.high)) / scaling.rows
    rows: list[Row] = []
    starts = graph.rows.matrix.indptr
    huge = (
        graph.rows.largest(np.abs(graph.rows.entries[2]) * scaling.big_m) > _HUGE_M * scaling.rows
    )
    for i, term in enumerate(sums):
        check_time("writing the model for SCIP")
        indicator, equality = int(graph.guards[i]), bool(graph.equalities[i])
        with suppress(_UnknownFunctionError):
            if huge[i] and indicator < 0:
                rows += writer.switched(
                    term, scaling.big_m[starts[i] : starts[i + 1]], scaling.rows[i]
                )
                continue
            residual = writer.total(term, indicator, 1 / scaling.rows[i])
            rows.append(Row(residual, equality, indicator, tuple(spans[:, i].tolist())))
    try:
        varying = objective._replace(numbers=[*objective.numbers[:-1], 0.0])
        goal = writer.total(varying, -1, 1 / scaling.objective)
    except _UnknownFunctionError:
        return None
    return Factorable(graph.size, writer.nodes, goal, scaling.floors[-1] / scaling.objective, rows)


class _Writer:
    def __init__(
        self, graph: Graph, scaling: Scaling, lower: Array, upper: Array, whole: Mask
    ) -> None:
        self.low, self.high = ranges(graph, lower, upper)
        self._sizes, self._binary = scaling.columns, whole & (lower >= 0) & (upper <= 1)
        self._undefined = undefined(graph, self.low, self.high)
        scaled = zip(
            (lower / scaling.variables).tolist(), (upper / scaling.variables).tolist(), strict=True
        )
        self.nodes = [
            Node("variable", bounds=bounds, whole=integer)
            for bounds, integer in zip(scaled, whole.tolist(), strict=True)
        ]
        self._terms = [_Term("variable", [], [])] * graph.size
        for layer in graph.layers:
            if layer.sums is not None:
                self._terms += _sum_terms(layer.sums)
                continue
            exponents = (
                np.ones(layer.arguments.shape[1]) if layer.exponents is None else layer.exponents
            )
            pairs = zip(layer.arguments.T.tolist(), exponents.tolist(), strict=True)
            self._terms += [_Term(layer.kind, arguments, [power]) for arguments, power in pairs]
        #: The columns that are written differently under an indicator.
        self._fragile = self._undefined.tolist()
        self._written: dict[tuple[int, int], Sum | None] = {
            (j, -1): Sum({j: size}) for j, size in enumerate(scaling.variables.tolist())
        }
        for column, term in enumerate(self._terms):
            self._fragile[column] |= any(self._fragile[argument] for argument in term.arguments)
            with suppress(_UnknownFunctionError):
                self._column(column, -1)  # In order, so that the recursion stays shallow.

    def total(self, term: _Term, indicator: int, factor: float = 1.0) -> Sum:
        parts = (self._column(column, indicator) for column in term.arguments)
        total = combine(zip(term.numbers, parts, strict=False), term.numbers[-1]).times(
            float(factor)
        )
        if not all(map(math.isfinite, (total.constant, *total.terms.values()))):
            raise _UnknownFunctionError
        return total

    def switched(self, term: _Term, big: Mask, size: float) -> list[Row]:
        """A big-M row as one with an indicator, which is 1 where no `big` entry gives it room.

        The room that they can give is allowed in full, so the rows are a relaxation.
        """
        columns, weights = np.array(term.arguments), np.array(term.numbers[:-1])
        low, high = self.low[columns], self.high[columns]
        ends, signs = np.where(weights > 0, high, low), -np.sign(weights[big])
        constant = float(term.numbers[-1] + weights[big] @ ends[big])
        rest = _Term("sum", columns[~big].tolist(), [*weights[~big].tolist(), constant])
        steps = _Term("sum", columns[big].tolist(), [*signs.tolist(), float(-signs @ ends[big])])
        residual, distance = self.total(rest, -1, 1 / size), self.total(steps, -1)
        (indicator,) = self._node(Node("pick", (distance,), 0.0, bounds=(0, 1), whole=True)).terms
        most = float(np.fmin((weights[~big] @ ends[~big] + constant) / size, np.inf))
        rows = [
            Row(combine([(-1, distance), (-1, Sum({indicator: 1.0}))], 1.0), False),
            Row(residual, False, indicator, (-math.inf, most)),
        ]
        room = float(np.abs(weights[big]) @ (high - low)[big] / size)
        return rows + [Row(combine([(1, residual)], -room), False)] * (room < min(most, _HUGE_M**2))

    def _column(self, column: int, indicator: int) -> Sum:
        key = column, indicator if self._fragile[column] else -1
        if key not in self._written:
            self._written[key] = None
            with suppress(_UnknownFunctionError, ArithmeticError, ValueError, RecursionError):
                self._written[key] = self._write(*key)
        if (written := self._written[key]) is None:
            raise _UnknownFunctionError
        return written

    def _write(self, column: int, indicator: int) -> Sum:
        term = self._terms[column]
        kind, columns = term.kind, term.arguments
        if kind == "sum":
            return self.total(term, indicator)
        if kind == "mul" and indicator < 0:
            # Where a binary factor is 0, the other need not be defined.
            indicator = next((j for j in columns if j < len(self._binary) and self._binary[j]), -1)
        a, *others = arguments = [self._column(argument, indicator) for argument in columns]
        if indicator >= 0 and self._undefined[column] and kind in ("div", "pow", "log"):
            signed = kind == "div" or (kind == "pow" and term.numbers[0] % 1 == 0)
            arguments[-1] = self._copy(arguments[-1], columns[-1], indicator, signed)
            a, *others = arguments
        match kind:
            case "mul":
                return self._product(a, others[0])
            case "div":
                return self._product(a, self._power(others[0], -1))
            case "pow":
                return self._power(a, term.numbers[0])
            case "power" if self.low[columns[0]] > 0:
                return self._exp(self._product(others[0], self._log(a)), self._sizes[column])
            case "exp":
                return self._exp(a, self._sizes[column])
            case "log":
                return self._log(a)
            case "abs":
                return self._abs(a)
            case "max" | "min" if self.high[columns].min() <= self.low[columns].max():
                # One side always wins. Written with `abs`, a cap of 1e30 would cancel it.
                smaller = int(self.high[columns[1]] <= self.low[columns[0]])
                return arguments[smaller if kind == "min" else 1 - smaller]
            case "max" | "min":
                spread = self._abs(combine([(1, a), (-1, others[0])]))
                return combine(
                    [(0.5, a), (0.5, others[0]), (0.5 if kind == "max" else -0.5, spread)]
                )
            case "sin" | "cos":
                return self._node(Node(kind, (a,)))
            case "sinh" | "cosh":
                rising, falling = self._exp(a), self._exp(a.times(-1))
                return combine([(0.5, rising), (0.5 if kind == "cosh" else -0.5, falling)])
            case "tanh" if max(-self.low[columns[0]], self.high[columns[0]]) < 10:
                return combine([(-2, self._power(combine([(1, self._exp(a.times(2)))], 1), -1))], 1)
        raise _UnknownFunctionError

    def _copy(self, argument: Sum, column: int, indicator: int, signed: bool) -> Sum:
        size, unit = _normalised(argument)
        low = self.low[column] if signed else max(self.low[column], 0.0)
        if self.high[column] <= low:
            raise _UnknownFunctionError
        bounds = float(low / size), float(self.high[column] / size)
        return self._node(Node("copy", (unit,), indicator=indicator, bounds=bounds), size)

    def _product(self, a: Sum, b: Sum) -> Sum:
        if not (a.terms and b.terms):
            return a.times(b.constant) if a.terms else b.times(a.constant)
        (first, a), (second, b) = _normalised(a), _normalised(b)
        return self._node(Node("product", (a, b)), first * second)

    def _power(self, base: Sum, exponent: float) -> Sum:
        if not base.terms or not exponent:
            return Sum({}, math.pow(base.constant, exponent))
        size, unit = _normalised(base)
        return self._node(Node("power", (unit,), exponent), size**exponent)

    def _exp(self, argument: Sum, size: float = 1.0) -> Sum:
        return self._node(Node("exp", (combine([(1, argument)], -math.log(size)),)), float(size))

    def _log(self, argument: Sum) -> Sum:
        if not argument.terms:
            return Sum({}, math.log(argument.constant))
        size, unit = _normalised(argument)
        return combine([(1, self._node(Node("log", (unit,))))], math.log(size))

    def _abs(self, argument: Sum) -> Sum:
        size, unit = _normalised(argument)
        return self._node(Node("abs", (unit,)), size)

    def _node(self, node: Node, weight: float = 1.0) -> Sum:
        self.nodes.append(node)
        return Sum({len(self.nodes) - 1: weight})


def _normalised(total: Sum) -> tuple[float, Sum]:
    """A positive size, and the sum divided by it. A small offset keeps its digits."""
    sizes = [abs(number) for number in (total.constant, *total.terms.values()) if number] or [1.0]
    size = max(math.sqrt(min(sizes)) * math.sqrt(max(sizes)), 1e-2 * max(sizes))
    return size, Sum({n: weight / size for n, weight in total.terms.items()}, total.constant / size)


def _sum_terms(sums: Sums) -> list[_Term]:
    starts, columns, weights = (
        part.tolist() for part in (sums.matrix.indptr, sums.matrix.indices, sums.matrix.data)
    )
    return [
        _Term("sum", columns[first:last], [*weights[first:last], constant])
        for first, last, constant in zip(starts, starts[1:], sums.constants.tolist(), strict=False)
    ]
