"""Translates Pyomo expressions to an expression graph."""

import math
from collections.abc import Container, Iterable
from contextlib import suppress
from functools import reduce
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.compare import compare_expressions
from pyomo.core.expr.relational_expr import InequalityExpression
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor
from scipy import sparse

from reboil.core.errors import InputError
from reboil.core.runtime.deadline import check_time
from reboil.modelling.callbacks import PYTHON_FUNCTION
from reboil.modelling.externals import external_function
from reboil.modelling.graph.graph import Graph, Layer, Sums
from reboil.modelling.graph.operations import OPERATIONS
from reboil.modelling.graph.rows import Row
from reboil.modelling.pyomo_private import library_function

# A sum that is this small beside its parts is their rounding error.
_CANCELLED = 1e-15
# Adding M and taking it away again may cost a row's other terms six of their sixteen digits.
_BIG_M = 1e6
# Of a step of one in a variable: the loss from a constant that is added back after the sum.
_NOTICED = 1e-11


class _Affine(NamedTuple):
    terms: dict[int, float]
    constant: float = 0.0
    #: The largest of the numbers that were summed into the constant.
    size: float = 0.0
    #: What rounding took from the constant, as 1e10 + 0.3 loses ten of the digits of 0.3.
    lost: float = 0.0
    #: The factor and the form of which this is the product, if multiplying out costs digits.
    factors: "tuple[float, _Affine] | None" = None


class _Term(NamedTuple):
    kind: str
    columns: tuple[int, ...]
    #: An exponent, or a sum's coefficients and then its constant.
    numbers: tuple[float, ...] = ()


def translate(
    variables: list[Any], rows: list[Row], objective: Any = 0, binaries: Container[int] = ()
) -> Graph:
    """The graph of these rows over these variables, with an objective to be minimised.

    A huge `M * (1 - y)` is not multiplied out if the position of `y` is among the `binaries`.
    """
    reader, forms = _Reader(variables), []
    names = [*(row.name for row in rows), "the objective"]
    for name, expression in zip(names, [*(row.residual for row in rows), objective], strict=True):
        check_time("compiling the model")
        try:
            with np.errstate(all="ignore"):
                form = reader.walk_expression(expression)
                big = _cancelling(form, binaries) if form.constant and binaries else {}
                forms.append(reader.with_complements(expression, form, big) if big else form)
        except InputError as error:
            raise error.within(name) from None
    layers, position = _layers(reader.terms, len(variables))
    return Graph(
        len(variables),
        layers,
        _sums([(form.terms, form.terms.values(), form.constant) for form in forms], position),
        np.array([form.size for form in forms]),
        names,
        np.array([*(row.equality for row in rows), False]),
        np.array(
            [*(reader.positions.get(id(row.indicator), -1) for row in rows), -1], dtype=np.intp
        ),
        reader.obstacle,
        reader.needs_library,
    )


def _extremum(condition: Any, then: Any, otherwise: Any) -> str:
    """`min` or `max` if an `Expr_if` picks one side of its own comparison, which has no jump."""
    if isinstance(condition, InequalityExpression):
        for kind, sides in (("min", (then, otherwise)), ("max", (otherwise, then))):
            pairs = zip(condition.args, sides, strict=True)
            if all(a is b or compare_expressions(a, b) for a, b in pairs):
                return kind
    return ""


def _layers(terms: dict[_Term, int], size: int) -> tuple[list[Layer], Any]:
    """The terms in layers, and the position that each column thereby gets."""
    depths = [0] * size
    for term in terms:
        depths.append(1 + max((depths[j] for j in term.columns), default=0))

    def layer_of(term: _Term) -> tuple[int, str, int]:
        return depths[terms[term]], term.kind, 0 if term.kind == "sum" else len(term.columns)

    ordered = sorted(terms, key=layer_of)
    position = np.argsort([*range(size), *(terms[term] for term in ordered)])
    layers = []
    for (_, kind, _), group in groupby(ordered, layer_of):
        members = list(group)
        own = slice(size, size := size + len(members))
        if kind == "sum":
            sums = _sums([(t.columns, t.numbers[:-1], t.numbers[-1]) for t in members], position)
            layers.append(Layer(kind, own, position[:0], sums=sums))
        else:
            exponents = np.array([t.numbers[0] for t in members]) if kind == "pow" else None
            layers.append(Layer(kind, own, position[[t.columns for t in members]].T, exponents))
    return layers, position


def _sums(rows: list[tuple[Any, Any, float]], position: Any) -> Sums:
    columns = position[np.array([j for row in rows for j in row[0]], dtype=np.intp)]
    entries = np.array([a for row in rows for a in row[1]], dtype=float)
    starts = np.cumsum([0, *(len(row[0]) for row in rows)])
    matrix = sparse.csr_array((entries, columns, starts), (len(rows), len(position)))
    matrix.sort_indices()
    return Sums(matrix, np.array([row[2] for row in rows], dtype=float))


def _number(value: Any) -> _Affine:
    number = math.nan if value is None or isinstance(value, str | complex) else float(value)
    return _Affine({}, number, abs(number))


def _times(factor: float, form: _Affine) -> _Affine:
    if factor == 0 or (not form.terms and form.constant == 0):
        return _Affine({})
    terms = {j: factor * a for j, a in form.terms.items()}
    far = abs(form.constant) > _BIG_M * max(map(abs, form.terms.values()), default=math.inf)
    size, factors = abs(factor) * form.size, (factor, form) if far else None
    return _Affine(terms, factor * form.constant, size, factor * form.lost, factors)


def _added(forms: Iterable[_Affine]) -> _Affine:
    terms: dict[int, float] = {}
    constant = size = lost = 0.0
    for form in forms:
        if form.size or form.constant:
            small, large = sorted((constant, form.constant), key=abs)
            constant, size = small + large, max(size, form.size)
            lost += form.lost + (small - (constant - large))
        for j, a in form.terms.items():
            terms[j] = total = terms.get(j, 0.0) + a
            if abs(total) < _CANCELLED * abs(a):
                del terms[j]
    if abs(constant) < _CANCELLED * size:
        return _Affine(terms, 0.0, size)
    return _Affine(terms, constant, size, lost)


def _cancelling(form: _Affine, binaries: Container[int]) -> dict[int, float]:
    """The terms `M * y` that cancel a constant which dwarfs the rest of the form."""
    constant = form.constant
    big = {j: a for j, a in form.terms.items() if j in binaries and -a / constant > 1 / _BIG_M**0.5}
    if not big or (left := abs(math.fsum([constant, *big.values()]))) > 1e-3 * abs(constant):
        return {}
    others = [abs(a) for j, a in form.terms.items() if j not in big]
    others += [left] * (left > _CANCELLED * abs(constant))
    return big if min(others, default=math.inf) * _BIG_M <= abs(constant) else {}


class _Reader(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Gives each expression as an affine form of columns, and adds the terms that it needs."""

    def __init__(self, variables: list[Any]) -> None:
        super().__init__()
        self.positions = {id(variable): j for j, variable in enumerate(variables)}
        self.terms: dict[_Term, int] = {}
        self.obstacle, self.needs_library = "", False
        self._named: dict[int, _Affine] = {}
        self._ones: Container[int] = ()

    def with_complements(self, expression: Any, form: _Affine, big: dict[int, float]) -> _Affine:
        """The form with `1 - y` as a column for each `big` binary. The rest is read at y = 1."""
        named, self._named, self._ones = self._named, {}, big
        rest = self.walk_expression(expression)
        self._named, self._ones = named, ()
        if rest.terms.keys() != form.terms.keys() - big.keys():
            return form
        columns = {self._column(_Affine({j: -1.0}, 1.0)): -a for j, a in big.items()}
        return _Affine(rest.terms | columns, rest.constant, min(rest.size, abs(rest.constant)))

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:  # noqa: N802
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:  # noqa: N802
        if (j := self.positions.get(id(child))) is not None:
            return False, _number(1) if j in self._ones else _Affine({j: 1.0})
        if type(child) is numeric.MonomialTermExpression and type(factor := child.args[0]) is float:
            j = self.positions.get(id(child.args[1]))
            if j is not None and factor and j not in self._ones:
                return False, _Affine({j: factor})
        if not hasattr(child, "is_expression_type"):
            return False, _number(child)
        if not child.is_expression_type():
            return False, _number(pyo.value(child, exception=False))
        return id(child) not in self._named, self._named.get(id(child))

    def exitNode(self, node: Any, data: list[_Affine]) -> _Affine:  # noqa: N802
        if isinstance(node, numeric.SumExpression | numeric.NPV_SumExpression):
            return _added(data)
        if isinstance(node, numeric.ProductExpression):
            return self._product(*data)
        if isinstance(node, numeric.NegationExpression):
            return _times(-1.0, data[0])
        if isinstance(node, numeric.DivisionExpression):
            return self._quotient(*data)
        if isinstance(node, numeric.PowExpression):
            return self._power(*data)
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), data[0])
        if isinstance(node, numeric.UnaryFunctionExpression):
            return self._function(node.getname(), data[0])
        if isinstance(node, numeric.Expr_ifExpression):
            if data[0].terms and (kind := _extremum(*node.args)):
                return self._apply(kind, *data[1:])
            return self._apply("if", *data) if data[0].terms else data[2 - bool(data[0].constant)]
        if isinstance(node, numeric.MaxExpression | numeric.MinExpression):
            return reduce(lambda a, b: self._apply(node.getname(), a, b), data)
        if isinstance(node, numeric.ExternalFunctionExpression):
            return self._external(node, data)
        return self._comparison(node, data)

    def _product(self, a: _Affine, b: _Affine) -> _Affine:
        if not a.terms or not b.terms:
            return _times(b.constant, a) if a.terms else _times(a.constant, b)
        (first, i), (second, j) = self._multiple(a), self._multiple(b)
        term = _Term("pow", (i,), (2.0,)) if i == j else _Term("mul", (min(i, j), max(i, j)))
        return _Affine({self._add(term): first * second})

    def _quotient(self, a: _Affine, b: _Affine) -> _Affine:
        if not b.terms:
            return _times(1 / b.constant, a) if b.constant else _number(math.nan)
        if not a.terms:
            return _times(a.constant, self._power(b, _number(-1)))
        (first, i), (second, j) = self._multiple(a), self._multiple(b)
        return _Affine({self._add(_Term("div", (i, j))): first / second})

    def _power(self, base: _Affine, exponent: _Affine) -> _Affine:
        if exponent.terms and not base.terms and base.constant > 0:
            return self._apply("exp", _times(math.log(base.constant), exponent))
        if exponent.terms or not base.terms:
            return self._apply("power", base, exponent)
        if exponent.constant in (0, 1):
            return base if exponent.constant else _number(1)
        return _Affine({self._add(_Term("pow", (self._column(base),), (exponent.constant,))): 1.0})

    def _function(self, name: str, argument: _Affine) -> _Affine:
        if name == "sqrt":
            return self._power(argument, _number(0.5))
        if name == "log10":
            return _times(1 / math.log(10), self._apply("log", argument))
        if name not in OPERATIONS:
            raise InputError(f"the function {name} is not supported")
        return self._apply(name, argument)

    def _comparison(self, node: Any, data: list[_Affine]) -> _Affine:
        if isinstance(node, relational.InequalityExpression):
            return self._apply("<" if node.strict else "<=", *data)
        if isinstance(node, relational.RangedExpression):
            signs = ["<" if strict else "<=" for strict in node.strict]
            return self._product(self._apply(signs[0], *data[:2]), self._apply(signs[1], *data[1:]))
        if isinstance(node, relational.EqualityExpression):
            return self._apply("==", *data)
        if isinstance(node, relational.NotEqualExpression):
            return _added([_number(1), _times(-1.0, self._apply("==", *data))])
        raise InputError(f"an expression of the kind {type(node).__name__} is not supported")

    def _external(self, node: Any, data: list[_Affine]) -> _Affine:
        name = library_function(node) or PYTHON_FUNCTION
        try:
            external_function(name)
        except InputError as error:
            if not (varying := [form for form in data if form.terms]):
                with suppress(Exception):
                    return _number(pyo.value(node))
            self.obstacle = self.obstacle or error.cause.partition(". ")[0]
            self.needs_library |= name != PYTHON_FUNCTION
            columns = tuple(map(self._column, varying or [_number(1)]))
            return _Affine({self._add(_Term("unknown", columns, (len(self.terms),))): 1.0})
        return self._apply(name, *data)

    def _apply(self, kind: str, *arguments: _Affine) -> _Affine:
        if any(form.terms for form in arguments):
            return _Affine({self._add(_Term(kind, tuple(map(self._column, arguments)))): 1.0})
        return _number(OPERATIONS[kind].numeric(*(np.array([f.constant]) for f in arguments))[0])

    def _multiple(self, form: _Affine) -> tuple[float, int]:
        """The form as a coefficient and a column."""
        if len(form.terms) == 1 and form.constant == 0:
            return next((a, j) for j, a in form.terms.items())
        return 1.0, self._column(form)

    def _column(self, form: _Affine) -> int:
        if form.factors:
            form = _Affine({self._column(form.factors[1]): form.factors[0]})
        numbers = (*form.terms.values(), form.constant)
        if numbers == (1.0, 0.0):
            return next(iter(form.terms))
        column = self._add(_Term("sum", tuple(form.terms), numbers))
        if form.terms and abs(form.lost) > _NOTICED * min(map(abs, form.terms.values())):
            return self._add(_Term("sum", (column,), (1.0, form.lost)))
        return column

    def _add(self, term: _Term) -> int:
        return self.terms.setdefault(term, len(self.positions) + len(self.terms))
