"""Synthetic models that are meant to draw a false claim, each with its optimum by enumeration.

Every model has over 1,000 designs, so that none is settled by listing them. A kind takes a random
generator and gives a `Case`. The first kinds are faults that were met in use. The others aim at a
limit of SCIP, HiGHS or Ipopt, or at a tolerance of our own.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction


class Case(NamedTuple):
    model: Any
    #: The least of `model.cost`, which is infinite if no design is feasible.
    optimum: float
    #: A part of the optimum that no design changes.
    constant: float = 0.0
    #: Is called after the model has been loaded. The optimum is that of the edited model.
    edit: Callable | None = None
    #: By the name of a constraint, how fast the optimum rises with its limit.
    marginals: dict | None = None


def _integers(*ranges):
    """A model with the integers `n`, and every design as arrays."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(len(ranges)), domain=pyo.Integers, bounds=lambda m, i: ranges[i])
    m.rows = pyo.ConstraintList()
    axes = (np.arange(low, high + 1, dtype=float) for low, high in ranges)
    return m, [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]


def _binaries(count):
    m = pyo.ConcreteModel()
    m.y, m.rows = pyo.Var(range(count), domain=pyo.Binary), pyo.ConstraintList()
    return m, _subsets(count)


def _subsets(count):
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


def _dot(numbers, variables):
    return sum(float(k) * v for k, v in zip(numbers, variables.values(), strict=True))


def _least(values, feasible=True):
    return float(np.where(feasible, values, np.inf).min())


def _formula(ranges, cost):
    """The case of an objective in integers alone. `cost` takes them, and Pyomo or NumPy."""
    m, designs = _integers(*ranges)
    m.cost = pyo.Objective(expr=cost(list(m.n.values()), pyo))
    return Case(m, _least(cost(designs, np)))


def _power(rng, low, high):
    return float(10.0 ** rng.integers(low, high + 1))


def _filled(on, prices, capacities, demand):
    """For each row of `on`, the flows that meet the demand cheapest first, and what is unmet."""
    flows, left = np.zeros(on.shape), np.full(len(on), float(demand))
    for i in np.argsort(prices, kind="stable"):
        flows[:, i] = np.minimum(left, capacities[i] * on[:, i])
        left -= flows[:, i]
    return flows, left


def squared_product(rng):
    count = int(rng.integers(2, 4))
    low, high = int(rng.integers(3, 15)), int(rng.integers(50, 90) if count == 2 else 40)
    target = int(np.prod(rng.integers(low, high, count)) + rng.integers(0, 2) * rng.integers(9))
    base, slope = float(rng.choice([0, 1, 1, 25])), float(rng.choice([0, 0, 0.01]))
    return _formula(
        [(low, high)] * count, lambda n, f: (math.prod(n) - target) ** 2 + slope * n[0] + base
    )


def squared_quotient(rng):
    pairs, base = int(rng.choice([1, 1, 2])), float(rng.choice([0, 0, 1e-3]))
    low, high = 12, int(rng.integers(48, 90) if pairs == 1 else rng.integers(24, 45))
    ratio = float(rng.uniform(0.3, 2.5))
    if rng.random() < 0.5:
        ratio = float(np.prod(rng.integers(low, high, pairs) / rng.integers(low, high, pairs)))
    return _formula(
        [(low, high)] * 2 * pairs,
        lambda n, f: (math.prod(n[:pairs]) / math.prod(n[pairs:]) - ratio) ** 2 + base,
    )


def gear_train(rng):
    """The least squared miss is far below what a solver can tell from zero."""
    m, n = _integers(*[(12, int(rng.integers(35, 45)))] * 4)
    wanted, form = float(rng.uniform(0.15, 2)), rng.integers(3)
    ratio = m.n[0] * m.n[1] / (m.n[2] * m.n[3])
    m.x = pyo.Var(bounds=(0, None))
    m.rows.add(m.x >= (ratio - wanted) ** 2 if form == 2 else m.x == ratio)
    m.cost = pyo.Objective(expr=[(ratio - wanted) ** 2, (m.x - wanted) ** 2, m.x][form])
    return Case(m, _least((n[0] * n[1] / (n[2] * n[3]) - wanted) ** 2))


def big_m_supply(rng):
    m, on = _binaries(count := int(rng.integers(10, 14)))
    fixed, sizes = rng.integers(40, 500, count), rng.integers(15, 80, count)
    prices, demand = rng.uniform(4, 10, count).round(3), float(rng.uniform(60, 250))
    big, penalty = _power(rng, 5, 13), _power(rng, 3, 9)
    m.x, m.bill = (pyo.Var(range(count), bounds=(0, None)) for _ in range(2))
    m.short = pyo.Var(bounds=(0, None))
    for i, y in m.y.items():
        m.rows.add(m.x[i] <= big * y)
        m.rows.add(m.x[i] <= int(sizes[i]) + big * (1 - y))
        m.rows.add(m.bill[i] >= int(fixed[i]) + float(prices[i]) * m.x[i] - big * (1 - y))
    m.demand = pyo.Constraint(expr=sum(m.x.values()) + m.short >= demand)
    m.cost = pyo.Objective(expr=sum(m.bill.values()) + penalty * m.short)
    flows, short = _filled(on, prices, sizes, demand)
    costs = on @ fixed + flows @ prices + penalty * short
    best = costs.argmin()
    marginal = penalty if short[best] else prices[flows[best] > 0].max()
    return Case(m, costs[best], marginals={"demand": marginal})


def fixed_charges(rng):
    m, on = _binaries(count := int(rng.integers(10, 15)))
    fixed, prices = rng.integers(8, 60, count), rng.uniform(0.2, 4, count).round(2)
    big, demand = _power(rng, 6, 30), float(rng.integers(5, 40))
    sizes = np.where(rng.random(count) < 0.5, rng.integers(3, 15, count), np.inf)
    m.x = pyo.Var(range(count), bounds=(0, None))
    for i, y in m.y.items():
        m.rows.add(m.x[i] <= big * y)
        if sizes[i] < np.inf:
            m.rows.add(m.x[i] <= float(sizes[i]))
    m.rows.add(sum(m.x.values()) >= demand)
    m.cost = pyo.Objective(expr=_dot(fixed, m.y) + _dot(prices, m.x))
    flows, short = _filled(on, prices, np.minimum(sizes, demand), demand)
    return Case(m, _least(on @ fixed + flows @ prices, short == 0))


def _jobs(rng, origin, horizon, big):
    """Jobs on one machine. Without a `big` M, their order is a disjunction."""
    count = int(rng.integers(5, 7))
    times, releases = rng.integers(2, 20, count).tolist(), rng.integers(0, 15, count).tolist()
    weights, pairs = (
        rng.integers(1, 6, count).tolist(),
        list(itertools.combinations(range(count), 2)),
    )
    latest = horizon * sum(times)
    m = pyo.ConcreteModel()
    m.start = s = pyo.Var(range(count), bounds=lambda m, i: (origin + releases[i], origin + latest))
    if big:
        m.y, m.rows = pyo.Var(pairs, domain=pyo.Binary), pyo.ConstraintList()
        for i, j in pairs:
            m.rows.add(s[i] + times[i] <= s[j] + big * (1 - m.y[i, j]))
            m.rows.add(s[j] + times[j] <= s[i] + big * m.y[i, j])
    else:
        m.order = Disjunction(
            pairs, rule=lambda m, i, j: [[s[i] + times[i] <= s[j]], [s[j] + times[j] <= s[i]]]
        )
    m.cost = pyo.Objective(expr=sum(weights[i] * (s[i] - origin + times[i]) for i in s))
    best = math.inf
    for order in itertools.permutations(range(count)):
        now = total = 0
        for i in order:
            start = max(now, releases[i])
            now = start + times[i]
            total += weights[i] * now if start <= latest else math.inf
        best = min(best, total)
    return Case(m, best)


def big_m_schedule(rng):
    return _jobs(rng, 0, math.inf, _power(rng, 5, 12))


def clock_times(rng):
    origin = float(rng.choice([7e5, 1.8e9, 1.8e9, 6.4e10]))
    return _jobs(rng, origin, float(rng.uniform(0.62, 1.1)), rng.choice([0, 0, 1e3, 4 * origin]))


def time_windows(rng):
    """Each job takes one of four windows. No bound shows that the clock is far from zero."""
    jobs, windows, width, pause, origin, big = range(6), range(4), 10, 30, 1.8e9, 1e10
    opens = rng.integers(0, 200, (6, 4)) + 45 * np.arange(6)[:, None]
    prices, form = rng.integers(1, 60, (6, 4)), rng.choice(["hull", "sum", "big M", "product"])
    m, at = pyo.ConcreteModel(), (origin + opens).tolist()
    m.t, m.rows = pyo.Var(jobs, bounds=(0, 2e9)), pyo.ConstraintList()
    m.y = y = pyo.Var(jobs, windows, domain=pyo.Binary)
    m.part = pyo.Var(jobs, windows, bounds=(0, 2e9))
    for i, t in m.t.items():
        m.rows.add(sum(y[i, :]) == 1)
        if i:
            m.rows.add(t >= m.t[i - 1] + pause)
        if form == "sum":
            m.rows.add((0, t - sum(at[i][k] * y[i, k] for k in windows), width))
            continue
        if form == "hull":
            m.rows.add(t == sum(m.part[i, :]))
        for k in windows:
            own, closes = m.part[i, k] if form == "hull" else t, at[i][k] + width
            m.rows.add(own >= at[i][k] * y[i, k])
            late = {"hull": own - closes * y[i, k], "product": own * y[i, k] - closes}
            m.rows.add(late.get(form, own - closes - big * (1 - y[i, k])) <= 0)
    m.cost = pyo.Objective(expr=_dot(prices.ravel(), y))
    chosen = np.arange(6), np.array(list(itertools.product(windows, repeat=6)))
    earliest = opens[chosen] - pause * np.arange(6)
    waits = np.maximum.accumulate(earliest, axis=1) - earliest
    return Case(m, _least(prices[chosen].sum(axis=1), (waits <= width).all(axis=1)))


def log_of_a_trace(rng):
    m, (n, k) = _integers((1, int(rng.integers(45, 80))), (0, 24))
    rate, other = float(rng.uniform(0.5, 0.9)), float(rng.uniform(0.1, 0.4))
    price, curve = float(rng.uniform(0.1, 0.3)), float(rng.uniform(0.005, 0.03))
    m.left = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.rows.add(m.left >= pyo.exp(-rate * m.n[0] - other * m.n[1]))
    m.cost = pyo.Objective(expr=price * m.n[0] + curve * m.n[1] ** 2 + pyo.log(m.left))
    return Case(m, _least((price - rate) * n + curve * k**2 - other * k))


def traces_in_series(rng):
    """Each unit that is built leaves a share of a trace, down to a limit of 1e-11 or less."""
    m, on = pyo.ConcreteModel(), _subsets(count := 11)
    shares, prices = 10 ** rng.uniform(-3.5, -1, count), rng.uniform(2, 9, count)
    limit = float(10 ** rng.uniform(-15, -11))
    m.left = left = pyo.Var(range(count + 1), bounds=(0, 1))
    m.bill = pyo.Var(range(count), bounds=(0, 10))
    left[0].fix(1)

    def options(m, i):
        built = [left[i + 1] == float(shares[i]) * left[i], m.bill[i] == float(prices[i])]
        return [built, [left[i + 1] == left[i], m.bill[i] == 0]]

    m.unit = Disjunction(range(count), rule=options)
    m.pure = pyo.Constraint(expr=left[count] <= limit)
    m.cost = pyo.Objective(expr=sum(m.bill.values()))
    return Case(m, _least(on @ prices, on @ np.log(shares) <= math.log(limit)))


def acidity(rng):
    m, (a, b) = _integers((0, int(rng.integers(32, 45))), (0, 33))
    first, second = float(rng.uniform(0.002, 0.008)), float(rng.uniform(0.001, 0.004))
    acid, target = float(rng.uniform(0.03, 0.08)), float(rng.uniform(9.5, 12))
    m.h = pyo.Var(bounds=(1e-14, 1), initialize=0.01)
    m.rows.add(m.h + first * m.n[0] + second * m.n[1] == acid + 1e-14 / m.h)
    excess = first * a + second * b - acid
    root = np.sqrt(excess**2 + 4e-14)
    ph = -np.log10(np.where(excess > 0, 2e-14 / (root + np.abs(excess)), (root - excess) / 2))
    if rng.random() < 0.5:
        m.rows.add(-pyo.log10(m.h) >= target)
        m.cost = pyo.Objective(expr=m.n[0] + 0.6 * m.n[1])
        return Case(m, _least(a + 0.6 * b, ph >= target))
    m.cost = pyo.Objective(expr=(-pyo.log10(m.h) - target) ** 2 + 0.01 * (m.n[0] + 0.6 * m.n[1]))
    return Case(m, _least((ph - target) ** 2 + 0.01 * (a + 0.6 * b)))


def vast_exponentials(rng):
    a, b = rng.uniform(0.7, 1.4, 2).tolist()
    c, d = rng.uniform(0.003, 0.009, 2).tolist()
    return _formula(
        [(0, int(rng.integers(70, 130)))] * 2,
        lambda n, f: c * n[0] ** 2 + d * n[1] ** 2 - f.log(1 + f.exp(a * n[0]) + f.exp(b * n[1])),
    )


def wrong_suffixes(rng):
    m, (n, k) = _integers((1, int(rng.integers(50, 90))), (1, 21))
    duty, price = float(rng.uniform(500, 9000)), float(rng.uniform(1, 9))
    m.x = pyo.Var(bounds=(0, None))
    m.duty = pyo.Constraint(expr=(m.n[0] + m.n[1] ** 1.5) * m.x >= duty)
    m.cost = pyo.Objective(expr=m.n[0] + price * m.n[1] + m.x)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(each, _power(rng, -13, 13)) for each in (m.x, m.duty, m.cost)])
    return Case(m, _least(n + price * k + duty / (n + k**1.5)))


def _cover(rng, count):
    """Items of which enough must be chosen: their weights, their costs and the need."""
    weights = rng.integers(10, 90, count)
    return (
        weights,
        weights + rng.integers(-8, 25, count),
        int(weights.sum() * rng.uniform(0.3, 0.6)),
    )


def edited_after_loading(rng):
    m, on = _binaries(count := int(rng.integers(11, 15)))
    weights, costs, need = _cover(rng, count)
    change, item = rng.choice(["parameter", "fixed", "row"]), int((costs / weights).argmin())
    m.need = pyo.Param(initialize=need * (1.5 if change == "parameter" else 1), mutable=True)
    m.rows.add(_dot(weights, m.y) >= m.need)
    m.cost = pyo.Objective(expr=_dot(costs, m.y))
    edit = {
        "parameter": lambda: m.need.set_value(need),
        "fixed": lambda: m.y[item].fix(0),
        "row": lambda: m.rows.add(m.y[item] <= 0),
    }[change]
    allowed = (on @ weights >= need) & ((change == "parameter") | (on[:, item] == 0))
    return Case(m, _least(on @ costs, allowed), edit=edit)


def large_constant(rng):
    """A relative gap of 1e-4 would cover every design."""
    m, on = _binaries(count := int(rng.integers(11, 17)))
    (weights, costs, need), constant = _cover(rng, count), _power(rng, 6, 12)
    m.rows.add(_dot(weights, m.y) >= need)
    m.cost = pyo.Objective(expr=constant + _dot(costs, m.y))
    return Case(m, constant + _least(on @ costs, on @ weights >= need), constant)


def one_too_heavy(rng):
    """The best subset misses the capacity by one part in up to 1e11, within solvers' tolerances."""
    m, on = _binaries(count := int(rng.integers(11, 16)))
    weights = rng.integers(1, 10, count) * int(_power(rng, 5, 9)) + rng.integers(0, 999, count)
    values = rng.integers(10, 90, count)
    tempting = np.where(on @ weights <= weights.sum() // 2, on @ values, 0).argmax()
    capacity = int(on[tempting] @ weights) - 1
    m.rows.add(_dot(weights, m.y) <= capacity)
    m.cost = pyo.Objective(expr=-_dot(values, m.y))
    return Case(m, _least(-(on @ values), on @ weights <= capacity))


def exact_totals(rng):
    """An equation in whole numbers with large coefficients, which often has no solution."""
    m, designs = _integers(*[(0, int(rng.integers(12, 30)))] * 3)
    sizes = rng.integers(1, 9) * int(_power(rng, 2, 7)) + rng.integers(1, 99, 3)
    total, costs = int(sizes @ rng.integers(0, 12, 3) + rng.integers(0, 2)), rng.integers(1, 20, 3)
    m.rows.add(_dot(sizes, m.n) == total)
    m.cost = pyo.Objective(expr=_dot(costs, m.n))
    return Case(m, _least(costs @ designs, sizes @ designs == total))


def parts_per_billion(rng):
    """A row whose coefficients are all below those that solvers drop."""
    m, on = _binaries(count := int(rng.integers(11, 15)))
    (weights, costs, need), unit = _cover(rng, count), _power(rng, -14, -9)
    impurity = rng.uniform(0.5, 2, count) * (weights / costs) ** 3
    limit = float(np.median(impurity) * rng.uniform(0.75, 1))
    m.carried = pyo.Var(bounds=(0, None))
    m.rows.add(_dot(weights, m.y) >= need)
    m.rows.add(m.carried == _dot(unit * impurity * weights, m.y))
    m.rows.add(m.carried <= unit * limit * _dot(weights, m.y))
    m.cost = pyo.Objective(expr=_dot(costs, m.y))
    allowed = (on @ weights >= need) & (on @ ((impurity - limit) * weights) <= 0)
    return Case(m, _least(on @ costs, allowed))


def dwarfing_penalty(rng):
    """Costs that differ by more than a solver's tolerance on reduced costs can bear."""
    m, on = _binaries(count := int(rng.integers(11, 15)))
    (weights, costs, need), penalty = _cover(rng, count), _power(rng, 8, 16)
    costs = costs * _power(rng, -4, 0)
    m.short = pyo.Var(bounds=(0, None))
    m.rows.add(_dot(weights, m.y) + m.short >= need)
    m.cost = pyo.Objective(expr=_dot(costs, m.y) + penalty * m.short)
    return Case(m, _least(on @ costs + penalty * np.maximum(need - on @ weights, 0)))


def far_integers(rng):
    """Counts so large that a relative tolerance spans several of them."""
    base, span = int(_power(rng, 6, 10)), int(rng.integers(35, 60))
    m, (n, k) = _integers(*[(base, base + span)] * 2)
    a, b = rng.uniform(5, span - 5, 2).tolist()
    apart, tilt = int(rng.integers(3, 20)), float(rng.uniform(-0.8, 0.8))

    def cost(n, k):
        return (
            (n - base - a) ** 2 + (k - base - b) ** 2 + tilt * (n - base - a) * (k - base - b) + 1
        )

    m.rows.add(m.n[0] >= m.n[1] + apart)
    m.cost = pyo.Objective(expr=cost(m.n[0], m.n[1]))
    return Case(m, _least(cost(n, k), n >= k + apart))


def narrow_well(rng):
    """A local solver does not see the well, which only pays for some designs."""
    m, (n, k) = _integers((1, 40), (1, 30))
    place, width = float(rng.uniform(5, 95)), float(10 ** rng.uniform(-3, -0.5))
    a, b, depth = *rng.uniform(5, 25, 2).tolist(), float(rng.uniform(0.1, 0.5))
    m.x = pyo.Var(bounds=(0, 100), initialize=1)
    well = pyo.exp(-(((m.x - place) / width) ** 2))
    bowl = 20 + 0.02 * (m.n[0] - a) ** 2 + 0.05 * (m.n[1] - b) ** 2
    m.cost = pyo.Objective(expr=bowl - depth * m.n[0] * well)
    return Case(m, _least(20 + 0.02 * (n - a) ** 2 + 0.05 * (k - b) ** 2 - depth * n))


def three_steady_states(rng):
    """Each design has up to three solutions, and the start lies nearest to the worst."""
    m, (n, k) = _integers((1, 40), (0, 29))
    a, b = float(rng.uniform(0.05, 0.2)), float(rng.uniform(0.05, 0.2))
    c, d = float(rng.uniform(0.0005, 0.002)), float(rng.uniform(0.01, 0.05))
    m.x = pyo.Var(bounds=(-5, 5), initialize=-2)
    m.rows.add(m.x**3 - a * m.n[0] * m.x + 2 - b * m.n[1] == 0)
    m.cost = pyo.Objective(expr=5 + c * m.n[0] ** 2 + d * m.n[1] - m.x)
    roots = [np.roots([1, 0, -a * i, 2 - b * j]) for i, j in zip(n, k, strict=True)]
    highest = np.array([own.real[np.abs(own.imag) < 1e-9].max() for own in roots])
    return Case(m, _least(5 + c * n**2 + d * k - highest))


def waves(rng):
    """Sines of arguments up to 1e7, whose range reduction a solver may do roughly."""
    a, b = (rng.uniform(1, 9, 2) * _power(rng, 0, 4)).tolist()
    return _formula(
        [(1, int(rng.integers(35, 90)))] * 2,
        lambda n, f: 3 + f.sin(a * n[0] + b * n[1]) + f.cos(b * n[0]) + 0.002 * (n[0] + n[1]),
    )


def near_a_pole(rng):
    """A denominator that changes its sign, and comes close to zero at some designs."""
    ratio, share = float(rng.uniform(0.4, 2.5)), _power(rng, -6, -2)
    shift = (
        ratio * int(rng.integers(5, 20)) - int(rng.integers(5, 30)) + share * rng.choice([-1, 1])
    )
    return _formula(
        [(1, int(rng.integers(35, 70)))] * 2,
        lambda n, f: 0.1 * (n[0] + n[1]) + 20 * share / (n[0] - ratio * n[1] + float(shift)),
    )


def economies_of_scale(rng):
    """Concave costs with an infinite slope at zero. All flows but one lie at a bound."""
    m, on = _binaries(count := int(rng.integers(10, 13)))
    fixed, prices = rng.integers(5, 60, count), rng.uniform(5, 15, count)
    sizes, power = rng.uniform(10, 60, count), float(rng.uniform(0.4, 0.8))
    demand, big = float(sizes.sum() * rng.uniform(0.2, 0.6)), _power(rng, 2, 9)
    m.x = pyo.Var(range(count), bounds=lambda m, i: (0, float(sizes[i])))
    for i, y in m.y.items():
        m.rows.add(m.x[i] <= big * y)
    m.rows.add(sum(m.x.values()) >= demand)
    m.cost = pyo.Objective(expr=_dot(fixed, m.y) + _dot(prices, {i: m.x[i] ** power for i in m.x}))
    rest = (demand - on @ sizes)[:, None]
    costs = (on @ (fixed + prices * sizes**power))[:, None] + fixed + prices * np.abs(rest) ** power
    return Case(m, _least(costs, (on == 0) & (rest > 0) & (rest <= sizes)))


def random_units(rng):
    """A disjunctive model whose every variable and row has its own unit, from 1e-11 to 1e11."""
    count, options = 7, 3
    fixed, prices = rng.uniform(2, 30, (2, count, options))
    sizes, curve = rng.uniform(1, 9, (count, options)), float(rng.choice([0, 0.7]))
    demand = float(sizes.max(axis=1).sum() * rng.uniform(0.4, 0.9))
    m, units = pyo.ConcreteModel(), 10 ** rng.uniform(-11, 11, (2, count))
    m.x = pyo.Var(range(count), bounds=lambda m, i: (0, 10 * float(units[0, i])))
    m.bill = pyo.Var(range(count), bounds=lambda m, i: (0, 500 * float(units[1, i])))
    x, bill = ([own[i] / float(units[j, i]) for i in own] for j, own in enumerate((m.x, m.bill)))

    def row(body):
        return float(10 ** rng.uniform(-11, 11)) * body <= 0

    def option(i, k):
        charge = float(fixed[i, k]) + float(prices[i, k]) * x[i] + curve * x[i] ** 2
        return [row(x[i] - float(sizes[i, k])), row(charge - bill[i])]

    m.kind = Disjunction(range(count), rule=lambda m, i: [option(i, k) for k in range(options)])
    m.demand = pyo.Constraint(expr=row(demand - sum(x)))
    m.cost = pyo.Objective(expr=sum(bill))
    chosen = np.arange(count), np.array(list(itertools.product(range(options), repeat=count)))
    # By duality, the least cost is the highest of a concave function of the demand's price.
    low, high = np.zeros((len(chosen[1]), 1)), np.full((len(chosen[1]), 1), 99.0)
    for _ in range(60):
        price = (low + high) / 2
        flows = np.clip((price - prices[chosen]) / max(2 * curve, 1e-30), 0, sizes[chosen])
        short = demand - flows.sum(axis=1, keepdims=True)
        low, high = np.where(short > 0, price, low), np.where(short > 0, high, price)
    costs = (fixed[chosen] + prices[chosen] * flows + curve * flows**2).sum(axis=1)
    return Case(m, _least(costs + (price * short)[:, 0], sizes[chosen].sum(axis=1) >= demand))


def _random_term(rng, leaves, depth):
    """A Pyomo expression, and its value at each design: NaN for none, and inf for a vast one."""
    if not depth:
        (variable, values), (a, b) = leaves[rng.integers(len(leaves))], rng.normal(size=2).tolist()
        return 0.4 * a * variable + b, 0.4 * a * values + b
    term, values = _random_term(rng, leaves, depth - 1)
    if (choice := rng.random()) < 0.3:
        name = rng.choice(["exp", "log", "sqrt", "sin", "cos", "tanh", "atan", "floor", "ceil"])
        found = getattr(pyo, name)(term), getattr(np, name)(values)
    elif choice < 0.45:
        power = float(rng.choice([2, 2, 3, 4, -1, -2, 0.6, 1.5]))
        found = [(abs(own) if power % 1 else own) ** power for own in (term, values)]
    else:
        second, others = _random_term(rng, leaves, int(rng.integers(depth)))
        combine = rng.choice([operator.add, operator.sub, operator.mul, operator.truediv])
        found = combine(term, second), np.where(np.isinf(others), np.inf, combine(values, others))
    return found[0], np.where(np.isinf(values) | (np.abs(found[1]) > 1e9), np.inf, found[1])


def random_expressions(rng):
    """Nested functions of three integers, and of a variable that an equation ties to them."""
    while True:
        m, designs = _integers(*[(low := int(rng.integers(-8, 3)), low + 11) for _ in range(3)])
        m.x, leaves = pyo.Var(), list(zip(m.n.values(), designs, strict=True))
        with np.errstate(all="ignore"):
            tie, tied = _random_term(rng, leaves, 2)
            row, sides = _random_term(rng, [*leaves, (m.x, tied)], 2)
            cost, costs = _random_term(rng, [*leaves, (m.x, tied)], 3)
        defined = np.isfinite(tied + sides + costs)
        if not np.isinf([tied, sides, costs]).any() and defined.mean() > 0.3:
            break
    limit, slopes = float(np.median(sides[defined]) + 0.0123), rng.normal(size=3) / 10
    m.rows.add(m.x == tie)
    m.rows.add(row <= limit)
    m.cost = pyo.Objective(expr=cost + _dot(slopes, m.n))
    return Case(m, _least(costs + slopes @ designs, defined & (sides <= limit)))


MET = (squared_product, squared_quotient, big_m_supply, fixed_charges, big_m_schedule, clock_times)
MET += (log_of_a_trace, acidity, vast_exponentials, wrong_suffixes, edited_after_loading)
AIMED = (large_constant, one_too_heavy, exact_totals, parts_per_billion, dwarfing_penalty)
AIMED += (far_integers, narrow_well, three_steady_states, waves, near_a_pole)
AIMED += (economies_of_scale, random_units, random_expressions, gear_train, traces_in_series)
AIMED += (time_windows,)
KINDS = {kind.__name__: kind for kind in (*MET, *AIMED)}


def generate(kind, seed):
    """The case, and the factor by which its objective is multiplied: its sense and its unit.

    One model in six is buried beside a choice of 18 items, so that no search sees every design.
    """
    rng = np.random.default_rng([seed, *kind.encode()])
    case = KINDS[kind](rng)
    m, optimum, cost = case.model, case.optimum, case.model.cost.expr
    varying = abs(optimum - case.constant)
    if seed % 6 == 3 and 1e-6 < varying < math.inf:
        (weights, costs, need), on = _cover(rng, 18), _subsets(18)
        costs = costs * 10.0 ** round(math.log10(varying / 400))
        m.item = pyo.Var(range(18), domain=pyo.Binary)
        m.enough = pyo.Constraint(expr=_dot(weights, m.item) >= need)
        cost, optimum = (
            cost + _dot(costs, m.item),
            optimum + _least(on @ costs, on @ weights >= need),
        )
    factor = float(rng.choice([1, 1, -1]) * rng.choice([1, 1, 1, 1e-6, 1e6]))
    if factor != 1 or cost is not m.cost.expr:
        m.cost.expr = cost if factor == 1 else factor * cost
    m.cost.sense = pyo.minimize if factor > 0 else pyo.maximize
    return case._replace(optimum=float(optimum)), factor
