"""A pyomo.dae model, turned into a `Process`."""
