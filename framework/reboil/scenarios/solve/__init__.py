"""Solves a design in its scenarios, one at a time or all together."""
