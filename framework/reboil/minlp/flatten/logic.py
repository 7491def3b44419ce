"""Writes logical constraints as arithmetic on binaries: linear where that takes no new variable."""

import math
from collections.abc import Callable
from itertools import combinations, pairwise, product
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logic
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.numeric_expr import SumExpression

from reboil.core.tolerances import SUM_ROUNDING

#: A residual and its relation to zero: "==" or "<=".
Relation = tuple[Any, str]
Clause = list[Any]

# Distributing "or" over "and" multiplies the clauses.
_MOST_CLAUSES = 256


class Logic:
    """`number` gives the numeric form of a Boolean variable, or of a numeric expression."""

    def __init__(self, number: Callable[[Any], Any]) -> None:
        self._number = number

    def relations(self, node: Any) -> list[Relation]:
        """Relations that hold exactly when the proposition is true."""
        if isinstance(node, logic.AndExpression):
            return [relation for part in node.args for relation in self.relations(part)]
        if (counted := self._count(node)) is not None:
            return [counted]
        if (clauses := self._clauses(node, True)) is not None:
            return [(1 - sum(clause), "<=") for clause in clauses]
        return [(1 - self._truth(node), "<=")]

    def _count(self, node: Any) -> Relation | None:
        counts = (logic.ExactlyExpression, logic.AtMostExpression, logic.AtLeastExpression)
        if not isinstance(node, counts):
            return None
        excess = sum(map(self._truth, node.args[1:])) - self._number(node.args[0])
        if isinstance(node, logic.ExactlyExpression):
            return excess, "=="
        return (excess if isinstance(node, logic.AtMostExpression) else -excess), "<="

    def _clauses(self, node: Any, true: bool) -> list[Clause] | None:
        """The conjunctive normal form of the node or its negation, if that is short."""
        if isinstance(node, logic.NotExpression):
            return self._clauses(node.args[0], not true)
        if isinstance(node, logic.EquivalenceExpression | logic.XorExpression):
            same = isinstance(node, logic.EquivalenceExpression) == true
            a, b = node.args
            halves = [self._any([(a, side), (b, side != same)]) for side in (True, False)]
            return None if halves[0] is None or halves[1] is None else halves[0] + halves[1]
        if isinstance(node, logic.ImplicationExpression):
            parts = [(node.args[0], not true), (node.args[1], true)]
            return self._any(parts) if true else self._all(parts)
        if isinstance(node, logic.AndExpression | logic.OrExpression):
            parts = [(part, true) for part in node.args]
            conjunction = isinstance(node, logic.AndExpression) == true
            return self._all(parts) if conjunction else self._any(parts)
        return [[self._truth(node) if true else 1 - self._truth(node)]]

    def _all(self, parts: list[tuple[Any, bool]]) -> list[Clause] | None:
        forms = [self._clauses(*part) for part in parts]
        return None if None in forms else [clause for form in forms for clause in form or ()]

    def _any(self, parts: list[tuple[Any, bool]]) -> list[Clause] | None:
        forms = [form for part in parts if (form := self._clauses(*part)) is not None]
        if len(forms) < len(parts) or math.prod(map(len, forms)) > _MOST_CLAUSES:
            return None
        return [[term for clause in pick for term in clause] for pick in product(*forms)]

    def _truth(self, node: Any) -> Any:
        """An expression that is 1 where the node is true, and 0 elsewhere."""
        if isinstance(node, bool | int):
            return int(node)
        if not node.is_expression_type():
            return int(node.value) if node.is_constant() else self._number(node)
        if (counted := self._count(node)) is not None:
            excess, relation = counted
            return _indicator(excess == 0 if relation == "==" else excess <= 0)
        if isinstance(node, logic.AllDifferentExpression):
            pairs = combinations(map(self._number, node.args), 2)
            return math.prod(1 - _indicator(a - b == 0) for a, b in pairs)
        if not isinstance(node, logic.BooleanExpression):
            return self._comparison(node)
        parts = [self._truth(part) for part in node.args]
        if isinstance(node, logic.NotExpression):
            return 1 - parts[0]
        if isinstance(node, logic.AndExpression):
            return math.prod(parts)
        if isinstance(node, logic.OrExpression):
            return 1 - math.prod(1 - part for part in parts)
        a, b = parts
        if isinstance(node, logic.ImplicationExpression):
            return 1 - a * (1 - b)
        differ = a + b - 2 * a * b
        return differ if isinstance(node, logic.XorExpression) else 1 - differ

    def _comparison(self, node: Any) -> Any:
        """Sides that differ by a rounding error are equal, as 0.1 * 3 and 0.3 are."""
        if isinstance(node, relational.RangedExpression):
            halves = zip(pairwise(node.args), node.strict, strict=True)
            return math.prod(self._comparison(relational.InequalityExpression(*h)) for h in halves)
        left, right = map(self._number, node.args)
        sums = (side.args if isinstance(side, SumExpression) else [side] for side in (left, right))
        rounding = SUM_ROUNDING * sum(abs(term) for terms in sums for term in terms)
        if isinstance(node, relational.InequalityExpression):
            return _indicator(left - right < -rounding if node.strict else left - right <= rounding)
        equal = _indicator(abs(left - right) <= rounding)
        return equal if isinstance(node, relational.EqualityExpression) else 1 - equal

    def count(self, node: Any) -> Any:
        """The numeric form of `count_if`."""
        return sum(map(self._truth, node.args))


def _indicator(comparison: Any) -> Any:
    return pyo.Expr_if(IF=comparison, THEN=1, ELSE=0)
