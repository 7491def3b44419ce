"""The plan of an order book as a mixed-integer linear model in Pyomo."""

import math
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import Any

import pyomo.core as pyo

from reboil_flowsheets.batch.plans.book import OrderBook, Plan
from reboil_flowsheets.batch.plans.catalogue import Catalogue


def horizon(book: OrderBook, catalogue: Catalogue) -> float:
    """No campaign that starts as early as it can ends later."""
    cleaning = max(hours for table in book.cleaning for row in table for hours in row)
    longest = [float(catalogue.options(o).hours.max()) for o in range(len(book.orders))]
    total = sum(longest) + cleaning * (len(longest) - 1)
    end = max(order.release for order in book.orders) + total
    # An outage that begins after that is never met.
    for begin, until in sorted(span for spans in book.outages for span in spans):
        if begin < end:
            end = max(end, until + total)
    return end


def plan_model(book: OrderBook, catalogue: Catalogue) -> Any:
    """A model that minimises `lateness`, with the further expressions `end` and `units`.

    `campaign[order, i]` chooses one of the order's campaigns, and `start[order]` is its start.
    """
    names = [order.name for order in book.orders]
    campaigns = {name: catalogue.options(o).campaigns for o, name in enumerate(names)}
    m = pyo.ConcreteModel(book.case.name or "order book")
    m.campaigns, m.horizon = campaigns, horizon(book, catalogue)
    choices = [(name, i) for name in names for i in range(len(campaigns[name]))]
    m.campaign = pyo.Var(choices, within=pyo.Binary)
    m.start = pyo.Var(names, bounds={o.name: (o.release, m.horizon) for o in book.orders})
    m.late = pyo.Var(names, within=pyo.NonNegativeReals)
    m.end = pyo.Var(bounds=(0, m.horizon))
    m.finish = pyo.Expression(
        names,
        rule=lambda _, n: (
            m.start[n] + sum(c.hours * m.campaign[n, i] for i, c in enumerate(campaigns[n]))
        ),
    )
    used = sorted({(n, u) for n in names for campaign in campaigns[n] for u in campaign.units})
    m.use = pyo.Var(used, bounds=(0, 1))
    m.before = pyo.Var(list(permutations(names, 2)), within=pyo.Binary)
    rules = m.rules = pyo.ConstraintList()
    for order in book.orders:
        name = order.name
        rules.add(sum(m.campaign[name, i] for i in range(len(campaigns[name]))) == 1)
        rules.add(m.end >= m.finish[name])
        rules.add(m.late[name] >= (m.finish[name] - order.due if order.due < math.inf else 0))
    for name, u in used:
        having = (m.campaign[name, i] for i, c in enumerate(campaigns[name]) if u in c.units)
        rules.add(m.use[name, u] == sum(having))
    for a, b in combinations(names, 2):
        rules.add(m.before[a, b] + m.before[b, a] <= 1)
    for a, b in permutations(names, 2):
        rules.add(m.start[b] >= m.finish[a] - m.horizon * (1 - m.before[a, b]))
    m.unit = pyo.Block(sorted({u for _, u in used}))
    for u, block in m.unit.items():
        _add_unit(m, block, book, u)
    m.lateness = pyo.Expression(expr=sum(m.late.values()))
    m.units = pyo.Expression(expr=sum(m.use.values()))
    m.objective = pyo.Objective(expr=m.lateness)
    return m


def _add_unit(m: Any, block: Any, book: OrderBook, u: int) -> None:
    """The unit's campaigns follow each other, avoid its outages, and leave time for cleaning."""
    product = {order.name: order.product for order in book.orders if (order.name, u) in m.use}
    outages = [(begin, end) for begin, end in book.outages[u] if begin < m.horizon]
    table, rules = book.cleaning[u], pyo.ConstraintList()
    block.rules = rules
    block.after = pyo.Var(list(product), range(len(outages)), within=pyo.Binary)
    for (name, w), after in block.after.items():
        begin, end = outages[w]
        rules.add(after <= m.use[name, u])
        rules.add(m.start[name] >= end * after)
        rules.add(m.finish[name] <= begin + (m.horizon - begin) * (1 - m.use[name, u] + after))

    def hours(name: str) -> Iterator[tuple[float, Any]]:
        own = enumerate(m.campaigns[name])
        return ((c.hours, m.campaign[name, i]) for i, c in own if u in c.units)

    rules.add(m.end >= sum(h * chosen for name in product for h, chosen in hours(name)))
    shortest = {name: min(h for h, _ in hours(name)) for name in product}
    # Only consecutive campaigns need their cleaning, so one in between may excuse it.
    excuses = [
        (a, c, b)
        for a, c, b in permutations(product, 3)
        if table[product[a]][product[c]] + shortest[c] < table[product[a]][product[b]]
    ]
    block.between = pyo.Var(excuses, bounds=(0, 1))
    excused: dict[tuple[str, str], list[Any]] = {}
    for (a, c, b), between in block.between.items():
        for condition in (m.before[a, c], m.before[c, b], m.use[c, u]):
            rules.add(between <= condition)
        excused.setdefault((a, b), []).append(between)
    lost = sum(end - begin for begin, end in outages)
    for a, b in combinations(product, 2):
        rules.add(m.before[a, b] + m.before[b, a] >= m.use[a, u] + m.use[b, u] - 1)
    for a, b in permutations(product, 2):
        if not (cleaning := table[product[a]][product[b]]):
            continue
        resting = sum(
            (end - begin) * (block.after[b, w] - block.after[a, w])
            for w, (begin, end) in enumerate(outages)
        )
        apart = 2 - m.use[a, u] - m.use[b, u] + sum(excused.get((a, b), ()))
        slack = (cleaning + lost) * apart + (m.horizon + cleaning + lost) * (1 - m.before[a, b])
        rules.add(m.start[b] - m.finish[a] - resting >= cleaning - slack)


def chosen_campaigns(book: OrderBook, model: Any) -> Plan:
    """The plan in a solved model."""
    chosen = {name: i for (name, i), taken in model.campaign.items() if taken.value > 0.5}
    plan = [
        (o, model.campaigns[order.name][chosen[order.name]]) for o, order in enumerate(book.orders)
    ]
    return sorted(plan, key=lambda entry: model.start[book.orders[entry[0]].name].value)
