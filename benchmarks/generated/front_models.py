"""Seeded synthetic models that try to make a Pareto front lie, each with all that it can attain.

Every model states its quantities once, as arithmetic that works on Pyomo's variables and on plain
numbers alike. The attainable points come from the numbers, without reboil and without a solver.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

_LINE = [i / 200 for i in range(201)]


@dataclass
class Case:
    """`points` has the values of `names`. If `continuous`, it is a dense sample of a curve."""

    build: Callable
    names: list[str]
    points: list[tuple]
    decide: list[str] = field(default_factory=list)
    continuous: bool = False


def _whole(low, high, *index):
    return pyo.Var(*index, domain=pyo.Integers, bounds=(low, high), initialize=low)


def _dot(weights, values):
    return sum(weight * values[i] for i, weight in enumerate(weights))


def _numbers(rng, count, low, high):
    return [rng.randint(low, high) for _ in range(count)]


def _subsets(count, most):
    return [y for y in itertools.product((0, 1), repeat=count) if sum(y) <= most]


def later_integer(rng):
    """An integer that only the second quantity uses."""
    price, best, top, duty = rng.randint(5, 20), rng.randint(1, 3), rng.randint(3, 6), rng.random()

    def values(n, z, q):
        return price * n + q, 8 / n + (z - best) ** 2

    m = pyo.ConcreteModel()
    m.n, m.z, m.q = _whole(1, top), _whole(0, 3), pyo.Var(bounds=(duty, 9))
    cost, risk = values(m.n, m.z, m.q)
    m.cost, m.risk = pyo.Objective(expr=cost), pyo.Expression(expr=risk)
    points = [values(n, z, duty) for n in range(1, top + 1) for z in range(4)]
    return Case(lambda: m, ["cost", "risk"], points)


def later_continuous(rng):
    """Each quantity has a continuous variable of its own, so that nothing trades off inside."""
    price, need, top = rng.randint(5, 20), rng.uniform(1, 9), rng.randint(2, 4)
    best, square = rng.uniform(0.5, 4), rng.random() < 0.5

    def values(n, q, w):
        return price * n + q, 12 / n + ((w - best) ** 2 if square else best - w)

    m = pyo.ConcreteModel()
    m.n, m.q = _whole(1, top), pyo.Var(bounds=(0, None))
    m.w = pyo.Var(bounds=(0, 5 if square else best), initialize=0)
    m.duty = pyo.Constraint(expr=m.q >= need * m.n)
    cost, risk = values(m.n, m.q, m.w)
    m.cost, m.risk = pyo.Objective(expr=cost), pyo.Expression(expr=risk)
    points = [values(n, need * n, best) for n in range(1, top + 1)]
    return Case(lambda: m, ["cost", "risk"], points)


def inner_integers(rng):
    """A builder's own integers trade off, in the smaller structures only or in all."""
    unit, each, gain = rng.randint(8, 14), rng.randint(2, 5), rng.randint(2, 6)
    with_filters = rng.choice([(1, 2, 3), (1, 2)])

    def values(k, filters):
        return unit * k + each * filters, 41 / k - gain * filters

    def build(k=1):
        m = pyo.ConcreteModel()
        m.filters = _whole(0, 2)
        cost, co2 = values(k, m.filters if k in with_filters else 0)
        m.cost, m.co2 = pyo.Objective(expr=cost), pyo.Expression(expr=co2)
        return m

    points = [values(k, f * (k in with_filters)) for k in (1, 2, 3) for f in range(3)]
    return Case(build, ["cost", "co2"], points, ["k=1..3"])


def switched_freedom(rng):
    """Only one value of a decision leaves the fuels free, by a product or by a disjunction."""
    heat, dear, rebate = rng.randint(50, 200), rng.uniform(1.5, 4), rng.randint(-20, 9)

    def values(y, gas, bio):
        return 30 - rebate * y + gas + dear * bio, gas

    m = pyo.ConcreteModel()
    m.y = pyo.Var(domain=pyo.Binary)
    m.gas, m.bio = pyo.Var(bounds=(0, heat)), pyo.Var(bounds=(0, heat))
    m.heat = pyo.Constraint(expr=m.gas + m.bio == heat)
    if rng.random() < 0.7:
        m.boiler = pyo.Constraint(expr=(1 - m.y) * m.bio == 0)
    else:
        m.boiler = Disjunction(expr=[[m.y == 0, m.bio == 0], [m.y == 1]])
    cost, co2 = values(m.y, m.gas, m.bio)
    m.cost, m.co2 = pyo.Objective(expr=cost), pyo.Expression(expr=co2)
    points = [values(0, heat, 0), *(values(1, heat * (1 - s), heat * s) for s in _LINE)]
    return Case(lambda: m, ["cost", "co2"], points, continuous=True)


def redundant_equation(rng):
    """A balance that is stated twice makes the model look square."""
    total, dear, top = rng.randint(5, 50), rng.uniform(1.5, 4), rng.randint(2, 3)

    def values(n, a, b):
        return n * (a + dear * b), a * n

    m = pyo.ConcreteModel()
    m.n, m.a, m.b = _whole(1, top), pyo.Var(bounds=(0, total)), pyo.Var(bounds=(0, total))
    m.balance = pyo.Constraint(expr=m.a + m.b == total)
    m.overall = pyo.Constraint(expr=m.n * (m.a + m.b) == m.n * total)
    cost, co2 = values(m.n, m.a, m.b)
    m.cost, m.co2 = pyo.Objective(expr=cost), pyo.Expression(expr=co2)
    points = [values(1, total * (1 - s), total * s) for s in _LINE]
    return Case(lambda: m, ["cost", "co2"], points, continuous=True)


def nines(rng):
    """Spares whose availabilities differ only far behind the point."""
    count, top = rng.choice([(1, 10), (2, 6), (4, 6)])
    prices, odds = _numbers(rng, count, 2, 9), [rng.uniform(0.1, 0.2) for _ in range(count)]

    def values(n):
        return _dot(prices, n), math.prod(1 - odd ** n[i] for i, odd in enumerate(odds))

    m = pyo.ConcreteModel()
    m.n = _whole(1, top, range(count))
    cost, availability = values(m.n)
    m.cost = pyo.Objective(expr=cost)
    if count < 4 and rng.random() < 0.5:
        m.availability = pyo.Var(bounds=(0, 1))
        m.defined = pyo.Constraint(expr=m.availability == availability)
    else:
        m.availability = pyo.Expression(expr=availability)
    points = list(map(values, itertools.product(range(1, top + 1), repeat=count)))
    return Case(lambda: m, ["cost", "max:availability"], points)


def _retrofits(rng, bases, scale=1.0, as_variable=False):
    """More designs than are listed. A continuous variable keeps them from being screened."""
    count, most = 13, rng.randint(4, 5)
    prices, savings = _numbers(rng, count, 5, 60), _numbers(rng, count, 3, 12)

    def values(y):
        return bases[0] + _dot(prices, y), scale * (bases[1] - _dot(savings, y))

    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(count), domain=pyo.Binary)
    m.most = pyo.Constraint(expr=sum(m.y.values()) <= most)
    cost, co2 = values(m.y)
    if as_variable:
        m.co2 = pyo.Var()
        m.emitted = pyo.Constraint(expr=m.co2 == co2)
    else:
        m.co2 = pyo.Expression(expr=co2)
    if rng.random() < 0.6:
        m.spent = pyo.Var(bounds=(0, None))
        m.bill = pyo.Constraint(expr=m.spent >= _dot(prices, m.y))
        cost = bases[0] + m.spent
    m.cost = pyo.Objective(expr=cost)
    return Case(lambda: m, ["cost", "co2"], list(map(values, _subsets(count, most))))


def large_base(rng):
    """A constant dwarfs the range of a limited quantity."""
    return _retrofits(rng, (0, 10 ** rng.randint(5, 11)), as_variable=rng.random() < 0.4)


def large_objective(rng):
    """A constant dwarfs the range of the quantity that is optimised."""
    return _retrofits(rng, (10 ** rng.randint(5, 11), 500))


def odd_units(rng):
    """A quantity in units that make it tiny or huge."""
    scale = 10.0 ** rng.choice([-12, -9, -6, 6, 12])
    return _retrofits(rng, (0, 80), scale, as_variable=rng.random() < 0.4)


def open_integers(rng):
    """Integers without an upper bound, some of which go far at one end of the front."""
    lengths, gains = _numbers(rng, 2, 12, rng.choice([20, 70])), _numbers(rng, 2, 1, 3)
    prices, least, grain = _numbers(rng, 2, 3, 9), rng.randint(2, 8), rng.choice([1, 4])
    m = pyo.ConcreteModel()
    m.t = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.n = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    m.path = pyo.Constraint(
        range(2), rule=lambda m, i: grain * m.t >= lengths[i] - gains[i] * m.n[i]
    )
    m.least = pyo.Constraint(expr=grain * m.t >= least)
    m.time, m.cost = pyo.Objective(expr=m.t), pyo.Expression(expr=_dot(prices, m.n))
    points = [
        (t, _dot(prices, [max(-((grain * t - lengths[i]) // gains[i]), 0) for i in range(2)]))
        for t in range(-(-least // grain), 72)
    ]
    return Case(lambda: m, rng.choice([["time", "cost"], ["min:time", "cost"]]), points)


def three_with_ties(rng):
    """Three quantities of few values, so that most optima are only weakly efficient."""
    count = 11
    weights = [_numbers(rng, count, 0, 2) for _ in range(3)]
    m = pyo.ConcreteModel()
    m.y, m.a = pyo.Var(range(count), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.least = pyo.Constraint(expr=sum(m.y.values()) >= 5)
    m.defined = pyo.Constraint(expr=m.a == _dot(weights[0], m.y))
    m.first = pyo.Objective(expr=m.a)
    m.second, m.third = (pyo.Expression(expr=_dot(own, m.y)) for own in weights[1:])
    designs = [y for y in _subsets(count, count) if sum(y) >= 5]
    points = [tuple(_dot(own, y) for own in weights) for y in designs]
    return Case(lambda: m, ["first", "second", "third"], points)


def other_senses(rng):
    """The model's own objective is not on the front, or is there with the other sense."""
    top, price, reach = rng.randint(3, 6), rng.randint(2, 9), rng.uniform(2, 9)
    m = pyo.ConcreteModel()
    m.n, m.flow = _whole(1, top), pyo.Var(bounds=(1, None))
    m.most = pyo.Constraint(expr=m.flow <= reach * m.n)
    m.pumped, m.cost = pyo.Objective(expr=m.flow), pyo.Expression(expr=price * m.n**2)
    names = ["cost", rng.choice(["max:pumped", "max:flow"])]
    return Case(lambda: m, names, [(price * n**2, reach * n) for n in range(1, top + 1)])


def two_roots(rng):
    """A square system with two solutions for each design, and both are efficient."""
    top, price, width = rng.randint(2, 3), rng.randint(20, 30), rng.uniform(1, 3)

    def values(n, x):
        return price * n + x, 60 / n - x

    m = pyo.ConcreteModel()
    m.n, m.x = _whole(1, top), pyo.Var(bounds=(-9, 9), initialize=1)
    m.root = pyo.Constraint(expr=m.x**2 == width * m.n)
    cost, loss = values(m.n, m.x)
    m.cost, m.loss = pyo.Objective(expr=cost), pyo.Expression(expr=loss)
    roots = [(n, sign * math.sqrt(width * n)) for n in range(1, top + 1) for sign in (-1, 1)]
    return Case(lambda: m, ["cost", "loss"], [values(*root) for root in roots])


def big_m(rng):
    """Fixed charges that are written with a huge M."""
    count, big = rng.choice([5, 11]), 10.0 ** rng.randint(4, 19)
    charges, outputs = _numbers(rng, count, 20, 90), _numbers(rng, count, 1, 2)
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(count), domain=pyo.Binary)
    m.bill = pyo.Var(range(count), bounds=(0, None))
    m.charged = pyo.Constraint(
        range(count), rule=lambda m, i: m.bill[i] >= charges[i] - big * (1 - m.y[i])
    )
    m.cost = pyo.Objective(expr=sum(m.bill.values()))
    m.output = pyo.Expression(expr=_dot(outputs, m.y))
    points = [(_dot(charges, y), _dot(outputs, y)) for y in _subsets(count, count)]
    return Case(lambda: m, ["cost", "max:output"], points)


def big_m_flows(rng):
    """Suppliers whose flows are switched off by a huge M. Each one that is used has a risk."""
    count, big, demand = rng.choice([5, 11]), 10.0 ** rng.randint(4, 19), rng.randint(60, 90)
    prices, sizes, risks = (_numbers(rng, count, *ends) for ends in ((2, 30), (20, 45), (1, 9)))

    def cost(y):
        left, total = demand, 0
        for price, size, used in sorted(zip(prices, sizes, y, strict=True)):
            total, left = total + price * min(left, size * used), max(left - size * used, 0)
        return total

    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(count), domain=pyo.Binary)
    m.flow = pyo.Var(range(count), bounds=(0, None))
    m.off = pyo.Constraint(range(count), rule=lambda m, i: m.flow[i] <= big * m.y[i])
    m.size = pyo.Constraint(
        range(count), rule=lambda m, i: m.flow[i] <= sizes[i] + big * (1 - m.y[i])
    )
    m.demand = pyo.Constraint(expr=sum(m.flow.values()) >= demand)
    m.cost, m.risk = pyo.Objective(expr=_dot(prices, m.flow)), pyo.Expression(expr=_dot(risks, m.y))
    enough = [y for y in _subsets(count, count) if _dot(sizes, y) >= demand]
    return Case(lambda: m, ["cost", "risk"], [(cost(y), _dot(risks, y)) for y in enough])


def clock_times(rng):
    """Tasks in a row, timed in seconds since 1970, each of which can be hurried at a price."""
    count, now = rng.choice([4, 11]), rng.choice([1.8e9, 1.8e12])
    prices, savings = _numbers(rng, count, 5, 60), _numbers(rng, count, 2, 6)
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(count), domain=pyo.Binary)
    m.at = pyo.Var(range(count + 1), bounds=(now, now + 86_400))
    m.after = pyo.Constraint(
        range(count), rule=lambda m, i: m.at[i + 1] >= m.at[i] + 30 - savings[i] * m.y[i]
    )
    m.cost, m.end = pyo.Objective(expr=_dot(prices, m.y)), pyo.Expression(expr=m.at[count])
    points = [
        (_dot(prices, y), now + 30 * count - _dot(savings, y)) for y in _subsets(count, count)
    ]
    return Case(lambda: m, ["cost", "end"], points)


def squared_product(rng):
    """A misfit whose optimum SCIP's presolve can cut off, against the size of one factor."""
    target = rng.randint(21, 39) * rng.randint(21, 39)
    m = pyo.ConcreteModel()
    m.n, m.k, m.spare = _whole(12, 60), _whole(12, 60), pyo.Var(bounds=(1, 2))
    m.misfit = pyo.Objective(expr=(m.n * m.k - target) ** 2 + m.spare)
    m.teeth = pyo.Expression(expr=m.n)
    pairs = itertools.product(range(12, 61), repeat=2)
    return Case(lambda: m, ["misfit", "teeth"], [((n * k - target) ** 2 + 1, n) for n, k in pairs])


def close_points(rng):
    """Options whose benefits differ by a millionth of the range, and whose prices differ more."""
    count, tiny = 11, 10.0 ** -rng.randint(3, 6)
    prices = _numbers(rng, count, 5, 60)
    benefits = [*_numbers(rng, count - 1, 1, 2), tiny]
    prices[-1] = 1
    m = pyo.ConcreteModel()
    m.y, m.spent = pyo.Var(range(count), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.bill = pyo.Constraint(expr=m.spent >= _dot(prices, m.y))
    m.cost, m.benefit = pyo.Objective(expr=m.spent), pyo.Expression(expr=_dot(benefits, m.y))
    points = [(_dot(prices, y), _dot(benefits, y)) for y in _subsets(count, count)]
    return Case(lambda: m, ["cost", "max:benefit"], points)


KINDS: dict[str, Callable] = {
    kind.__name__: kind
    for kind in (
        *(later_integer, later_continuous, inner_integers, switched_freedom, redundant_equation),
        *(nines, large_base, large_objective, odd_units, open_integers, three_with_ties),
        *(other_senses, two_roots, big_m, big_m_flows, clock_times, squared_product, close_points),
    )
}
