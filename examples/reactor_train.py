"""A study on a Pyomo model of one's own: how many stirred tanks, of what size, with which catalyst?

The data are synthetic. The model is compiled once; a tank that is left out has no volume.
"""

import pyomo.environ as pyo

import reboil
from reboil.modelling import CompiledModel

MOST_TANKS = 6
CATALYSTS = {"cheap": (0.8, 1.0), "active": (2.0, 1.6)}  # rate constant, price factor

m = pyo.ConcreteModel()
m.tanks = pyo.RangeSet(MOST_TANKS)
m.volume = pyo.Param(m.tanks, initialize=1, mutable=True)
m.k = pyo.Param(initialize=1, mutable=True)
m.c = pyo.Var(m.tanks, bounds=(0, 1), initialize=0.5)
m.balance = pyo.Constraint(
    m.tanks,
    rule=lambda m, i: (m.c[i - 1] if i > 1 else 1) - m.c[i] == m.k * m.volume[i] * m.c[i] ** 2,
)
compiled = CompiledModel(m, {"volume": m.volume, "k": m.k})


def reactor_train(design):
    k, price = CATALYSTS[design["catalyst"]]
    volumes = [design["volume"] * (i <= design["tanks"]) for i in m.tanks]
    solution = compiled.solve({"volume": volumes, "k": k})
    if not solution.converged:
        return reboil.Evaluation.failed(solution.reason)
    cost = design["tanks"] * (2 + price * design["volume"] ** 0.8)
    return {"cost": cost, "conversion": 1 - solution[m.c[MOST_TANKS]]}


space = reboil.Space(
    {
        "tanks": reboil.Integer(1, MOST_TANKS),
        "volume": reboil.Integer(1, 60),
        "catalyst": reboil.Categorical(list(CATALYSTS)),
    }
)
problem = reboil.FunctionProblem(
    reactor_train, space, [reboil.Objective("cost")], [reboil.Constraint("conversion", lower=0.95)]
)

if __name__ == "__main__":
    print(reboil.run(problem, max_evaluations=100))
