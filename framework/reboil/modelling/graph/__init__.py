"""The one compiler of Pyomo models.

`from_pyomo` translates `rows` to an expression `graph`, whose terms are `operations`. The graph
evaluates itself in NumPy, and `to_casadi` gives it in CasADi's symbols for derivatives and solvers.
"""
