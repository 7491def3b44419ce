"""The least-cost sensor network."""
