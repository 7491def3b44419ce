"""Decisions, the spaces of designs that they span, and their encoding as numbers."""
