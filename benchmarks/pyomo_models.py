"""Synthetic Pyomo models, each with its optimum by brute force in NumPy, without the model."""

from itertools import permutations, product

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction


def plant_layout(rng, size=8):
    """Units to places, for the least flow times distance: 64 binaries, 40,320 valid designs."""
    flows = np.triu(rng.integers(1, 10, (size, size)) * (rng.random((size, size)) < 0.5), 1)
    places = rng.random((size, 2))
    distances = np.abs(places[:, None] - places[None]).sum(axis=2)
    orders = np.array(list(permutations(range(size))))
    best = (distances[orders[:, :, None], orders[:, None, :]] * flows).sum(axis=(1, 2)).min()
    m, each = pyo.ConcreteModel(), range(size)
    m.at = pyo.Var(each, each, domain=pyo.Binary)
    m.placed = pyo.Constraint(each, rule=lambda m, i: sum(m.at[i, :]) == 1)
    m.filled = pyo.Constraint(each, rule=lambda m, k: sum(m.at[:, k]) == 1)
    terms = product(np.argwhere(flows).tolist(), product(each, each))
    m.piping = pyo.Objective(
        expr=sum(
            flows[i, j] * distances[a, b] * m.at[i, a] * m.at[j, b] for (i, j), (a, b) in terms
        )
    )
    return m, best


def retrofit(rng, size=20):
    """Projects within a budget, whose savings interact: 20 binaries."""
    costs, savings = rng.integers(5, 40, size), np.triu(rng.normal(0, 3, (size, size)))
    savings[np.diag_indices(size)] = costs * rng.uniform(0.5, 1.5, size)
    picks = ((np.arange(2**size)[:, None] >> np.arange(size)) & 1).astype(np.int8)
    picks = picks[picks @ costs <= costs.sum() // 3]
    m = pyo.ConcreteModel()
    m.do = pyo.Var(range(size), domain=pyo.Binary)
    m.budget = pyo.Constraint(expr=sum(costs[i] * m.do[i] for i in m.do) <= costs.sum() // 3)
    total = sum(savings[i, j] * m.do[i] * m.do[j] for i in m.do for j in range(i, size))
    m.loss = pyo.Objective(expr=-total)
    return m, -((picks @ savings) * picks).sum(axis=1).max()


def route(rng, stages=6, options=5, offset=0.0):
    """A technology for each stage, with flows and concave costs: 30 binaries, 15,625 routes.

    An `offset` gives the cost a finite slope at no flow.
    """

    def scale(flow):
        return (flow + offset) ** 0.6 - offset**0.6

    yields = rng.uniform(0.6, 0.98, (stages, options))
    fixed, variable = (
        30 * yields**2 * rng.uniform(0.6, 1.4, (2, stages, options)) * [[[1]], [[0.1]]]
    )
    best = np.inf
    for picks in product(range(options), repeat=stages):
        flow, cost = 10.0, 0.0
        for s, k in reversed(list(enumerate(picks))):
            flow /= yields[s, k]
            cost += fixed[s, k] + variable[s, k] * scale(flow)
        best = min(best, cost + 2 * flow)
    m, each, kinds = pyo.ConcreteModel(), range(stages), range(options)
    m.use = pyo.Var(each, kinds, domain=pyo.Binary)
    m.flow = pyo.Var(each, kinds, bounds=(0, 300), initialize=5)
    m.one = pyo.Constraint(each, rule=lambda m, s: sum(m.use[s, :]) == 1)
    m.off = pyo.Constraint(each, kinds, rule=lambda m, s, k: m.flow[s, k] <= 300 * m.use[s, k])
    m.balance = pyo.Constraint(
        each,
        rule=lambda m, s: (
            sum(yields[s, k] * m.flow[s, k] for k in kinds)
            == (sum(m.flow[s + 1, :]) if s + 1 < stages else 10)
        ),
    )
    costs = sum(fixed[i] * m.use[i] + variable[i] * scale(m.flow[i]) for i in m.use)
    m.cost = pyo.Objective(expr=costs + 2 * sum(m.flow[0, :]))
    return m, best


def _boiler_house(rng, size):
    """Each boiler's range of loads and cost curve, the demand, and the least cost."""
    high = rng.uniform(20, 100, size)
    low, demand = 0.3 * high, 0.5 * high.sum()
    fixed, linear = high * rng.uniform(0.4, 1.0, size), rng.uniform(1.5, 2.5, size)
    square = rng.uniform(0.5, 1.5, size) / high
    on = (np.arange(2**size)[:, None] >> np.arange(size)) & 1 == 1
    on = on[(on @ low <= demand) & (on @ high >= demand)]
    # The lit boilers share the demand at one marginal price, which bisection finds.
    price, step = np.full((len(on), 1), 4.0), 2.0
    for _ in range(45):
        loads = on * np.clip((price - linear) / (2 * square), low, high)
        price, step = price + step * np.sign(demand - loads.sum(axis=1, keepdims=True)), step / 2
    best = (on @ fixed + loads @ linear + loads**2 @ square).min()
    return np.c_[low, high, fixed, linear, square].tolist(), demand, best


def boilers(rng, size=18):
    """Which boilers to light and how to load them: convex, with 18 binaries and 18 flows."""
    data, demand, best = _boiler_house(rng, size)
    m = pyo.ConcreteModel()
    m.lit = pyo.Var(range(size), domain=pyo.Binary)
    m.steam = pyo.Var(range(size), bounds=(0, 100), initialize=20)
    m.fuel = pyo.Var(range(size), bounds=(0, 2000))
    m.limits = pyo.ConstraintList()
    for i, (low, high, fixed, linear, square) in enumerate(data):
        m.limits.add(m.steam[i] >= low * m.lit[i])
        m.limits.add(m.steam[i] <= high * m.lit[i])
        m.limits.add(m.fuel[i] >= fixed * m.lit[i] + linear * m.steam[i] + square * m.steam[i] ** 2)
    m.demand = pyo.Constraint(expr=sum(m.steam.values()) == demand)
    m.cost = pyo.Objective(expr=sum(m.fuel.values()))
    return m, best


def boiler_disjunctions(rng, size=18):
    """The same boilers, each a disjunction."""
    data, demand, best = _boiler_house(rng, size)
    m = pyo.ConcreteModel()
    m.steam = pyo.Var(range(size), bounds=lambda m, i: (0, data[i][1]), initialize=10)
    m.fuel = pyo.Var(range(size), bounds=(0, 2000))

    def lit_or_cold(m, i):
        (low, _, fixed, linear, square), steam = data[i], m.steam[i]
        lit = [steam >= low, m.fuel[i] >= fixed + linear * steam + square * steam**2]
        return [lit, [steam == 0, m.fuel[i] == 0]]

    m.boiler = Disjunction(range(size), rule=lit_or_cold)
    m.demand = pyo.Constraint(expr=sum(m.steam.values()) == demand)
    m.cost = pyo.Objective(expr=sum(m.fuel.values()))
    return m, best


def depots(rng, sites=20, customers=25):
    """Which depots supply which works, with congestion: convex, 20 binaries and 500 flows.

    A flow costs its square, so each works splits its demand in inverse proportion to the rates.
    """
    places, works = rng.random((sites, 1, 2)), rng.random((1, customers, 2))
    rates = 50 * np.linalg.norm(places - works, axis=2)
    fixed = rng.uniform(5, 25, sites)
    picks = ((np.arange(1, 2**sites)[:, None] >> np.arange(sites)) & 1).astype(np.int8)
    parts = np.array_split(picks, 64)
    best = min((p @ fixed + (1 / (p @ (1 / rates))).sum(axis=1)).min() for p in parts)
    m, each, served = pyo.ConcreteModel(), range(sites), range(customers)
    m.built = pyo.Var(each, domain=pyo.Binary)
    m.flow = pyo.Var(each, served, bounds=(0, 1), initialize=1 / sites)
    m.freight = pyo.Var(each, bounds=(0, rates.sum()))
    m.met = pyo.Constraint(served, rule=lambda m, j: sum(m.flow[:, j]) == 1)
    m.off = pyo.Constraint(each, served, rule=lambda m, i, j: m.flow[i, j] <= m.built[i])
    m.congestion = pyo.Constraint(
        each, rule=lambda m, i: m.freight[i] >= sum(rates[i, j] * m.flow[i, j] ** 2 for j in served)
    )
    m.cost = pyo.Objective(expr=sum(fixed[i] * m.built[i] + m.freight[i] for i in each))
    return m, best


def campaigns(rng, size=9):
    """The order of campaigns on one reactor, for the least weighted lateness.

    A linear model with 36 disjunctions.
    """
    days, weights = rng.integers(2, 12, size), rng.integers(1, 6, size)
    due = rng.integers(5, int(0.7 * days.sum()), size)
    orders = np.array(list(permutations(range(size))))
    best = (weights[orders] * (days[orders].cumsum(axis=1) - due[orders]).clip(0)).sum(axis=1).min()
    m, each = pyo.ConcreteModel(), range(size)
    m.start = pyo.Var(each, bounds=(0, int(days.sum())))
    m.late = pyo.Var(each, bounds=(0, 2 * int(days.sum())))
    m.lateness = pyo.Constraint(each, rule=lambda m, i: m.late[i] >= m.start[i] + days[i] - due[i])
    m.order = Disjunction(
        [(i, j) for i in each for j in range(i)],
        rule=lambda m, i, j: [[m.start[a] + days[a] <= m.start[b]] for a, b in ((i, j), (j, i))],
    )
    m.cost = pyo.Objective(expr=sum(weights[i] * m.late[i] for i in each))
    return m, float(best)
