"""Particle swarms, as in the thesis on the hybrid integer swarm."""
