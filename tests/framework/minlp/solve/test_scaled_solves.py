"""Units, starts, proofs and the time limit in the solve of one design."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunct, Disjunction
from scipy import sparse

import reboil
from reboil import InputError, ModelProblem
from reboil.core.runtime.deadline import OutOfTimeError, time_limit
from reboil.core.spaces.space import Proposal
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.settings import ModelSettings
from reboil.minlp.solve.highs import LinearProgramme
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.graph.graph import Sums


def with_n(high=3, **x):
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(1, high)), pyo.Var(**x)
    return m


def subproblem(m, **options):
    return Subproblem(m, {}, ModelSettings(**options))


def best(m):
    """The least objective of all designs, without a search."""
    problem = ModelProblem(lambda: m)
    found = [problem.evaluate(design) for design in problem.admissible(1000)]
    return min(e.objectives[0] for e in found if e.status == "feasible")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("power", [1, 2])
def test_units_change_neither_a_solution_nor_its_proof(seed, power):
    a, b, row, cost = 10.0 ** np.random.default_rng(seed).uniform(-11, 11, 4)
    m = with_n(bounds=(0, None))
    m.z = pyo.Var(bounds=(0, 50 * b if seed % 2 else None))
    x, z = m.x / a, m.z / b
    m.demand = pyo.Constraint(expr=row * (x + 2 * z) >= row * 5 * m.n)
    m.cost = pyo.Objective(expr=cost * (x**power + z**power + 1e6))
    solved = subproblem(m, convex=power == 2).solve({"n": 2})
    assert solved.point / [a, b] == pytest.approx([2, 4] if power == 2 else [0, 5], abs=1e-5)
    assert solved.settled
    assert solved.bound <= solved.objective


def test_the_sizes_in_a_large_model_follow_its_units():
    def sizes(units):
        m, count = with_n(), len(units)
        m.flow = pyo.Var(range(count))
        flow = [m.flow[i] / unit for i, unit in enumerate(units)]
        m.met = pyo.Constraint(
            range(count), rule=lambda m, i: flow[i] + flow[i - 1] + flow[7 * i % count] >= 5 * m.n
        )
        m.cost = pyo.Objective(expr=sum(flow))
        return subproblem(m).scaling.variables[:count]

    units = 10.0 ** np.random.default_rng(0).uniform(-6, 6, 2000)
    assert sizes(units) / units == pytest.approx(sizes(np.ones(len(units))), rel=1e-3)


def test_a_big_m_widens_no_tolerance():
    m = with_n(2, bounds=(5, 9))
    m.off, m.cost = pyo.Constraint(expr=m.x <= 1e9 * (2 - m.n)), pyo.Objective(expr=m.x - m.n)
    assert best(m) == 4


def test_the_feasibility_tolerance_can_be_set():
    m = with_n(1, bounds=(0, 1))
    m.more, m.cost = pyo.Constraint(expr=m.x >= 1.00001 * m.n), pyo.Objective(expr=m.x)
    assert subproblem(m).solve({"n": 1}).status == "infeasible"
    assert subproblem(m, feasibility_tolerance=1e-4).solve({"n": 1}).status == "feasible"


def two_valleys():
    m = with_n(1, bounds=(-3, 3), initialize=2)
    m.cost = pyo.Objective(expr=(m.x**2 - 4 * m.n) ** 2 + m.x)
    return m


def test_a_proposal_s_start_picks_the_valley():
    left, _, right = np.sort(np.roots([4, 0, -16, 1]).real)
    own = subproblem(two_valleys())
    starts = [[-1.9], None, [1, 2], ["a"], [math.nan]]
    found = [own.point(Proposal({"n": 1}, start))[0] for start in starts]
    assert found == pytest.approx([left, right, right, right, right])
    seeded = {round(own.point(Proposal({"n": 1}, seed))[0], 4) for seed in range(8)}
    assert seeded == {round(left, 4), round(right, 4)}


def test_a_point_from_a_solve_that_was_stopped_is_salvaged_and_proves_nothing():
    details = subproblem(two_valleys(), ipopt="max_iter=0", convex=True).evaluate({"n": 1}).details
    assert (details["salvaged"], details["settled"]) == (True, False)


@pytest.mark.parametrize("wrong", ["no_such=1", "tol=small", "max_iter=-1", "mu_strategy=quick"])
def test_an_option_that_ipopt_refuses_is_named(wrong):
    with pytest.raises(InputError, match=f"^setting ipopt: Ipopt does not accept {wrong}$"):
        subproblem(two_valleys(), ipopt=f"print_level = 0 {wrong}, bound_push=1e-3")


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_a_point_that_ipopt_accepts_too_soon_is_projected_onto_the_rows(size):
    m = with_n(bounds=(0.1 * size, 10 * size), initialize=1.001 * size)
    m.y = pyo.Var(bounds=(0.1 * size, 10 * size), initialize=size)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 2 * size**2)
    m.cost = pyo.Objective(expr=m.n - (m.x + m.y) / size)
    loose = "tol=1e9 constr_viol_tol=1e19 dual_inf_tol=1e19 compl_inf_tol=1e19"
    x, y, _ = subproblem(m, ipopt=loose).point({"n": 1})
    assert x**2 + y**2 == pytest.approx(2 * size**2, rel=1e-8, abs=0)
    assert (x / size, y / size) == pytest.approx((1, 1), abs=2e-3)


def test_no_options_file_is_read_unasked(tmp_path, monkeypatch):
    expected = subproblem(two_valleys()).evaluate({"n": 1})
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nobj_scaling_factor -1\n")
    monkeypatch.chdir(tmp_path)
    assert subproblem(two_valleys()).evaluate({"n": 1}) == expected


def test_the_time_limit_holds_in_loading_and_in_a_solve():
    own = subproblem(two_valleys())
    for work in (lambda: subproblem(two_valleys()), lambda: own.solve({"n": 1})):
        with time_limit(0), pytest.raises(OutOfTimeError):
            work()


def test_only_true_multipliers_close_a_duality_gap():
    rows = Sums(sparse.csr_array([[-1.0, -2.0]]), np.array([10.0]))
    ones = np.ones(2)
    programme = LinearProgramme(ones, rows, np.array([False]), 0 * ones, 20 * ones, ones)
    assert programme.gap(np.array([0.0, 5.0]), np.array([0.5])) == 0
    for multiplier in (-1.0, 0.0, 0.5, 1.0):
        assert programme.gap(np.array([10.0, 0.0]), np.array([multiplier])) >= 10 - 5


TERMS = [
    lambda x, z: x * z,
    lambda x, z: x / z,
    lambda x, z: (x - z) ** 2,
    lambda x, z: x**3 - z,
    lambda x, z: x**-2 + z**-1,
    lambda x, z: pyo.exp(x) * z,
    lambda x, z: pyo.log(x * x + 1) - abs(z),
    lambda x, z: pyo.sqrt(x + 3) / (z + 4),
    lambda x, z: (x + 3) ** -0.6 * pyo.sin(z),
    lambda x, z: pyo.Expr_if(x >= 0, z, pyo.floor(x)),
]
NUMBERS = st.floats(-2.5, 2.5).filter(lambda number: abs(number) > 0.01)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(TERMS), st.sampled_from(TERMS), NUMBERS, NUMBERS, st.sampled_from([0, 3]))
def test_bound_tightening_cuts_off_no_feasible_point(first, second, x, z, below):
    m = with_n(1, bounds=(min(x, -below), 3), initialize=x)
    m.z = pyo.Var(bounds=(-3, max(z, below)), initialize=z)
    m.a = pyo.Constraint(expr=first(m.x, m.z) == pyo.value(first(m.x, m.z)))
    m.b = pyo.Constraint(expr=second(m.z, m.x) <= pyo.value(second(m.z, m.x)))
    m.cost = pyo.Objective(expr=m.n)
    own = subproblem(m)
    lower, upper, violations = implied_bounds(
        own.graph, own.graph.guards < 0, *own.partition.bounds
    )
    assert not violations.any()
    assert (lower <= [x, z, 1]).all()
    assert (upper >= [x, z, 1]).all()


def test_a_root_that_a_zero_cancels_restricts_nothing():
    m = with_n(2, bounds=(0, 4))
    m.z = pyo.Var(bounds=(0, 9))
    m.made = pyo.Constraint(expr=(m.n - 1) * pyo.log(m.x - 5) + m.z**2 >= 4)
    m.cost = pyo.Objective(expr=m.x + m.z)
    assert best(m) == pytest.approx(2)


@pytest.mark.parametrize(("reward", "expected"), [(5, 3 - 5), (-5, 3)])
def test_a_nested_indicator_is_free_while_its_parent_is_off(reward, expected):
    m = with_n(1, bounds=(0, 20))
    m.tube, m.tank = Disjunct(), Disjunct()
    m.tube.hot, m.tube.cold = Disjunct(), Disjunct()
    for part, price in ((m.tube.hot, 12), (m.tube.cold, 9), (m.tank, 3)):
        part.price = pyo.Constraint(expr=m.x >= price)
    m.tube.mode = Disjunction(expr=[m.tube.hot, m.tube.cold])
    m.unit = Disjunction(expr=[m.tube, m.tank])
    m.cost = pyo.Objective(expr=m.x - reward * m.tube.hot.binary_indicator_var)
    assert best(m) == pytest.approx(expected)
    assert len(ModelProblem(lambda: m).space.decisions) == 2 + (reward > 0)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.cost) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("domain", "expected"),
    [
        (lambda: pyo.Set(initialize=[1.5, 2.5, 3.5]), 2.5),
        (lambda: pyo.RangeSet(1, None, 4), 5),
        (lambda: pyo.RangeSet(0, 1, 0) | pyo.RangeSet(4, 9, 0), 4),
        (lambda: pyo.NonNegativeIntegers | pyo.Set(initialize=[1.75]), 1.75),
    ],
)
def test_a_domain_is_kept_to(domain, expected):
    m = pyo.ConcreteModel()
    m.allowed = domain()
    m.x = pyo.Var(domain=m.allowed, bounds=(0, 20))
    m.need, m.cost = pyo.Constraint(expr=m.x >= 1.7), pyo.Objective(expr=m.x)
    assert best(m) == expected


@pytest.mark.parametrize("form", ["SOS2", "INC", "DCC", "CC", "MC", "LOG"])
def test_a_piecewise_function_s_segments_stay_out_of_a_linear_model_s_design(form):
    m = with_n(2, bounds=(0, 4))
    m.y = pyo.Var()
    points = {"pw_pts": [0, 1, 2, 3, 4], "f_rule": [3, 1, 4, 0.5, 2], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.y, m.x, pw_repn=form, **points)
    m.room, m.cost = pyo.Constraint(expr=m.x <= 1.45 * m.n), pyo.Objective(expr=m.y)
    own = subproblem(m)
    assert list(own.partition.by_name) == ["n"]
    solved = [own.solve({"n": n}) for n in (1, 2)]
    assert [(s.objective, s.settled) for s in solved] == [
        (pytest.approx(v), True) for v in (1, 0.85)
    ]


def test_listing_a_guessed_range_proves_nothing():
    m = with_n(None)
    m.cost = pyo.Objective(expr=m.n - 1000 * pyo.exp(-((m.n - 500) ** 2)))
    result = reboil.run(ModelProblem(lambda: m), optimizer="exhaustive")
    assert result.status == "feasible"


@pytest.mark.parametrize(("upper", "solved"), [(100, True), (1e-9, False)])
def test_a_trace_may_lie_below_a_bound_only_if_that_is_negligible_in_its_range(upper, solved):
    """As in IDAES's HDA, the equations give a trace of 8e-13, which plain Ipopt accepts."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 1), initialize=1)
    m.liquid = pyo.Var(bounds=(1e-12, 100), initialize=1e-6)
    m.trace = pyo.Var(bounds=(1e-12, upper), initialize=1e-12)
    m.t, m.duty = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.heat = pyo.Constraint(expr=m.t**3 - m.t**2 + m.t == m.n)
    m.condensed = pyo.Constraint(expr=1e6 * m.liquid * (1 + m.t**2 - m.t) == 0.8)
    m.dissolved = pyo.Constraint(expr=m.trace / (m.trace + m.liquid) == 1e-6)
    m.cost = pyo.Objective(expr=m.n + (m.duty - m.t) ** 2)
    result = reboil.run(m, optimizer="exhaustive")
    assert result.ok == solved
    assert ("trace is 8e-13, below 1e-12" in " ".join(str(result).split())) == solved


@pytest.mark.parametrize("size", [30, 300, 700])
def test_a_dense_hessian_does_not_hold_up_the_search(size):
    """The sizes take the three ways to a Hessian. Symmetry puts the optimum at x = 1 / size."""
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(1, 2)), pyo.Var(range(size), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == m.n)
    m.cost = pyo.Objective(expr=pyo.log(1 + size * sum(x**2 for x in m.x.values())))
    problem = reboil.load(m)
    assert (problem.program().hessian is None) == (size == 700)
    assert problem.evaluate({"n": 1}).objectives[0] == pytest.approx(math.log(2), rel=1e-5)


def test_the_derivatives_of_a_program_are_those_of_its_function():
    import casadi as ca

    program = reboil.load(two_valleys()).program()
    x, weights = ca.MX.sym("x", 2), np.arange(1.0, len(program.linear) + 1)
    outputs = program.function(x)
    parts = [ca.jacobian(outputs, x), ca.triu(ca.hessian(ca.dot(weights, outputs), x)[0])]
    jacobian, hessian = ca.Function("expected", [x], parts)(point := [0.3, 2.0])
    assert program.jacobian(point).full() == pytest.approx(jacobian.full())
    assert program.hessian(point, weights).full() == pytest.approx(hessian.full())
