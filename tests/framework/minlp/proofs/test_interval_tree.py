"""Interval arithmetic and the tree on random expressions, against Pyomo's own values."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reboil.core.tolerances import SUM_ROUNDING
from reboil.minlp.graph.intervals import ranges, sum_ranges
from reboil.minlp.proofs.boxes import BoxModel
from reboil.minlp.proofs.linear_bound import LinearBounder
from reboil.minlp.proofs.tree import Tree
from reboil.minlp.settings import ModelSettings
from reboil.minlp.source.expression_values import Evaluator
from reboil.minlp.subproblem.stages import compile_model

UNARY = [pyo.exp, pyo.log, pyo.sqrt, pyo.sin, pyo.cos, pyo.tan, pyo.tanh, pyo.atan, pyo.cosh]
# The sinh refuses a complex root, whose modulus Python would otherwise take.
UNARY += [lambda x: abs(pyo.sinh(x))]
UNARY += [lambda x, p=p: x**p for p in (2, 3, 4, -1, -2, 0.6, 1.5, -0.5)]
BINARY = [lambda a, b: a + b, lambda a, b: a - 1.7 * b, lambda a, b: a * b, lambda a, b: a / b]
SEEDS = st.integers(0, 2**32)


def expression(rng, leaves, depth):
    if not depth:
        return float(rng.normal()) * leaves[rng.integers(len(leaves))] + float(rng.normal())
    if rng.random() < 0.45:
        return UNARY[rng.integers(len(UNARY))](expression(rng, leaves, depth - 1))
    parts = (expression(rng, leaves, int(rng.integers(depth))) for _ in range(2))
    if rng.random() < 0.2:
        return pyo.Expr_if(expression(rng, leaves, 0) <= 0, *parts)
    return BINARY[rng.integers(len(BINARY))](*parts)


def value(term):
    try:
        number = pyo.value(term, exception=False)
    except (ArithmeticError, ValueError, TypeError):
        number = None
    if not isinstance(number, float) and "Expr_if" in str(term):
        number = Evaluator()(term).number  # Pyomo also evaluates the branch that is not taken.
    return number if isinstance(number, float) and abs(number) < 1e100 else math.nan


def random_model(seed, domain):
    """The model over boxes, and the objective, without its constant, at its feasible points."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=domain, bounds=lambda m, i: (low := i - 3, low + 5))
    x = list(m.x.values())
    m.row = pyo.Constraint(expr=expression(rng, x, 2) + 0.1 * sum(x) <= 0.5)
    m.cost = pyo.Objective(expr=expression(rng, x, 3) + expression(rng, x, 1))
    compiled = compile_model(m, {}, ModelSettings(), strict=False)
    order, graph = list(map(m.find_component, compiled.model.names)), compiled.model.graph
    lower, upper = np.array([v.bounds for v in order], dtype=float).T
    points = itertools.product(*map(np.arange, lower, upper + 1))
    costs = {}
    for point in points if domain is pyo.Integers else rng.uniform(lower, upper, (40, 3)):
        for variable, number in zip(order, point, strict=True):
            variable.value = float(number)
        if value(m.row.body) <= 0.5 and not math.isnan(cost := value(m.cost.expr)):
            costs[tuple(point)] = cost - graph.rows.constants[-1]
    return BoxModel(compiled.model, lower, upper, {}), costs


def slack(cost):
    return 1e-9 * (1 + abs(cost))


@settings(max_examples=25)
@given(SEEDS)
def test_no_bound_of_a_box_cuts_off_a_point_in_it(seed):
    model, costs = random_model(seed, pyo.Reals)
    rng = np.random.default_rng(seed)
    for point, cost in list(costs.items())[:6]:
        width = 10 ** rng.uniform(-4, 0.5)
        lower = np.maximum(point - width * rng.random(3), model.lower)[:, None]
        upper = np.minimum(point + width * rng.random(3), model.upper)[:, None]
        with np.errstate(all="ignore"):
            least, most = sum_ranges(model.graph.rows, *ranges(model.graph, lower, upper))
        assert not least[-1, 0] > cost + slack(cost)
        assert not most[-1, 0] < cost - slack(cost)
        left = model.narrow(lower, upper, cost + slack(cost) + SUM_ROUNDING)
        assert left.kept.size
        assert (left.low[:3, 0] <= point).all()
        assert (left.high[:3, 0] >= point).all()
        linear = LinearBounder(model).bound(left.low[:, 0], left.high[:, 0], math.inf)
        assert linear.bound <= cost + slack(cost)


@settings(max_examples=25)
@given(SEEDS)
def test_the_tree_confirms_the_optimum_and_no_higher_bound(seed):
    model, costs = random_model(seed, pyo.Integers)
    least = min(costs.values(), default=math.inf)
    for cutoff in (least - 1e3 * slack(least), least + 1e3 * slack(least)) if costs else ():
        tree = Tree(model, np.ones(3, dtype=bool))
        while tree.running:
            tree.step(cutoff)
        assert tree.bound <= least + slack(least)
        if any(layer.kind == "if" for layer in model.graph.layers):
            continue  # Pyomo has no value even where only the branch that is not taken has none.
        assert tree.bound == cutoff or cutoff > least
        assert tree.bound == pytest.approx(least, rel=2e-6, abs=2e-6)
