"""Finds the least reflux of one design, from a cold start."""
