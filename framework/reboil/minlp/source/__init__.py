"""The user's Pyomo model: finding it, reading it, and evaluating its expressions."""
