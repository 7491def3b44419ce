"""Random two-stage plants, against an extensive form that is written by hand for SciPy."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy.optimize import Bounds, LinearConstraint, milp

import reboil


def plant(data, sign):
    """Units are built and run, a store is sized and drawn on, and the rest is bought."""
    m, units = pyo.ConcreteModel(), range(len(data["cap"]))
    m.demand = pyo.Param(initialize=8.0, mutable=True)
    m.grid = pyo.Param(initialize=6.0, mutable=True)
    m.price = pyo.Var(initialize=2.0)
    m.price.fix()
    m.built, m.on = pyo.Var(units, domain=pyo.Binary), pyo.Var(units, domain=pyo.Binary)
    m.x, m.store = pyo.Var(units, bounds=(0, 20)), pyo.Var(bounds=(0, 3))
    m.draw, m.buy, m.fee = (
        pyo.Var(bounds=(0, 3)),
        pyo.Var(bounds=(0, m.grid)),
        pyo.Var(bounds=(0, 3)),
    )
    m.exists = pyo.Constraint(units, rule=lambda m, i: m.on[i] <= m.built[i])
    m.most = pyo.Constraint(units, rule=lambda m, i: m.x[i] <= data["cap"][i] * m.on[i])
    m.least = pyo.Constraint(units, rule=lambda m, i: m.x[i] >= 0.4 * data["cap"][i] * m.on[i])
    m.stock = pyo.Constraint(expr=m.draw <= m.store)
    m.balance = pyo.Constraint(expr=sum(m.x.values()) + m.draw + m.buy == m.demand)
    m.tariff = Disjunction(expr=[[m.buy <= 1, m.fee == 0], [m.fee == 3]])
    running = sum(data["fixed"][i] * m.built[i] + m.on[i] + data["unit"][i] * m.x[i] for i in units)
    total = running + data["store"] * m.store + m.fee + m.price * m.buy
    m.cost = pyo.Objective(expr=sign * total, sense=sign)
    return m


def reference(data, scenarios, shared, adjust, risk):
    columns, rows = {}, []

    def column(name, k, high, whole=False):
        own = name[0] in ("x", "draw", "buy", *adjust) or (name[0] == "store" and not shared)
        return columns.setdefault((name, k if own else None), (len(columns), high, whole))[0]

    worst, costs = column(("worst",), 0, 1e4), []
    for k, s in enumerate(scenarios.values()):
        store, draw, buy = (
            column((n,), k, h) for n, h in (("store", 3), ("draw", 3), ("buy", s["grid"]))
        )
        dear = column(("tariff",), k, 1, True)
        cost, supply = {store: data["store"], dear: 3, buy: s["price"]}, {draw: 1, buy: 1}
        for i, cap in enumerate(data["cap"]):
            built, on = column(("built", i), k, 1, True), column(("on", i), k, 1, True)
            supply[x := column(("x", i), k, 20)] = 1
            cost |= {built: data["fixed"][i], on: 1, x: data["unit"][i]}
            rows += [({on: 1, built: -1}, -np.inf, 0), ({x: 1, on: -cap}, -np.inf, 0)]
            rows += [({x: 1, on: -0.4 * cap}, 0, np.inf)]
        rows += [({draw: 1, store: -1}, -np.inf, 0), ({buy: 1, dear: -99}, -np.inf, 1)]
        rows += [(supply, s["demand"], s["demand"]), ({**cost, worst: -1}, -np.inf, 0)]
        costs.append(cost)

    def dense(row):
        return np.array([row.get(j, 0.0) for j in range(len(columns))])

    weights = np.array([s["weight"] for s in scenarios.values()])
    goal = (
        dense({worst: 1}) if risk == "worst" else weights @ list(map(dense, costs)) / weights.sum()
    )
    matrix, low, high = zip(*rows, strict=True)
    _, upper, whole = zip(*columns.values(), strict=True)
    constraints = LinearConstraint(list(map(dense, matrix)), low, high)
    options = {"mip_rel_gap": 0}
    return milp(
        goal, constraints=constraints, integrality=whole, bounds=Bounds(0, upper), options=options
    ).fun


def random_case(seed, units):
    rng = np.random.default_rng(seed)
    data = {
        key: rng.uniform(*ends, units).round(2).tolist()
        for key, ends in (("cap", (2, 9)), ("fixed", (1, 6)), ("unit", (0.2, 1.5)))
    }
    data["store"] = float(rng.uniform(0.3, 2))
    scenarios = {
        f"s{k}": {
            "weight": float(rng.integers(k == 0, 4)),
            "demand": float(rng.uniform(1, 17)),
            "grid": float(rng.uniform(0, 5)),
            "price": float(rng.uniform(0.5, 4)),
        }
        for k in range(rng.integers(2, 7))
    }
    asked = {
        "shared": ["store"] * (seed % 2),
        "adjust": [[], ["on"], ["tariff"], ["on", "tariff"]][seed // 2 % 4],
        "risk": "worst" if seed % 3 == 0 else "mean",
    }
    return data, scenarios, asked, -1 if seed % 5 == 0 else 1


def check(seed, units):
    data, scenarios, asked, sign = random_case(seed, units)
    result = reboil.run(plant(data, sign), scenarios=scenarios, **asked)
    if (expected := reference(data, scenarios, **asked)) is None:
        assert result.status == "infeasible"
        assert not asked["shared"] or result.proof
        return
    assert (result.status, result.ok) == ("optimal", True)
    assert result.proof_check.route.endswith(("confirms it", "refute it", "refutes it"))
    assert sign * result.objectives["cost"] == pytest.approx(expected, rel=1e-5)
    costs = [sign * row["objectives"]["cost"] for row in result.scenarios]
    mean = np.dot([row["weight"] for row in result.scenarios], costs)
    assert (max(costs) if asked["risk"] == "worst" else mean) == pytest.approx(expected, rel=1e-5)
    assert not [name for name in result.design if name.startswith(tuple(asked["adjust"]))]
    if asked["shared"]:
        stores = {
            row["variables"].get("store", result.details["shared"]["store"])
            for row in result.scenarios
        }
        assert stores == {result.details["shared"]["store"]}


@pytest.mark.parametrize("seed", range(8))
def test_few_designs_give_the_optimum_of_the_extensive_form(seed):
    check(seed, 2)


@pytest.mark.parametrize("seed", [8, 11, 13, 14])
def test_designs_that_are_too_many_to_list_do_too(seed):
    check(seed, 11)
