"""Reads and checks a case, and writes templates."""
