"""Dominance, and problems that ask for a Pareto front."""
