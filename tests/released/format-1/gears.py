"""Release 0.2.0 called 82 the optimum. It is 1, as 31 * 37 = 1147."""

import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.n = pyo.Var(domain=pyo.Integers, bounds=(12, 60))
m.k = pyo.Var(domain=pyo.Integers, bounds=(12, 60))
m.error = pyo.Objective(expr=(m.n * m.k - 1147) ** 2 + 1)
