"""Stirred tanks in series with a heater: how many, and how large? The data are synthetic.

reboil run examples/heated_tanks.py --scenarios examples/seasons.csv

The design is the number of tanks and their volume. The temperature adjusts to each scenario.
"""

import pyomo.environ as pyo

SIZES = (1, 2, 3, 4, 6, 8)


def build():
    m = pyo.ConcreteModel()
    m.flow = pyo.Param(initialize=1.0, mutable=True)
    m.k0 = pyo.Param(initialize=0.5, mutable=True)
    m.price = pyo.Param(initialize=1.0, mutable=True)
    m.tanks = pyo.Var(domain=pyo.Integers, bounds=(1, 8), initialize=3)
    m.volume = pyo.Var(domain=pyo.Set(initialize=SIZES), initialize=2)
    m.T = pyo.Var(bounds=(300, 315), initialize=305)
    rate = m.k0 * pyo.exp(0.04 * (m.T - 300))
    m.conversion = pyo.Constraint(expr=1 - (1 + rate * m.volume / m.flow) ** -m.tanks >= 0.95)
    m.capital = pyo.Expression(expr=m.tanks * (4 + 10 * m.volume**0.8))
    m.heating = pyo.Expression(expr=m.price * m.flow * (m.T - 300))
    m.cost = pyo.Objective(expr=m.capital + m.heating)
    return m
