"""A procedure for a pyomo.dae model of one's own: heat a batch reactor under a temperature limit.

The data are synthetic. The reaction gives heat, so full steam for too long ends in a runaway.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

import reboil
from reboil.procedures import DaeProblem


def build():
    m = pyo.ConcreteModel("batch reactor")
    m.t = ContinuousSet(bounds=(0, 1))  # Its length plays no part.
    m.conversion = pyo.Var(m.t, initialize=0)
    m.temperature = pyo.Var(m.t, initialize=300)
    m.jacket = pyo.Var(m.t, initialize=300)
    m.converting = DerivativeVar(m.conversion)
    m.warming = DerivativeVar(m.temperature)

    @m.Expression(m.t)
    def rate(m, t):
        return 1e-3 * pyo.exp(6000 * (1 / 350 - 1 / m.temperature[t])) * (1 - m.conversion[t])

    @m.Constraint(m.t)
    def heat_balance(m, t):
        return m.warming[t] == 80 * m.rate[t] + (m.jacket[t] - m.temperature[t]) / 400

    m.reaction = pyo.Constraint(m.t, rule=lambda m, t: m.converting[t] == m.rate[t])
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.temperature[t] <= 370)
    m.goal = pyo.Constraint(expr=m.conversion[1] >= 0.9)
    m.conversion[0].fix()
    m.temperature[0].fix()

    jacket = (m.jacket, [290, 350, 420])  # cooling water, hot water, steam
    return DaeProblem(m, m.t, controls={"jacket": jacket}, durations=[60, 90], goal=m.goal)


if __name__ == "__main__":
    print(reboil.run(build()))
