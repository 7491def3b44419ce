"""Marginal costs against hand calculations, and against SciPy's solves with a limit moved."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.range import NumericRange
from scipy.optimize import linprog

import reboil
from reboil.minlp.results import marginals


def costs(result):
    return {row["constraint"]: row["marginal"] for row in result.details.get("binding", ())}


def with_count(m):
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 2))
    return m


@pytest.mark.parametrize("big", [1e3, 1e9, 1e20])
def test_a_big_m_row_with_room_does_not_bind(big):
    m = pyo.ConcreteModel()
    m.y, m.x = pyo.Var([0, 1], domain=pyo.Binary), pyo.Var([0, 1], bounds=(0, None))
    m.on = pyo.Constraint([0, 1], rule=lambda m, i: m.x[i] <= big * m.y[i])
    m.turndown = pyo.Constraint(expr=m.x[0] >= 45 - big * (1 - m.y[0]))
    m.cap = pyo.Constraint(expr=m.x[0] <= 55 + big * (1 - m.y[0]))
    m.demand = pyo.Constraint(expr=m.x[0] + m.x[1] >= 50)
    m.cost = pyo.Objective(expr=2 * m.x[0] + 3 * m.x[1] + 10 * m.y[0] + 10 * m.y[1])
    assert costs(reboil.evaluate(m, design={"y": [1, 0]})) == pytest.approx({"demand": 2})
    m.demand.set_value(m.x[0] + m.x[1] >= 60)
    found = costs(reboil.evaluate(m, design={"y": [1, 1]}))
    assert found == pytest.approx({"demand": 3, "cap": -1})


@pytest.mark.parametrize(
    ("big", "now", "curved"), [(1e15, 1.8e9, 0), (1e9, 1.8e9, 1), (1e20, 0, 1)]
)
def test_marginal_costs_with_a_huge_m_and_clock_times(big, now, curved):
    m = pyo.ConcreteModel()
    m.y, m.x = pyo.Var(domain=pyo.Binary), pyo.Var([0, 1], bounds=(0, None))
    m.t = pyo.Var(bounds=(now, None))
    m.cap = pyo.Constraint(expr=m.x[0] - big * (1 - m.y) <= 40)
    m.on = pyo.Constraint(expr=m.x[1] <= big * m.y)
    m.demand = pyo.Constraint(expr=m.x[0] + m.x[1] >= 50)
    m.late = pyo.Constraint(expr=m.t + big * (1 - m.y) >= now + 30)
    m.early = pyo.Constraint(expr=m.t >= now + 25)
    rest = 3 * m.x[1] + curved * 0.01 * m.x[1] ** 2
    m.cost = pyo.Objective(expr=2 * m.x[0] + rest + 0.5 * (m.t - now))
    result, price = reboil.evaluate(m, design={"y": 1}), 3 + 0.2 * curved
    assert costs(result) == pytest.approx({"demand": price, "cap": 2 - price, "late": 0.5}, 1e-4)
    assert not any("only_if" in row for row in result.details["binding"])


def tariff(form, demand):
    m = with_count(pyo.ConcreteModel())
    m.x, m.c, m.s = pyo.Var(bounds=(0, 100)), pyo.Var(), pyo.Var(bounds=(0, None))
    table = {"pw_pts": [0, 10, 50, 70, 100], "f_rule": [0, 50, 130, 150, 165]}
    m.f = pyo.Piecewise(m.c, m.x, **table, pw_constr_type="EQ", pw_repn=form)
    m.demand, m.steam = pyo.Constraint(expr=m.x >= demand), pyo.Constraint(expr=m.s >= 100)
    m.cost = pyo.Objective(expr=m.c + m.n + 1e4 * m.s)
    return m


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
def test_every_piecewise_form_validates_and_has_the_slope_of_its_segment(form):
    result = reboil.evaluate(tariff(form, 30), design={"n": 1})
    assert result.ok
    assert costs(result) == pytest.approx({"demand": 2, "steam": 1e4})


def test_at_a_kink_the_direction_is_said():
    result = reboil.evaluate(tariff("SOS2", 50), design={"n": 1})
    (row,) = [row for row in result.details["binding"] if row["constraint"] == "demand"]
    assert row["marginal"] == pytest.approx({"raised": 1, "lowered": 2}[row["only_if"]])
    assert f"only if it is {row['only_if']}" in " ".join(str(result).split())


@pytest.mark.parametrize("factor", [1e-6, 1e3])
def test_a_scaling_transform_of_idaes_is_undone(factor):
    scaling = pytest.importorskip("idaes.core.util.scaling")
    m = with_count(pyo.ConcreteModel())
    m.p = pyo.Var(bounds=(1e5, 1e7), initialize=1e6, units=pyo.units.Pa)
    m.limit = pyo.Constraint(expr=m.p <= 65e5 * pyo.units.Pa)
    m.cost = pyo.Objective(expr=m.n + 6.5e6 * pyo.units.Pa / m.p)
    scaling.constraint_scaling_transform(m.limit, factor)
    (row,) = reboil.evaluate(m, design={"n": 1}).details["binding"]
    assert (row["limit"], row["unit"]) == (6.5e6, "Pa")
    assert row["marginal"] == pytest.approx(-1 / 6.5e6, rel=1e-4)
    m.p.setlb(7e6)
    conflict = reboil.evaluate(m, design={"n": 1}).details["conflict"]
    assert [row["give"] for row in conflict] == pytest.approx([5e5, 5e5], rel=1e-3)


def test_a_gap_in_a_domain_and_a_python_function_hide_no_other_limit():
    m = with_count(pyo.ConcreteModel())
    m.on_or_off = pyo.RangeSet(ranges=[NumericRange(0, 0, 0), NumericRange(4, 9, 0)])
    m.x, m.z = pyo.Var(domain=m.on_or_off), pyo.Var(bounds=(0, 9), initialize=5)
    m.square = pyo.ExternalFunction(lambda z: z * z)
    m.some, m.least = pyo.Constraint(expr=m.x >= 1), pyo.Constraint(expr=(2, m.z, 8))
    m.cost = pyo.Objective(expr=m.n + m.x + m.square(m.z))
    result = reboil.evaluate(m, design={"n": 1, "x.domain": "4 to 9"})
    assert costs(result) == pytest.approx({"least": 4}, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_programme_in_odd_units_has_scipy_s_duals(seed):
    rng = np.random.default_rng(seed)
    matrix, limits, prices = rng.uniform(0.1, 2, (4, 5)), rng.uniform(5, 9, 4), rng.uniform(1, 5, 5)
    rows, columns = 10.0 ** rng.integers(-5, 6, 4), 10.0 ** rng.integers(-5, 6, 5)
    m = with_count(pyo.ConcreteModel())
    m.x = pyo.Var(range(5), bounds=(0, None))
    x = [m.x[j] * columns[j] for j in range(5)]
    m.c = pyo.Constraint(
        range(4), rule=lambda m, i: np.dot(rows[i] * matrix[i], x) <= rows[i] * limits[i]
    )
    m.gain = pyo.Objective(expr=np.dot(prices, x) - m.n, sense=pyo.maximize)
    truth = linprog(-prices, matrix, limits)
    expected = {f"c[{i}]": -v / rows[i] for i, v in enumerate(truth.ineqlin.marginals) if v}
    expected |= {
        f"x[{j}] (lower bound)": -v * columns[j] for j, v in enumerate(truth.lower.marginals) if v
    }
    assert costs(reboil.evaluate(m, design={"n": 1})) == pytest.approx(expected, rel=1e-6)


def test_a_wrong_multiplier_is_left_out(monkeypatch):
    right = marginals.multipliers

    def one_wrong(sides, *others):
        return right(sides, *others) * [1.1 if side.name == "demand" else 1 for side in sides]

    monkeypatch.setattr(marginals, "multipliers", one_wrong)
    assert list(costs(reboil.evaluate(tariff("CC", 30), design={"n": 1}))) == ["steam"]
