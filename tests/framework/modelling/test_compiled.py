import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar

from reboil import InputError
from reboil.modelling import CompiledDynamics, CompiledModel
from reboil.modelling.dynamics import StagedDynamics

FUNCTIONS = [
    *(pyo.sin, pyo.cos, pyo.tan, pyo.sinh, pyo.cosh, pyo.tanh, pyo.asin, pyo.acos, pyo.atan),
    *(pyo.asinh, pyo.atanh, pyo.exp, pyo.log, pyo.log10, pyo.sqrt, pyo.ceil, pyo.floor),
    lambda a: pyo.acosh(1 + a),
    lambda a: abs(a - 0.5) ** 1.5 / -a,
    lambda a: 2**a,
    lambda a: pyo.Expr_if(pyo.inequality(0.2, a, 0.6), a * a, pyo.Expr_if(a < 0.1, 7, -a)),
]


def tank():
    """A stirred tank with a second-order reaction: 1 - c = k c²."""
    m = pyo.ConcreteModel()
    m.k = pyo.Param(initialize=2, mutable=True)
    m.c = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.balance = pyo.Constraint(expr=1 - m.c == m.k * m.c**2)
    return m


@given(st.floats(0.01, 0.99))
def test_every_function_translates_to_what_pyomo_computes(value):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(initialize=value)
    m.a.fix()
    m.shared = pyo.Expression(expr=3 * m.a + m.a**2)
    m.y = pyo.Var(range(len(FUNCTIONS)))
    sides = [function(m.a) * m.shared for function in FUNCTIONS]
    m.rows = pyo.Constraint(range(len(sides)), rule=lambda m, i: m.y[i] == sides[i])
    expected = [pyo.value(side) for side in sides]
    m.a.fix(0.5)
    assert CompiledModel(m, {"a": m.a}).solve({"a": value})[m.y] == pytest.approx(expected)


@pytest.mark.parametrize("marching", [False, True])
def test_one_compilation_serves_every_parameter_and_leaves_the_model_alone(marching):
    m = tank()
    compiled = CompiledModel(m, {"k": m.k}, holdups=[(m.balance, m.c, 1.0)] if marching else [])
    for k in (0.01, 2, 1e4):
        assert compiled.solve({"k": k})[m.c] == pytest.approx((math.sqrt(1 + 4 * k) - 1) / (2 * k))
    assert (m.c.value, m.k.value) == (0.5, 2)
    compiled.solve({"k": 6}).load()
    assert m.c.value == pytest.approx(1 / 3)


def test_a_failed_solve_says_so_and_spoils_no_later_one():
    m = tank()
    compiled = CompiledModel(m, {"k": m.k})
    before = compiled.solve({"k": 3})[m.c]
    for impossible in (-1, math.nan):
        failed = compiled.solve({"k": impossible})
        assert not failed.converged
        assert failed.reason
    assert compiled.solve({"k": 3})[m.c] == before


def test_a_square_model_reports_missed_inequalities():
    m = tank()
    m.outlet = pyo.Constraint(expr=m.c <= 0.4)
    m.catalyst = pyo.Constraint(expr=(1, m.k * 1, 10))
    compiled = CompiledModel(m, {"k": m.k})
    assert compiled.solve({"k": 6}).violation == 0
    missed = compiled.solve({"k": 2})
    assert (missed.converged, missed.violation) == (True, pytest.approx(0.1))
    assert missed.reason == "outlet is missed by 0.1"
    assert compiled.solve({"k": 12}).violation == pytest.approx(2)


def test_degrees_of_freedom_are_optimised():
    m = pyo.ConcreteModel()
    m.fence = pyo.Param(initialize=4, mutable=True)
    m.side = pyo.Var([0, 1], bounds=(0, None), initialize=0.3)
    m.length = pyo.Constraint(expr=2 * m.side[0] + 2 * m.side[1] <= m.fence)
    m.area = pyo.Objective(expr=m.side[0] * m.side[1], sense=pyo.maximize)
    solution = CompiledModel(m, {"fence": m.fence}).solve({"fence": 12})
    assert solution.objective == pytest.approx(9)
    assert solution[m.side] == pytest.approx([3, 3])


@pytest.mark.parametrize("density", [0.0, 0.01, 0.5])
def test_narrow_and_wide_linear_systems_match_numpy(density):
    rng, size = np.random.default_rng(1), 90
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < density) + 9 * np.eye(size)
    matrix, right = matrix[rng.permutation(size)], rng.normal(size=size)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size))
    m.rows = pyo.ConstraintList()
    for row, value in zip(matrix.tolist(), right.tolist(), strict=True):
        m.rows.add(sum(a * m.x[j] for j, a in enumerate(row) if a) == value)
    solution = CompiledModel(m).solve()
    assert solution[m.x] == pytest.approx(np.linalg.solve(matrix, right), abs=1e-12)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.c.__setattr__("domain", pyo.Integers), "free integer variables.*: c"),
        (lambda m: m.add_component("two", pyo.Constraint(expr=m.c == 1)), "1 free.* 2 equations"),
        (lambda m: m.balance.set_value(m.c <= m.k), "and no objective"),
        (lambda m: m.c.setub(m.k), "a bound of c depends on a parameter"),
    ],
)
def test_a_model_that_cannot_be_compiled_is_refused(spoil, message):
    m = tank()
    spoil(m)
    with pytest.raises(InputError, match=message):
        CompiledModel(m, {"k": m.k})


def test_an_unknown_parameter_is_refused():
    m = tank()
    with pytest.raises(InputError, match=r"unknown parameter 'rate'\. Known: k"):
        CompiledModel(m, {"k": m.k}).solve({"rate": 1})


@pytest.mark.parametrize("compiler", [CompiledDynamics, StagedDynamics])
def test_dynamics_follow_the_exact_solution(compiler):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.k = pyo.Param(initialize=1, mutable=True)
    m.a, m.made, m.rate = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0), pyo.Var(m.t)
    m.da, m.dmade = DerivativeVar(m.a), DerivativeVar(m.made)
    m.kinetics = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.k * m.a[t])
    m.decay = pyo.Constraint(m.t, rule=lambda m, t: 2 * m.da[t] == -m.rate[t])
    m.total = pyo.Constraint(m.t, rule=lambda m, t: m.dmade[t] == m.rate[t])
    dynamics = compiler(m, m.t, {"k": m.k})
    path = dynamics.simulate(4, {"k": 0.5}, points=4)
    a = np.exp(-0.25 * np.arange(1, 5))
    found = path[:, dynamics.positions([m.a[1], m.made[1], m.rate[1]])]
    assert found == pytest.approx(np.column_stack([a, 2 * (1 - a), a / 2]), abs=1e-5)
    assert sorted(dynamics.eigenvalues(path[-1], {"k": 0.5}).real) == pytest.approx([-0.25, 0])
    with pytest.raises(RuntimeError, match="integration broke down"):
        dynamics.simulate(1e6, {"k": -50})
