"""The bridge to Pyomo: compiled models, and an Ipopt that needs nothing but pip."""

from reboil.modelling.compiled import CompiledModel, Solution
from reboil.modelling.dynamics import CompiledDynamics
from reboil.modelling.ipopt import use_ipopt

__all__ = ["CompiledDynamics", "CompiledModel", "Solution", "use_ipopt"]
