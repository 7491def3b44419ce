"""The bridge to Pyomo: compiled models, and an Ipopt that needs nothing but pip.

`graph` compiles a model once, and `equations` keeps chosen components of it as parameters.
`CompiledModel` then solves it, and `CompiledDynamics` integrates it, for many values of those.
`ipopt_solver` builds CasADi's Ipopt. `casadi_ipopt` offers that to Pyomo as a solver, and
`use_ipopt` chooses between it and a binary. That route goes through Pyomo's own .nl file, which
`nl` reads, and so checks a result without the compiler. `SuccessiveLp` is a local solver on HiGHS.
"""

from reboil.modelling.compiled import CompiledModel, Solution
from reboil.modelling.dynamics import CompiledDynamics, StagedDynamics
from reboil.modelling.ipopt import bundled_ipopt, use_ipopt
from reboil.modelling.nlpsol import ipopt_solver
from reboil.modelling.successive_lp import Iterate, SuccessiveLp

__all__ = [
    "CompiledDynamics",
    "CompiledModel",
    "Iterate",
    "Solution",
    "StagedDynamics",
    "SuccessiveLp",
    "bundled_ipopt",
    "ipopt_solver",
    "use_ipopt",
]
