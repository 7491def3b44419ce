"""Disjunctions, logic and ordered sets, rewritten as plain variables and rows."""
