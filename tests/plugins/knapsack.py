"""A model file that is quick to solve. Items 0 and 4 fill the knapsack, and are worth the most."""

import pyomo.environ as pyo

WEIGHTS = [4, 3, 5, 2, 6]
VALUES = [7, 5, 8, 2, 10]


def build():
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(range(5), domain=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(w * m.pick[i] for i, w in enumerate(WEIGHTS)) <= 10)
    worth = sum(value * m.pick[i] for i, value in enumerate(VALUES))
    m.value = pyo.Objective(expr=worth, sense=pyo.maximize)
    return m
