"""The sizing of a new multiproduct batch plant: how many units for each stage, and how large?

reboil run examples/batch_sizing.py

The data are those of Kocis and Grossmann (1988): two products, each
made in campaigns of its own through the same three stages. The units of a stage take batches in
turn. The least cost is 167,427.657, with two mixers, two reactors and one centrifuge.
"""

import pyomo.environ as pyo

STAGES = ("mixer", "reactor", "centrifuge")
HORIZON = 6000  # h
DEMAND = {"A": 200_000, "B": 150_000}  # kg
SIZE_FACTOR = {"A": (2, 3, 4), "B": (4, 6, 3)}  # L for each kg of a batch
HOURS = {"A": (8, 20, 4), "B": (10, 12, 3)}
PRICE = (250, 500, 340)  # A unit of V litres costs this times V ** 0.6.


def build():
    m = pyo.ConcreteModel()
    m.units = pyo.Var(STAGES, within=pyo.Integers, bounds=(1, 3), initialize=3)
    m.volume = pyo.Var(STAGES, bounds=(250, 2500), initialize=2500)
    m.batch = pyo.Var(list(DEMAND), bounds=(1, 2500), initialize=400)
    m.cycle = pyo.Var(list(DEMAND), bounds=(1, 20), initialize=10)

    @m.Constraint(list(DEMAND), STAGES)
    def fits(m, product, stage):
        return m.volume[stage] >= SIZE_FACTOR[product][STAGES.index(stage)] * m.batch[product]

    @m.Constraint(list(DEMAND), STAGES)
    def keeps_pace(m, product, stage):
        return m.units[stage] * m.cycle[product] >= HOURS[product][STAGES.index(stage)]

    m.horizon = pyo.Constraint(
        expr=sum(kg / m.batch[product] * m.cycle[product] for product, kg in DEMAND.items())
        <= HORIZON
    )
    m.cost = pyo.Objective(
        expr=sum(
            price * m.units[stage] * m.volume[stage] ** 0.6
            for stage, price in zip(STAGES, PRICE, strict=True)
        )
    )
    return m
