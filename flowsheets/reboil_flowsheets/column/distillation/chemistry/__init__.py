"""Chemicals by name, their coefficients, and the phase equilibrium of their mixtures."""
