"""Builds SCIP's model from a factorable one. This runs in the child process."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import pyscipopt
from pyscipopt.scip import buildGenExprObj

from reboil.minlp.search.scip.factorable import Factorable, Row, Sum, combine

# Above this, a big-M row leaks through the tolerance on its binary, so an indicator is used.
_LARGEST_BIG_M = 1e3
# PySCIPOpt writes a shared expression out at each use, and by recursion. Beyond these sizes an
# expression gets a variable of its own.
_LARGEST_SHARED = 60
_DEEPEST = 40
_TAKES_SOLUTIONS = ("PROBLEM", "TRANSFORMED", "PRESOLVING", "PRESOLVED", "SOLVING")


class Translation:
    """SCIP's model, which minimises `factor` times the objective without its constant."""

    def __init__(self, source: Factorable, factor: float) -> None:
        self.source, self.factor = source, factor
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        #: Each of SCIP's variables, with its value given those of the nodes.
        self._columns: list[tuple[Any, Callable[[list[float]], float]]] = []
        self._expressions: dict[int, Any] = {}
        self._add_nodes([source.objective, *(row.residual for row in source.rows)])
        self.variables = [self._expressions[j] for j in range(source.size)]
        for row in source.rows:
            self._add_row(row)
        self._add_objective(Sum(source.objective.terms).times(factor))

    def offer(self, point: list[float]) -> bool:
        """Hand SCIP a solution. False if it is not feasible by SCIP's own tolerances."""
        model, values = self.model, self.source.values(point)
        numbers = [value(values) for _, value in self._columns]
        if model.getStageName() not in _TAKES_SOLUTIONS or not all(map(math.isfinite, numbers)):
            return False
        solution = model.createOrigSol()
        for (variable, _), number in zip(self._columns, numbers, strict=True):
            model.setSolVal(solution, variable, number)
        if not model.checkSol(solution, printreason=False, original=True):
            model.freeSol(solution)
            return False
        model.addSol(solution)
        return True

    def _add_nodes(self, totals: list[Sum]) -> None:
        nodes = self.source.nodes
        uses = Counter(node for total in totals for node in total.terms)
        for number in reversed(range(len(nodes))):
            if uses[number]:
                uses.update(inner for part in nodes[number].arguments for inner in part.terms)
        sizes, depths = [1] * len(nodes), [0] * len(nodes)
        for number, node in enumerate(nodes):
            if not uses[number] and number >= self.source.size:
                continue
            if node.is_variable:
                self._expressions[number] = self._node_variable(number)
                if node.kind == "copy":
                    difference = combine([(1, Sum({number: 1.0})), (-1, node.arguments[0])])
                    self._add_row(Row(difference, True, node.indicator))
                continue
            inner = [inner for part in node.arguments for inner in part.terms]
            size = 1 + sum(sizes[each] for each in inner)
            depth = 1 + max((depths[each] for each in inner), default=0)
            expression = self._function(number)
            if depth > _DEEPEST or (uses[number] > 1 and size > _LARGEST_SHARED):
                self._expressions[number] = variable = self._node_variable(number)
                self.model.addCons(expression - variable == 0)
            else:
                self._expressions[number] = expression
                sizes[number], depths[number] = size, depth

    def _node_variable(self, number: int) -> Any:
        node = self.source.nodes[number]
        low, high = node.bounds
        kind = "C" if not node.whole else "B" if low >= 0 and high <= 1 else "I"
        return self._variable(low, high, lambda values: values[number], kind)

    def _variable(
        self, low: float, high: float, value: Callable[[list[float]], float], kind: str = "C"
    ) -> Any:
        ends = (None if math.isinf(end) else end for end in (low, high))
        variable = self.model.addVar(f"x{len(self._columns)}", kind, *ends)
        self._columns.append((variable, value))
        return variable

    def _function(self, number: int) -> Any:
        node = self.source.nodes[number]
        # General expressions keep their form, where PySCIPOpt would multiply polynomials out.
        first, *others = (buildGenExprObj(self._sum(argument)) for argument in node.arguments)
        if node.kind == "product":
            return first * others[0]
        if node.kind == "power":
            return first**node.number
        return abs(first) if node.kind == "abs" else getattr(pyscipopt, node.kind)(first)

    def _sum(self, total: Sum) -> Any:
        parts = [
            self._expressions[node] if weight == 1 else weight * self._expressions[node]
            for node, weight in total.terms.items()
        ]
        if len(parts) == 1 and not total.constant:
            return parts[0]
        linear = [part for part in parts if not isinstance(part, pyscipopt.scip.GenExpr)]
        curved = [part for part in parts if isinstance(part, pyscipopt.scip.GenExpr)]
        while len(curved) > 1:  # In pairs, since each addition copies its operands' terms.
            pairs = zip(curved[::2], curved[1::2], strict=False)
            curved = [a + b for a, b in pairs] + curved[len(curved) // 2 * 2 :]
        straight = pyscipopt.quicksum(linear) + total.constant
        return curved[0] + straight if curved else straight

    def _add_row(self, row: Row) -> None:
        if row.indicator < 0:
            expression = self._sum(row.residual)
            self.model.addCons(expression == 0 if row.equality else expression <= 0)
            return
        indicator, (least, most) = self._expressions[row.indicator], row.span
        self._add_guarded(row.residual, most, indicator)
        if row.equality:
            self._add_guarded(row.residual.times(-1), -least, indicator)

    def _add_guarded(self, residual: Sum, most: float, indicator: Any) -> None:
        def excess(values: list[float]) -> float:
            return max(residual.value(values), 0.0)

        expression = self._sum(residual)
        if most <= _LARGEST_BIG_M:
            self.model.addCons(expression + max(most, 0.0) * (indicator - 1) <= 0)
            return
        if not self.source.is_linear(residual):
            slack = self._variable(0.0, math.inf, excess)
            self.model.addCons(expression - slack <= 0)
            expression = slack
        indicator = self.model.addConsIndicator(expression <= 0, indicator)
        self._columns.append((self.model.getSlackVarIndicator(indicator), excess))

    def _add_objective(self, objective: Sum) -> None:
        is_linear = self.source.is_linear
        curved = Sum({n: w for n, w in objective.terms.items() if not is_linear(Sum({n: w}))})
        expression = self._sum(combine([(1, objective), (-1, curved)])) + 0.0
        if curved.terms:
            above = self._variable(-math.inf, math.inf, curved.value)
            self.model.addCons(self._sum(curved) - above <= 0)
            expression = expression + above
        self.model.setObjective(expression)
